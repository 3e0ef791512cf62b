"""What the reader found out about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from typing_extensions import TypedDict

WhyLeftOut: TypeAlias = Literal["title", "subtotal", "totals", "note", "analysis", "cut"]


class LeftOut(TypedDict):
    sheet: str | None
    row: int
    reason: WhyLeftOut
    text: str


@dataclass(frozen=True)
class Origin:
    """How a table's file was read: its format, and what was detected or skipped in it."""

    format: str = "rows"
    encoding: str | None = None
    separator: str | None = None
    decimals: Mapping[str, str] = field(default_factory=dict)
    """Each column's decimal mark, where the file or an option settles it."""
    header_row: int | None = None
    """0 if the file has no header, and None if its format has no need of one."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """By column, what a row above the names calls it: "Factor 1", "Response 1", "Component 2"."""
    sheets: Sequence[str] = ()
    sheets_read: Sequence[str] = ()
    sheet_of_row: Sequence[str] = ()
    left_out: Sequence[LeftOut] = ()
    broken: Mapping[int, str] = field(default_factory=dict)
    """By row number, why a row's cells can't be assigned to columns. It keeps its place and its first cell."""
