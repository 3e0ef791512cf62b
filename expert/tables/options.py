"""The options that settle what a file leaves open."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from expert.types import Frozen

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


def _known_encoding(name: str) -> str:
    try:
        is_for_files = "a".encode(name) and codecs.lookup(name).name not in ("idna", "punycode")
    except (LookupError, ValueError):
        is_for_files = False
    if not is_for_files:
        raise ValueError(f"{name!r} is not an encoding. Try utf-8, utf-16, cp1251 or cp1252.")
    return name


def _one_character(text: str) -> str:
    separator = SEPARATORS.get(text.lower(), "\t" if text == r"\t" else text)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise ValueError(f"{text!r} can't separate cells. Give one punctuation mark, or {', '.join(SEPARATORS)}.")
    return separator


def _three_names(given: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.strip() for name in (given[0].split(",") if len(given) == 1 else given))
    if names and not (all(names) and len(names) == len(set(names)) == 3):
        raise ValueError("give three different names: down the side, across the top, in the cells.")
    return names


def _listed(given: object) -> object:
    return (given,) if isinstance(given, str) else given


class ReadOptions(Frozen):
    """Whatever is left unset is detected. Rows count from 1, as a spreadsheet shows them."""

    sheets: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    """Names, positions or patterns such as `*_device`. Several sheets are stacked."""
    two_way: Annotated[tuple[str, ...], BeforeValidator(_listed), AfterValidator(_three_names)] = ()
    """The quantities down the side, across the top and in the cells of a handbook's table."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_one_character)] | None = None
    decimal: Literal["point", "comma", ".", ","] | None = None
    header_row: int | None = Field(default=None, ge=0)
    """0 says that there is no header."""
    last_row: int | None = Field(default=None, ge=1)
    """The last row of data: what follows is left out, and nothing before it is taken for a total or a note."""
