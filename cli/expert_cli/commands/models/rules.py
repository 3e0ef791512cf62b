"""`expert models rules`."""

from pathlib import Path
from typing import Annotated

import typer

import expert
from expert_cli.options import Format, FormatOption, ModelName, VersionOption
from expert_cli.output import emit, say, say_if_simulated, write_bytes

app = typer.Typer()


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
