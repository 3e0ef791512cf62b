"""`expert retrain`."""

from typing import TYPE_CHECKING, Annotated

import typer

import expert_training
from expert.errors import InputError, UnavailableError
from expert_cli.options import Format, FormatOption
from expert_cli.output import emit, print_table, progress_bars, say, warn
from expert_cli.read_options import with_read_options

if TYPE_CHECKING:
    from expert.tables import ReadOptions
    from expert_training import Retrained

app = typer.Typer()

_CSV_FIELDS = ("model", "outcome", "promoted", "version", "champion", "challenger", "new_rows", "reason", "unfit")
_UNFIT_EXIT_CODE = 3
_LABELS_SHOWN = 30


@app.command()
@with_read_options
def retrain(
    names: Annotated[list[str] | None, typer.Argument(metavar="[MODEL]...")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every model in the store.")] = False,
    data: Annotated[list[str] | None, typer.Option(metavar="FILE", help="New rows. It may be repeated.")] = None,
    labels: Annotated[str | None, typer.Option(metavar="FILE", help="Labels for Touchstone files in --data.")] = None,
    withdraw: Annotated[list[str] | None, typer.Option(metavar="FILE", help="Rows that were wrong.")] = None,
    process_changed: Annotated[
        bool, typer.Option("--process-changed", help="Where new rows and earlier ones disagree, trust the new.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Decide, and change nothing.")] = False,
    workers: Annotated[int | None, typer.Option(min=1, help="Local processes; by default one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="tcp://HOST:PORT", help="Run on a Dask cluster.")] = None,
    form: FormatOption = Format.table,
    *,
    read: "ReadOptions",
) -> None:
    """Learn from new rows, and promote the result only if it passes the gate.

    Exits with 3 if a model's live version is unfit for use, and no better one could be promoted.
    """
    from expert.journal import confirmed_rows

    if bool(names) == every:
        raise InputError("Name the models to retrain, or give --all.")
    with progress_bars() as progress:
        results = expert_training.retrain(
            names or None,
            data or (),
            withdraw=withdraw or (),
            confirmed=confirmed_rows,
            read=read,
            labels=labels,
            process_changed=process_changed,
            dry_run=dry_run,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if not results:
        say("There is no model to retrain.")
    for result in results:
        _print_result(result, form)
    if form is not Format.table:
        answer = {"results": [result.model_dump(mode="json") for result in results]}
        emit(answer, form, [{field: getattr(result, field) for field in _CSV_FIELDS} for result in results])
    unfit = [result for result in results if result.unfit]
    for result in unfit:
        say(f"Error: {result.model}: {result.unfit}")
    if failed := [result.model for result in results if result.outcome == "failed"]:
        raise UnavailableError(f"Could not retrain {', '.join(failed)}. What was live there still is.")
    if unfit:
        raise typer.Exit(_UNFIT_EXIT_CODE)


def _print_result(result: "Retrained", form: Format) -> None:
    for warning in result.warnings:
        warn(f"{result.model}: {warning}")
    if form is not Format.table:
        return
    outcome = result.outcome.replace("_", " ")
    live = "" if result.version is None else f" Version {result.version} {'is' if result.promoted else 'stays'} live."
    print(f"{result.model}: {'dry run: ' if result.dry_run else ''}{outcome}.{live}", flush=True)
    for line in (result.reason, *result.notes):
        say(f"  {line}")
    if result.figures:
        if result.simulated:
            print("These figures come from simulated data.")
        print_table([figure.model_dump() for figure in result.figures])
    if doubtful := result.doubtful_labels:
        shown = f" These are the first {_LABELS_SHOWN}; --format json has all." * (len(doubtful) > _LABELS_SHOWN)
        print(f"\n{len(doubtful)} labels are worth another look. Correct any that are wrong, and retrain.{shown}")
        print_table([each.model_dump(exclude_none=True) for each in doubtful[:_LABELS_SHOWN]])
