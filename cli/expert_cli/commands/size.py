"""`expert size`: the published sizing, as a reference for the one that `inspect` gives."""

from typing import TYPE_CHECKING, Annotated

import typer

from expert.errors import InputError
from expert_cli.loading import load
from expert_cli.options import Calibration, Format, FormatOption, ModelName, Sources, VersionOption
from expert_cli.output import emit, say_findings
from expert_cli.read_options import with_read_options

if TYPE_CHECKING:
    from expert.tables import ReadOptions

app = typer.Typer()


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
