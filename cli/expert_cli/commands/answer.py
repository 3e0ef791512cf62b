"""`expert predict`, `inspect` and `size`."""

import os.path
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import expert
from expert.errors import ExpertError, InputError, UnavailableError
from expert_cli.loading import load
from expert_cli.options import (
    Calibration,
    Format,
    FormatOption,
    IdColumn,
    ModelName,
    Sources,
    VersionOption,
    assignments,
)
from expert_cli.output import emit, say, say_findings, warn
from expert_cli.read_options import with_read_options
from expert_cli.views.streams import Stream, ahead, emit_parts

if TYPE_CHECKING:
    from expert.inference.model import Answer, Model
    from expert.tables import ReadOptions, Table

app = typer.Typer()

_ERRORS_SHOWN = 5
_TYPED = "the command line"

Output = Annotated[Path | None, typer.Option("--out", "-o", help="Write the results to a .csv or .xlsx file.")]
Keep = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B | all | none", help="The input's columns to copy into the results, such as its ids."),
]
StationName = Annotated[str, typer.Option(help="This station's name in the journal.")]
Journalled = Annotated[bool, typer.Option("--journal/--no-journal", help="Record verdicts. Turn it off for trials.")]


class _Answers(NamedTuple):
    table: "Table"
    parts: "Iterator[Answer]"
    """They are worked out, and recorded, as they are taken."""
    recorded: str | None
    """The word for what the journal takes, if anything."""


@app.command()
@with_read_options
def predict(
    name: ModelName,
    rows: Annotated[list[str], typer.Argument(metavar="FILE | X=1 Y=2", help="A table (- for standard input).")],
    form: FormatOption = Format.table,
    output: Output = None,
    version: VersionOption = None,
    journal: Journalled = True,
    record: Annotated[bool, typer.Option("--record", help="These are production runs: record them.")] = False,
    id_column: IdColumn = None,
    station: StationName = "local",
    keep: Keep = None,
    *,
    read: "ReadOptions",
) -> None:
    """Predict for each row of a file, or for one setting."""
    model = load(name, version)
    if id_column and not record:
        raise InputError("--id-column names the runs that --record records. Give both.", "id_column")
    get_table = partial(_table, model, rows, read, None)
    if record:
        table = get_table()
        answers = _Answers(table, _recorded_runs(model, table, station, id_column), "runs")
    elif model.gives_verdicts and journal:
        answers = _recorded(model, get_table, station, with_ids=False)
    else:
        answers = _unrecorded(model, get_table())
    _deliver(model, answers, keep, form, output)


@app.command()
@with_read_options
def inspect(
    name: ModelName,
    sources: Sources,
    form: FormatOption = Format.table,
    output: Output = None,
    watch: Annotated[bool, typer.Option("--watch", help="Stay, and take an analyser's files as they appear.")] = False,
    station: StationName = "local",
    calibration: Calibration = None,
    version: VersionOption = None,
    journal: Journalled = True,
    keep: Keep = None,
    *,
    read: "ReadOptions",
) -> None:
    """Give a verdict and its reasons for each tile or row, and record it in the journal."""
    from expert.inference.inspection.inspector import as_inspector

    if watch:
        if len(sources) > 1 or output or keep or version is not None or not journal:
            raise InputError("--watch takes one folder, and goes without --out, --keep, --version and --no-journal.")
        _watch(name, Path(sources[0]), station, form)
        return
    model = as_inspector(load(name, version))
    get_table = partial(_table, model, sources, read, calibration)
    answers = _recorded(model, get_table, station) if journal else _unrecorded(model, get_table())
    _deliver(model, answers, keep, form, output)


@app.command()
@with_read_options
def size(
    name: ModelName,
    sources: Sources,
    defect: Annotated[str | None, typer.Option(help="Size every tile as this type. By default, as labelled.")] = None,
    form: FormatOption = Format.table,
    calibration: Calibration = None,
    version: VersionOption = None,
    *,
    read: "ReadOptions",
) -> None:
    """Size defects by the published pairwise Newton-Raphson. `inspect` gives a better size, far faster."""
    from expert.inference.inspection.tiles.inspector import TileInspector

    model = load(name, version)
    if not isinstance(model, TileInspector):
        raise InputError(f"{name!r} is a {model.card.kind}, and only a tile model can size defects.", "name")
    table = model.read_paths(sources, read, calibration)
    say_findings(table.findings)
    emit(model.published_sizes(table, defect), form)


def _table(model: "Model[Any]", arguments: list[str], read: "ReadOptions", calibration: str | None) -> "Table":
    """The input table, from files or from one setting that is typed as `X=1 Y=2`."""
    from expert.inference.variables import check_known
    from expert.tables import Table

    if model.takes_one_row and any("=" in argument and not os.path.lexists(argument) for argument in arguments):
        values = assignments(arguments)
        # A file may hold other columns, but a stray name here is a typo, and an input with a default would hide it.
        check_known(values, model.card.inputs, model.name)
        return Table.from_rows([values], _TYPED)
    table = model.read_paths(arguments, read, calibration)
    say(*table.notes)
    return table


def _recorded(model: "Model[Any]", get_table: "Callable[[], Table]", name: str, with_ids: bool = True) -> _Answers:
    from expert.journal import without_ids
    from expert.station.station import Station

    station = Station()

    def parts() -> "Iterator[Answer]":
        with station, station.attempt(model, name):
            for part in station.inspect(model, table, name, ahead=ahead):
                if not with_ids:
                    without_ids(part["results"])
                yield part

    with station, station.attempt(model, name):
        table = get_table()
    return _Answers(table, parts(), "verdicts")


def _recorded_runs(model: "Model[Any]", table: "Table", station: str, id_column: str | None) -> "Iterator[Answer]":
    yield expert.record_runs(model, table, id_column=id_column, station=station)


def _unrecorded(model: "Model[Any]", table: "Table") -> _Answers:
    parts = model.predict_in_parts(table)
    return _Answers(table, ahead(parts) if model.inspects else parts, None)


def _deliver(model: "Model[Any]", answers: _Answers, keep: list[str] | None, form: Format, output: Path | None) -> None:
    from expert.inference.inspection.sensor.faults import fault_of
    from expert.inference.model import is_error, with_notes
    from expert_cli.views.kept_columns import KeptColumns

    table, parts, recorded = answers
    asked = keep or (["none"] if table.source == _TYPED else [])  # what was just typed needs no repeating
    parts = KeptColumns(model, table, asked, screen=form is Format.table and output is None).added_to(parts)
    errors: list[str] = []
    faults: list[str] = []
    count, n_said = 0, len(table.notes)

    def noting_errors() -> "Iterator[Answer]":
        nonlocal count
        for part in parts:
            count += len(part["results"])
            errors.extend(result["error"] for result in part["results"] if is_error(result))
            faults.extend(fault["text"] for result in part["results"] if (fault := fault_of(result)))
            yield with_notes(part, table)

    try:
        emit_parts(noting_errors(), form, output)
    except (ExpertError, OSError) as failure:
        if recorded and count and not isinstance(failure, BrokenPipeError):
            warn(f"{count} {recorded} are recorded, and a retry would record them again. See `expert journal export`.")
        raise
    say(*table.notes[n_said:])  # such as a conversion to the model's unit
    warn(*errors[:_ERRORS_SHOWN])
    if errors:
        warn(f"{len(errors)} of {count} could not be answered; see the `error` field.")
    if faults:
        warn(f"{faults[-1]}. For a sensor's fault, {len(faults)} of {count} went to review.")


def _watch(name: str, folder: Path, station: str, form: Format) -> None:
    from expert.station.station import Station
    from expert.station.watching import POLL_SECONDS, FolderWatch

    watch = FolderWatch(Station(), name, folder, station)
    item, *sizes = watch.watched.fields
    stream = Stream(form, ("id", item, "verdict", "label", "confidence", *sizes, "reasons"))
    say(f"Watching {folder} for {watch.watched.pattern}. Ctrl+C stops.")
    trouble = None
    try:
        while True:
            try:
                for answer in watch.poll():
                    stream.emit(answer)
                trouble = None
            except UnavailableError as error:  # a full disk or a dropped share: the tiles stay due
                if str(error) != trouble:
                    warn(trouble := str(error))
            time.sleep(POLL_SECONDS)
    except KeyboardInterrupt:
        say("Stopped.")
