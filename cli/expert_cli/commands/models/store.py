"""`expert models`: what is stored, and carrying it between machines."""

from pathlib import Path
from typing import Annotated, Any

import typer

import expert_training
from expert.errors import InputError
from expert_cli.commands.models import limit, promotion, rules
from expert_cli.options import Format, FormatOption, ModelName, VersionOption
from expert_cli.output import emit, print_table, say, warn, without_findings
from expert_cli.views.card import print_card, print_opening, quality_rows

app = typer.Typer(name="models", help="List, show, promote, roll back, move and remove models.", no_args_is_help=True)


@app.command("list")
def list_(form: FormatOption = Format.table) -> None:
    """The live version of each model."""
    from expert.store import overview

    listing = overview.listing()
    for fault in listing.damaged.values():
        warn(fault)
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


def _print_change(change: dict[str, Any], sentence: str, form: Format) -> None:
    for warning in change["warnings"]:
        warn(warning)
    if form is Format.table:
        print(sentence)
    else:
        emit(change, form, without_findings([change]))


app.add_typer(promotion.app)
app.add_typer(limit.app)
app.add_typer(rules.app)
