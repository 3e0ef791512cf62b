"""Ranges as people write them: `10..12`, `..85`, `>=10`, `{"min": 10, "max": 12}`, a pair, or one value."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from typing_extensions import TypedDict

from expert.errors import InputError
from expert.tables import parse_number
from expert.tables.values.quantities import split_written


class Range(TypedDict, total=False):
    min: float | None
    max: float | None


RangeLike: TypeAlias = float | str | Mapping[str, float | str | None] | Sequence[float | str | None]

_BOUND = re.compile(r"\s*([<>≤≥])=?(.*)", re.DOTALL)


def is_range(given: RangeLike) -> bool:
    """Whether `given` is written as a range, and not as one value."""
    if isinstance(given, str):
        return ".." in given or bool(_BOUND.match(given))
    return isinstance(given, Mapping | Sequence)


def read_range(given: RangeLike, field: str, unit: str | None = None) -> tuple[float, float]:
    """The two ends, in `unit`. An open end is infinite, and one value is both ends."""
    ends = [None if isinstance(end, str) and not end.strip() else end for end in _ends(given, field)]
    if len(ends) != 2 or all(end is None for end in ends):
        raise InputError(f"{field}: {given!r} is not a range. Write it like 10..12, ..85 or 10.. instead.", field)
    first, last = (split_written(end) if isinstance(end, str) else None for end in ends)
    if first and last and last.unit and not first.unit:  # 1..2h starts at one hour
        ends[0] = f"{ends[0]} {last.unit}"
    low = -math.inf if ends[0] is None else parse_number(ends[0], field, unit)
    high = math.inf if ends[1] is None else parse_number(ends[1], field, unit)
    if low > high:
        raise InputError(f"{field}: the range runs from {low:g} down to {high:g}. Put the smaller end first.", field)
    return low, high


def in_words(low: float, high: float) -> str:
    """The range for a message: "at most 85", "at least 10" or "10 to 12"."""
    if math.isinf(low):
        return f"at most {high:.5g}"
    return f"at least {low:.5g}" if math.isinf(high) else f"{low:.5g} to {high:.5g}"


def _ends(given: RangeLike, field: str) -> Sequence[float | str | None]:
    if isinstance(given, Mapping):
        if unknown := sorted(given.keys() - {"min", "max"}):
            raise InputError(f"{field}: a range has the keys 'min' and 'max', not {unknown[0]!r}.", field)
        return given.get("min"), given.get("max")
    if isinstance(given, str):
        if bound := _BOUND.match(given):
            return (None, bound[2]) if bound[1] in "<≤" else (bound[2], None)
        return given.split("..") if ".." in given else (given, given)
    return given if isinstance(given, Sequence) else (given, given)
