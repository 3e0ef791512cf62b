"""`expert predict`."""

from pathlib import Path
from typing import Annotated

import typer

from expert_cli.options import Format, FormatOption, ModelName, VersionOption, assignments
from expert_cli.output import emit

app = typer.Typer()


@app.command()
def predict(
    name: ModelName,
    rows: Annotated[list[str], typer.Argument(metavar="FILE | X=1 Y=2")],
    form: FormatOption = Format.table,
    version: VersionOption = None,
) -> None:
    """Predict for each row of a file, or for one setting."""
    from expert.catalog import load

    is_file = len(rows) == 1 and ("=" not in rows[0] or Path(rows[0]).exists())
    emit(load(name, version).predict(rows[0] if is_file else assignments(rows)), form)
