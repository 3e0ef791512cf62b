"""`expert models`: what is stored, what is live, and carrying it between machines."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import expert
import expert_training
from expert.errors import ExpertError, InputError, UnavailableError
from expert_cli.options import Format, FormatOption, ModelName, VersionOption
from expert_cli.output import emit, print_table, say, say_if_simulated, warn, without_findings, write_bytes
from expert_cli.views.card import print_card, print_opening, print_registered, print_trade_off, quality_rows

if TYPE_CHECKING:
    from expert_training import Moved

app = typer.Typer(name="models", help="List, show, promote, roll back, move and remove models.", no_args_is_help=True)

Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the history.")]


@app.command("list")
def list_(form: FormatOption = Format.table) -> None:
    """The live version of each model."""
    from expert.store import overview

    listing = overview.listing()
    warn(*listing.damaged.values())
    for folder in listing.ignored:
        warn(f"The folder {folder!r} in the model store is ignored: no model can have that name.")
    if not listing.models:
        say("No model is trained yet. Run `expert demo`, or `expert train`.")
    rows = [model.model_dump(exclude={"quality"}) for model in listing.models]
    emit(listing.model_dump(mode="json"), form, rows)
    say(f"Formulas, which need no training: {', '.join(listing.formulas)}.")


@app.command()
def show(name: ModelName, version: VersionOption = None, form: FormatOption = Format.table) -> None:
    """A model's inputs, quality, versions and promotions."""
    from expert.store import overview
    from expert.store.model_store import ModelStore

    details = overview.details(name, version)
    card = details.card
    if form is not Format.table:
        emit(details.model_dump(mode="json"), form, quality_rows(card))
        return
    print_opening(card)
    state = "live" if details.version == details.live_version else f"not live; version {details.live_version} is"
    print(f"{name}: {card.kind}, version {details.version} ({state}). Stored versions: {details.versions}.\n")
    shown = {"name", "unit", "low", "high", "levels", "default"}
    print_table(
        [
            {"role": role, **variable.model_dump(include=shown, exclude_none=True)}
            for role, variables in card.variables_by_role().items()
            for variable in variables
        ]
    )
    if details.history:
        print("\nPromotions:")
        print_table([each.model_dump(mode="json", exclude={"rollback"}) for each in details.history])
    print_card(card)
    if details.has_report:
        print(f"\nReport: {ModelStore().report_path(name, details.version)}")


@app.command()
def export(
    name: ModelName,
    file: Annotated[Path | None, typer.Argument(help="By default MODEL.zip in this folder.")] = None,
    version: VersionOption = None,
) -> None:
    """Write a version to one file, for a station with no network."""
    from expert.store.archive import export_model

    target = file or Path(f"{name}.zip")
    say(f"Exported version {export_model(name, target, version)} of {name!r}.")
    print(target)


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="A file from `expert models export`.")],
    name: Annotated[str | None, typer.Option(help="Store it under another name.")] = None,
    promote: Annotated[bool, typer.Option("--promote", help="Make it live even if a version already is.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Add an exported version to this machine's store. A model's first version goes live."""
    from expert.store.archive import import_model

    name, version, live = import_model(file, name, promote=promote)
    imported = {"model": name, "version": version, "live": live}
    emit(imported, form, [imported])
    if not live:
        say(f"To put it into service: expert models promote {name} {version}")


@app.command()
def remove(
    name: ModelName,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm it: this can't be undone.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Delete every version of a model, here and in MLflow's registry. The journal's records stay."""
    if not yes:
        raise InputError(f"This deletes every version of {name!r}, here and in MLflow. To go on, add --yes.", "yes")
    _print_change(expert_training.remove(name), f"Removed {name!r}. The journal's records stay.", form)


@app.command()
def rename(
    name: ModelName, new_name: Annotated[str, typer.Argument(metavar="NEW_NAME")], form: FormatOption = Format.table
) -> None:
    """Give a model another name, here, in MLflow and in the journal."""
    _print_change(expert_training.rename(name, new_name), f"{name!r} is now {new_name!r}.", form)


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


@app.command()
def limit(
    name: ModelName,
    escape_rate: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of defects that the new version may accept.")
    ] = None,
    version: VersionOption = None,
    promote: Annotated[bool, typer.Option("--promote", help="Make the new version live at once.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show what each limit on escapes costs in reviews, or make a version with another, without training."""
    from expert.store.model_store import ModelStore
    from expert_training.limit import set_limit, with_trade_off

    if escape_rate is not None:
        print_registered(set_limit(name, escape_rate, version, promote=promote), form)
        return
    if promote:
        raise InputError("--promote needs --escape-rate, the limit of the new version.", "escape_rate")
    store = ModelStore()
    version = store.live_version(name) if version is None else version
    card = with_trade_off(store.bundle(name, version), name, version)
    if form is Format.table:
        print_trade_off(card)
    else:
        results = [each.model_dump() for each in card.trade_off]
        emit({"model": name, "version": version, "simulated": card.simulated, "results": results}, form)


@app.command()
def rules(
    name: ModelName,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write all the tables to an .xlsx or .csv file.")
    ] = None,
    version: VersionOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Show a learned-intervals model's points, or write out all that it takes to work out a verdict by hand."""
    from expert.tables.writing import stacked_csv_bytes

    answer = expert.rules(expert.load(name, version), out)
    if out is not None:
        say_if_simulated(answer)
        say(f"Wrote the rules of version {answer['version']} to {out}: {', '.join(answer['sheets'])}.")
    elif form is Format.csv:
        say_if_simulated(answer)
        write_bytes(stacked_csv_bytes(answer["sheets"]))
    else:
        emit(answer, form)
        if form is Format.table:
            say("These are the points alone. For the definitions, the limits and the steps, add --out rules.xlsx.")


def _print_change(change: dict[str, Any], sentence: str, form: Format) -> None:
    warn(*change["warnings"])
    if form is Format.table:
        print(sentence)
    else:
        emit(change, form, without_findings([change]))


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
    warn(*moved.warnings)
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
