"""`expert journal` and `expert drift`."""

import os.path
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import expert
from expert.errors import InputError, validated
from expert_cli.options import Format, FormatOption, IdColumn, ModelName, assignments
from expert_cli.output import emit, say, say_findings, warn
from expert_cli.read_options import with_read_options

if TYPE_CHECKING:
    from expert.inference.model import Model as AnyModel
    from expert.journal import Entry, Journal, Query, Run
    from expert.monitoring.run_drift import RunDrift
    from expert.tables import ReadOptions, Table

app = typer.Typer()
journal = typer.Typer(
    name="journal", help="Inspections and their labels; production runs and their results.", no_args_is_help=True
)
app.add_typer(journal)

_AGE = re.compile(r"(\d{1,5}) ?([hdw]?)")
_UNITS = {"h": timedelta(hours=1), "d": timedelta(days=1), "": timedelta(days=1), "w": timedelta(weeks=1)}
_ERRORS_SHOWN = 5
_BRIEF = ("id", "time", "station", "model", "version", "tile", "label", "verdict", "confirmed_label", "error")

Model = Annotated[str | None, typer.Option(help="Only this model's.")]
Station = Annotated[str | None, typer.Option(help="Only this station's.")]
Tile = Annotated[str | None, typer.Option(help="Only the tile or part of this name.")]
Verdict = Annotated[str | None, typer.Option(help="accept, reject, review, or error for no verdict.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="2026-03-01T06:00, or an age: 8h, 30d, 2w.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Like --since.")]


@journal.command("list")
def list_(
    model: Model = None,
    station: Station = None,
    tile: Tile = None,
    verdict: Verdict = None,
    since: Since = None,
    until: Until = None,
    confirmed: Annotated[bool | None, typer.Option("--confirmed/--unconfirmed", help="By an inspector.")] = None,
    before: Annotated[int | None, typer.Option(help="Ids below this one: the next page.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000)] = 100,
    form: FormatOption = Format.table,
) -> None:
    """Inspections, newest first."""
    query = _query(since, until, model=model, station=station, tile=tile, verdict=verdict, confirmed=confirmed)
    stored = _journal()
    if not stored.path.exists():
        say(f"There is no journal at {stored.path}.")
    entries, following = stored.page(query.model_copy(update={"before": before}), limit)
    emit({"results": entries, "next": following}, form, [_brief(entry) for entry in entries])
    if following:
        say(f"There are more: add --before {following}.")


@journal.command()
def confirm(
    inspection: Annotated[int, typer.Argument(metavar="ID", help="From `expert journal list`.")],
    label: Annotated[str | None, typer.Argument(help="What it really was. By default the model's label.")] = None,
    inspector: Annotated[str, typer.Option(help="Who says so.")] = "local",
    new_class: Annotated[bool, typer.Option("--new-class", help="Allow a label that the model lacks.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Confirm or correct an inspection's label. Retraining learns from these."""
    from expert.station import labels

    entry = labels.confirm(_journal(), inspection, label, inspector, new_class=new_class)
    emit(entry, form, [_brief(entry)])


@journal.command("labels")
@with_read_options
def confirm_sheet(
    file: Annotated[str, typer.Argument(help="A table with the columns id and confirmed_label.")],
    inspector: Annotated[str, typer.Option(help="Who says so.")] = "local",
    new_class: Annotated[bool, typer.Option("--new-class", help="Allow labels that the model lacks.")] = False,
    *,
    read: "ReadOptions",
) -> None:
    """Confirm or correct many inspections at once, from a sheet of verdicts that has been checked."""
    from expert.station.labels import confirm_table

    table = expert.read_table(file, read)
    say_findings(table.findings)
    entries = confirm_table(_existing_journal(), table, inspector, new_class=new_class)
    corrected = sum(entry["confirmed_label"] != entry["label"] for entry in entries)
    say(f"Recorded {len(entries)} labels. The model had {corrected} of them wrong.")


@journal.command()
def runs(
    model: Model = None,
    station: Station = None,
    name: Annotated[str | None, typer.Option(help="Only the run that has this name of yours.")] = None,
    since: Since = None,
    until: Until = None,
    measured: Annotated[bool | None, typer.Option("--measured/--unmeasured", help="With a result, or not.")] = None,
    before: Annotated[int | None, typer.Option(min=0, max=2**63 - 1, help="Ids below this one: the next page.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000)] = 100,
    form: FormatOption = Format.table,
) -> None:
    """Surrogates' production runs, newest first."""
    from expert.journal import RunQuery

    query = RunQuery.like(_query(since, until, model=model, station=station), name=name, measured=measured)
    found, following = _journal().runs.page(query.model_copy(update={"before": before}), limit)
    emit({"results": found, "next": following}, form, _run_rows(found, form))
    if following:
        say(f"There are more: add --before {following}.")


@journal.command()
@with_read_options
def results(
    name: ModelName,
    rows: Annotated[list[str], typer.Argument(metavar="FILE | journal_id=7 Y=2", help="A table, or one result.")],
    id_column: IdColumn = None,
    station: Annotated[str, typer.Option(help="Who sends them.")] = "local",
    form: FormatOption = Format.table,
    *,
    read: "ReadOptions",
) -> None:
    """Record a surrogate's measured results, each with its run's id or its settings. Retraining learns from these."""
    from expert.inference.model import is_error
    from expert.journal.production.reports import as_surrogate

    model = as_surrogate(expert.load(name))
    table = _results_table(model, rows, read, id_column)
    receipt = expert.record_results(model, table, id_column=id_column, station=station)
    emit(receipt, form)
    errors = [result["error"] for result in receipt["results"] if is_error(result)]
    statuses = Counter(result.get("journal_status", "refused") for result in receipt["results"])
    say(*receipt["notes"], f"Rows: {', '.join(f'{count} {status}' for status, count in statuses.items())}.")
    warn(*errors[:_ERRORS_SHOWN], *receipt["warnings"])


@journal.command()
def withdraw(
    ids: Annotated[list[int], typer.Argument(metavar="ID...", help="From `expert journal runs`.")],
    form: FormatOption = Format.table,
) -> None:
    """Mark runs' results as wrong, so that neither `drift` nor `retrain` uses them."""
    withdrawn = expert.withdraw_results(ids)
    emit({"results": withdrawn}, form, _run_rows(withdrawn, form))


@journal.command()
def export(
    file: Annotated[Path, typer.Argument(help="A .csv, .xlsx or .jsonl file.")],
    model: Model = None,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="A model's labels or results, as a table for `retrain --data`.")
    ] = False,
    station: Station = None,
    tile: Tile = None,
    verdict: Verdict = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write inspections and then runs to a file, oldest first, with a line for each measured row."""
    from expert.journal import RunQuery
    from expert.journal.export import export_rows

    query = _query(since, until, model=model, station=station, tile=tile, verdict=verdict)
    if confirmed and model is None:
        raise InputError("--confirmed makes a training table for one model. Name it with --model.", "model")
    stored = _existing_journal()
    inspections, runs = stored.until_now(query), stored.until_now(RunQuery.like(query))

    def read() -> Iterator[dict[str, Any]]:
        if confirmed and model:
            return chain(stored.training_rows(model, inspections), stored.runs.training_rows(runs))
        return chain(stored.flat_rows(inspections), stored.runs.flat_rows(runs))

    say(f"Wrote {export_rows(read, file)} rows to {file}.")


@journal.command()
def backup(file: Annotated[Path, typer.Argument(help="A new SQLite file.")]) -> None:
    """Copy the journal, while stations go on recording."""
    stored = _journal()
    say(
        f"Backed up {stored.backup(file):,} inspections and runs to {file}. To restore them, stop the service, move "
        f"{stored.path} away with its -wal and -shm files, and put the copy in its place."
    )


@journal.command()
def prune(
    older_than: Annotated[str, typer.Option(metavar="AGE", help="Such as 90d, or a time.")],
    confirmed_too: Annotated[bool, typer.Option("--confirmed-too", help="Also those kept as training data.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Delete old inspections and runs. The file keeps its size, and uses the space again."""
    moment = _moment(older_than)
    pruned = {"deleted": _existing_journal().prune(moment, confirmed_too=confirmed_too)}
    emit(pruned, form, [pruned])


@app.command()
def drift(
    name: ModelName,
    window: Annotated[int, typer.Option(min=30, max=5000, help="How many of the latest inspections or runs.")] = 200,
    station: Station = None,
    form: FormatOption = Format.table,
) -> None:
    """Compare recent inspections or runs with the training data, and say what has moved."""
    found = expert.check_drift(expert.load(name), window=window, station=station)
    (print if form is Format.table else say)(found["message"])
    emit(found, form, _output_rows(found["runs"]) if "runs" in found else [dict(moved) for moved in found["moved"]])


def _output_rows(found: "RunDrift") -> list[dict[str, Any]]:
    rows = []
    for output in found["outputs"]:
        outside, bias = output["outside_interval"], output["bias"]
        rows.append(
            {
                "output": output["output"],
                "results": output["results"],
                "rmse": output["rmse"],
                "outside_interval": outside and f"{outside['count']} of the last {outside['runs']}",
                "mean_error": bias and bias["mean_error"],
                "over_last": bias and bias["runs"],
                "drifting": any(test and test["raised"] for test in (outside, bias)),
            }
        )
    return rows


def _results_table(model: "AnyModel[Any]", arguments: list[str], read: "ReadOptions", id_column: str | None) -> "Table":
    from expert.inference.variables import check_known
    from expert.journal.production.runs import JOURNAL_ID
    from expert.tables import Table, read_table

    if len(arguments) == 1 and ("=" not in arguments[0] or os.path.lexists(arguments[0])):
        return read_table(arguments[0], read)
    values = assignments(arguments)
    # A file may hold other columns, but a stray name here is a typo, and its result would be lost.
    variables = [each for role in model.card.variables_by_role().values() for each in role]
    check_known(values.keys() - {JOURNAL_ID, id_column}, variables, model.name, "input or output")
    return Table.from_rows([values], "the command line")


def _run_rows(found: "list[Run]", form: Format) -> list[dict[str, Any]]:
    from expert.journal.production.runs import compared, flat_row

    if form is not Format.table:
        return list(map(flat_row, found))
    brief = ("journal_id", "time", "model", "version", "name", "settings", "withdrawn")
    return [{name: run.get(name) for name in brief} | compared(run) for run in found]


def _journal() -> "Journal":
    from expert.journal import Journal

    return Journal()


def _existing_journal() -> "Journal":
    """The journal. If there is none, warn; if there is no model either, raise, as the home must be mistyped."""
    from expert.store.model_store import ModelStore

    stored = _journal()
    if not ModelStore().names():
        stored.check_exists()
    elif not stored.path.exists():
        warn(f"There is no journal at {stored.path}.")
    return stored


def _query(since: str | None, until: str | None, **conditions: Any) -> "Query":
    from expert.journal import Query

    times = {"since": _moment(since) if since else None, "until": _moment(until) if until else None}
    return validated(Query, times | conditions, "The filter")


def _moment(text: str) -> datetime:
    try:
        if age := _AGE.fullmatch(text):
            return datetime.now(UTC) - int(age[1]) * _UNITS[age[2]]
        return datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time like 2026-03-01T06:00, or an age like 8h, 30d or 2w.") from None


def _brief(entry: "Entry") -> dict[str, Any]:
    return {name: value for name in _BRIEF if (value := entry.get(name)) is not None or name != "error"}
