"""The flags that settle how a file is read, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from expert.errors import InputError

if TYPE_CHECKING:
    from expert.tables import ReadOptions

# Field of ReadOptions: flag, type, placeholder, help
_FLAGS: dict[str, tuple[str, Any, str, str]] = {
    "sheets": ("--sheet", list[str], "NAME", "A sheet's name, position or pattern. Repeat it to stack sheets."),
    "two_way": ("--two-way", list[str], "SIDE,TOP,CELLS", "Read a two-way table, and name its three quantities."),
    "encoding": ("--encoding", str, "NAME", "The file's encoding, such as cp1251."),
    "separator": ("--separator", str, "MARK", "comma, semicolon, tab, space, bar, or one character."),
    "decimal": ("--decimal", str, "point|comma", "The decimal mark, which settles 1,234 and 1.234."),
    "header_row": ("--header-row", int, "N", "The row of column names, from 1; 0 if there is none."),
    "last_row": ("--last-row", int, "N", "The last row of data."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags in place of its parameter `read: "ReadOptions"`.

    It goes below `@app.command()`. Only the flags that were given are in `read.model_fields_set`.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        flags = {field: arguments.pop(f"read_{field}", None) for field in _FLAGS}
        command(**arguments, read=_read_options(flags))

    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "read"]
    shared = [
        inspect.Parameter(
            f"read_{field}",
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(flag, metavar=placeholder, help=text)],
        )
        for field, (flag, kind, placeholder, text) in _FLAGS.items()
    ]
    # Typer reads both the signature and the annotations.
    run.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return run


def _read_options(flags: dict[str, Any]) -> "ReadOptions":
    from pydantic import ValidationError

    from expert.tables import ReadOptions

    given = {field: value for field, value in flags.items() if value not in (None, [], ())}
    try:
        return ReadOptions(**given) if given else ReadOptions.model_construct()
    except ValidationError as error:
        fault = error.errors()[0]
        field = str(fault["loc"][0])
        raise InputError(f"{_FLAGS[field][0]}: {fault['msg'].removeprefix('Value error, ')}", field) from None
