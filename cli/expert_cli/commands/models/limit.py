"""`expert models limit`."""

from typing import Annotated

import typer

from expert.errors import InputError
from expert_cli.options import Format, FormatOption, ModelName, VersionOption
from expert_cli.output import emit
from expert_cli.views.card import print_registered, print_trade_off

app = typer.Typer()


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
