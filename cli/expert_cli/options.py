"""Arguments and options that several commands share."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated

import typer

from expert.errors import InputError


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model's name; see `expert models list`.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the results.")]
VersionOption = Annotated[int | None, typer.Option("--version", help="A stored version, not the live one.")]
Sources = Annotated[list[str], typer.Argument(metavar="FILE... | FOLDER", help="Tables, readings or .s2p files.")]
Calibration = Annotated[str | None, typer.Option(metavar="NAME", help="The stored calibration for raw readings.")]
IdColumn = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column with your own name for each run, such as its batch.")
]


def assignments(arguments: Iterable[str] | None) -> dict[str, str]:
    """`X=1 Y=2` as a mapping. The values stay text, for the model to read."""
    values: dict[str, str] = {}
    for argument in arguments or ():
        name, equals, value = argument.rpartition("=")
        if not equals or not name.strip():
            raise InputError(f"{argument!r} is not of the form NAME=VALUE, as in feed_m_s=0.27.")
        if name in values:
            raise InputError(f"{name!r} is given twice. Give it once.", name)
        values[name] = value
    return values
