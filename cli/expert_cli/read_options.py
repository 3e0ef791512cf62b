"""The flags that settle how a file is read, for every command that reads one."""

from typing import TYPE_CHECKING, Any

from expert.errors import InputError
from expert_cli.flags import Flag, with_flags

if TYPE_CHECKING:
    from expert.tables import ReadOptions

_FLAGS = {
    "sheets": Flag("--sheet", list[str], "NAME", "A sheet's name, position or pattern. Repeat it to stack sheets."),
    "two_way": Flag("--two-way", list[str], "SIDE,TOP,CELLS", "Read a two-way table, and name its three quantities."),
    "encoding": Flag("--encoding", str, "NAME", "The file's encoding, such as cp1251."),
    "separator": Flag("--separator", str, "MARK", "comma, semicolon, tab, space, bar, or one character."),
    "decimal": Flag("--decimal", str, "point|comma", "The decimal mark, which settles 1,234 and 1.234."),
    "header_row": Flag("--header-row", int, "N", "The row of column names, from 1; 0 if there is none."),
    "last_row": Flag("--last-row", int, "N", "The last row of data."),
}


def _read_options(given: dict[str, Any]) -> "ReadOptions":
    from pydantic import ValidationError

    from expert.tables import ReadOptions

    try:
        return ReadOptions(**given) if given else ReadOptions.model_construct()
    except ValidationError as error:
        fault = error.errors()[0]
        field = str(fault["loc"][0])
        raise InputError(f"{_FLAGS[field].spelling}: {fault['msg'].removeprefix('Value error, ')}", field) from None


with_read_options = with_flags("read", _FLAGS, _read_options)
"""Gives a command these flags in place of its parameter `read`. Its `model_fields_set` has those that were given."""
