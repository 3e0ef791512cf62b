"""`expert models promote`, `rollback` and `pull`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import expert_training
from expert.errors import ExpertError, InputError, UnavailableError
from expert_cli.options import Format, FormatOption, ModelName
from expert_cli.output import emit, say, warn, without_findings

if TYPE_CHECKING:
    from expert_training import Moved

app = typer.Typer()

Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the history.")]


@app.command()
def promote(
    name: ModelName,
    version: Annotated[int | None, typer.Argument(help="By default the newest.")] = None,
    flagged_version: Annotated[int | None, typer.Option("--version", hidden=True)] = None,
    reason: Reason = None,
    form: FormatOption = Format.table,
) -> None:
    """Put a version into service, without the gate."""
    if None not in (version, flagged_version) and version != flagged_version:
        raise InputError("The version is given twice. Give it once.", "version")
    _print_move(expert_training.promote(name, flagged_version if version is None else version, reason), form)


@app.command()
def rollback(name: ModelName, reason: Reason = None, form: FormatOption = Format.table) -> None:
    """Go back to the version that was live before."""
    _print_move(expert_training.rollback(name, reason), form)


@app.command()
def pull(
    names: Annotated[list[str] | None, typer.Argument(metavar="[MODEL]...", help="By default all.")] = None,
    every: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=1, max=86400, help="Keep following, at this interval.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Follow the champions of the MLflow server at MLFLOW_TRACKING_URI."""
    from expert_training.registry import promotion

    if every is None:
        moves = promotion.pull(names or ())
        _print_moves(moves, form)
        if failed := [moved.model for moved in moves if moved.error]:
            raise UnavailableError(f"Could not pull {', '.join(failed)}. What was live there still is.")
        return
    for outcome in promotion.keep_pulling(names or (), every):
        if isinstance(outcome, ExpertError):
            warn(str(outcome))
        elif news := [moved for moved in outcome if moved.changed or moved.error]:
            _print_moves(news, form)


def _print_moves(moves: "Sequence[Moved]", form: Format) -> None:
    if not moves:
        say("MLflow has no model to pull.")
    if form is Format.table:
        for moved in moves:
            _print_move(moved, form)
    else:
        results = [moved.model_dump(mode="json") for moved in moves]
        emit({"results": results}, form, without_findings(results))


def _print_move(moved: "Moved", form: Format) -> None:
    for warning in moved.warnings:
        warn(warning)
    if form is not Format.table:
        fields = moved.model_dump(mode="json")
        emit(fields, form, without_findings([fields]))
    elif moved.error:
        warn(f"{moved.model}: {moved.error}")
    elif moved.version is None:
        print(f"{moved.model}: no version is live.", flush=True)
    elif moved.changed:
        before = "" if moved.previous is None else f", in place of version {moved.previous}"
        print(f"{moved.model}: version {moved.version} is live{before}.", flush=True)
    else:
        print(f"{moved.model}: version {moved.version} is already live.", flush=True)
