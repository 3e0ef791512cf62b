"""Cells that say more than a number: <0.1, 46.1 ± 0.2, 90 min, 1 h 30 min and 1:30."""

import datetime
import math
import re
from typing import Literal, NamedTuple

from expert.errors import InputError
from expert.findings import Finding, note
from expert.tables.values.numbers import ascii_marks, read_number, why_no_number
from expert.tables.values.scales import conversion, scale_of

_NUMBER = r"[+-]?(?:\d+(?:[.,' ]\d+)*|[.,]\d+)(?:[eE][+-]?\d+)?"
_TYPED = re.compile(
    rf"(?P<limit><=|>=|=<|[<>≤≥⩽⩾≦≧＜＞])?\s*(?P<number>{_NUMBER})(?P<unit>[^±+]*?)"
    rf"(?:\s*\(?(?P<spread>±|\+/?-)\s*{_NUMBER}(?P<last_unit>[^±+()]*)\)?)?"
)
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([AaPp])[Mm])?")
_DATE = re.compile(r"\d+[-/]\d|\d\d\.\d\d\.\d\d")
_TIME_PART = re.compile(r"(\d+) ?([^\W\d]+) ?")
_BELOW = "<≤⩽≦＜"
_LIMIT_MARKS = frozenset(_BELOW + ">≥⩾≧＞=")
_LONGEST = 60

Kind = Literal["limit", "spread", "unit", "clock"]


class Written(NamedTuple):
    """The parts of a cell's text."""

    limit: str
    number: str
    unit: str
    has_spread: bool


class Quantity(NamedTuple):
    """The value of a cell that says more than a number: a limit, a spread, a unit or a time."""

    value: float
    kind: Kind
    side: int = 0
    """-1 if the true value is below `value`, and 1 if it is above."""


def parse_number(text: str | float, field: str, unit: str | None = None) -> float:
    """The finite number in an argument or a form field. Given its `unit`, "2 h" and "1:30" are converted to that."""
    value = read_number(text, None, unit)
    if not math.isnan(value):
        return value
    quantity = read_quantity(text, None, unit, field, is_own_unit=False)
    if quantity is None or quantity.kind in ("limit", "spread"):
        raise InputError(f"{field}: {why_no_quantity(text, unit)}.", field)
    return quantity.value


def split_written(text: str) -> Written | None:
    """The parts of "<0.1 ppm" or "46.1 ± 0.2", if the text is a number with at most a limit, a spread and a unit."""
    found = _TYPED.fullmatch(ascii_marks(text).strip()) if len(text) <= _LONGEST else None
    if not found:
        return None
    # In 46.1 ± 2 %, the spread alone may be in per cent.
    unit = found["unit"].strip() or (found["last_unit"] or "").strip().removeprefix("%")
    if unit and not (unit[0].isalpha() or unit[0] in "%°˚℃℉" or unit.startswith("1/")):
        return None
    # The unit is cut from the text as written, because `ascii_marks` takes a Cyrillic е for an exponent's.
    unit = text.strip()[-len(unit) :] if not unit.isascii() and found.string.endswith(unit) else unit
    return Written(found["limit"] or "", found["number"], unit, bool(found["spread"]))


def read_quantity(
    cell: object, decimal: str | None, unit: str | None, name: str, *, is_own_unit: bool = True
) -> Quantity | None:
    """The value in `unit` of a cell that holds no plain number, if it has one.

    `is_own_unit` says that the cell's own table gives the unit, which then tells whether 1:30 starts with minutes.
    """
    if not isinstance(cell, str) or cell[:1].isalpha():
        return None
    if ":" in cell:
        return _read_clock(cell.strip(), unit, is_own_unit)
    written = split_written(cell)
    if written is None:
        return None
    value = read_number(written.number, decimal)
    if written.unit and written.unit != unit:
        if change := conversion(written.unit, unit, name):
            value = change.number(value)
        elif (seconds := seconds_in_parts(cell)) is not None and (change := conversion("s", unit)):
            value = change.number(seconds)
        else:
            return None
    if not math.isfinite(value):
        return None
    if written.limit:
        return Quantity(value, "limit", -1 if any(mark in _BELOW for mark in written.limit) else 1)
    return Quantity(value, "spread" if written.has_spread else "unit")


def with_unit(cell: object, unit: str) -> object:
    """The cell with `unit` beside its number, unless it has a unit already or no number."""
    text = repr(cell) if type(cell) in (int, float) else cell
    written = split_written(text) if isinstance(text, str) else None
    return f"{text} {unit}" if written and not written.unit else cell


def may_be_quantity(text: str) -> bool:
    """False for a word or a date. This spares a long column of those the work of `read_quantity`."""
    return not text[0].isalpha() and not _DATE.match(text)


def is_limit(text: str) -> bool:
    """Whether the text is a limit, such as "<0.1" or "≥ 500 h"."""
    return text[:1] in _LIMIT_MARKS and bool((written := split_written(text)) and written.limit)


def is_clock_text(text: str) -> bool:
    """Whether the text has the form 1:30, 1:30:15 or 2:00 PM."""
    return bool(_CLOCK.fullmatch(text))


def clock_text(cell: datetime.timedelta) -> str:
    """A spreadsheet's duration, as in 26:30:00."""
    minutes, seconds = divmod(round(abs(cell.total_seconds()), 6), 60)
    fraction = f"{seconds:09.6f}".rstrip("0").removesuffix(".")
    return f"{'-' if cell.total_seconds() < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}:{fraction}"


def seconds_in_parts(text: str) -> float | None:
    """The seconds in a duration such as "1 h 30 min", "1h30" or "2m 15s"."""
    text = text.strip()
    parts = _TIME_PART.findall(text + "min" if re.fullmatch(r"\d+ ?h ?[0-5]\d", text) else text)
    if len(parts) < 2 or not re.fullmatch(r"(?:[0-5]\d)?", _TIME_PART.sub("", text)):
        return None
    changes = [conversion("min" if unit == "m" else unit, "s") for _, unit in parts]
    sizes = [change.factor for change in changes if change]
    if len(sizes) < len(parts) or sizes != sorted(set(sizes), reverse=True):
        return None
    return sum(int(count) * size for (count, _), size in zip(parts, sizes, strict=True))


def starts_with_minutes(unit: str | None) -> bool:
    """Whether 1:30, in a column of this unit, is a minute and a half."""
    change = conversion(unit, "min")
    return change is not None and change.factor <= 1


def why_no_quantity(cell: object, unit: str | None) -> str:
    """Why a cell gives no number in `unit`, and what to write."""
    text = cell.strip() if isinstance(cell, str) else ""
    if is_clock_text(text) and starts_with_minutes(unit):
        first, second = text.split(":")[:2]
        return f"{text!r} could be hours or minutes; write '{first} h {second} min' or '{first} min {second} s'"
    written = split_written(text)
    if written and scale_of(written.unit) and not conversion(written.unit, unit):
        if unit:
            return f"{text!r} is in {written.unit}, which can't be converted to {unit}"
        return f"{text!r} has a unit, but there is none to convert it to; write the number alone"
    if written and (written.limit or written.has_spread) and math.isnan(read_number(written.number)):
        return why_no_number(written.number)
    return why_no_number(cell)


def quantity_note(name: str, text: str, quantity: Quantity, unit: str | None) -> Finding:
    """The note that says how a column's cells that are like `text` were read."""
    value = f"{quantity.value:g} {unit}" if unit else f"{quantity.value:g}"
    like, fields = f"{name!r} has cells such as {text!r}", {"column": name, "example": text, "unit": unit}
    if quantity.kind == "limit":
        return note("censored_cells", f"{like}, which give only a limit. Each was read as its limit.", **fields)
    if quantity.kind == "spread":
        return note("spread_ignored", f"{like}. Each was read as its value, without what follows the ±.", **fields)
    if quantity.kind == "unit":
        return note("cell_units", f"The cells of {name!r} were converted to {unit}: {text!r} is {value}.", **fields)
    other = "hours and minutes, put (h)" if starts_with_minutes(unit) else "minutes and seconds, put (min)"
    remedy = None if text.count(":") > 1 or text[-1].isalpha() else f"If they are {other} in the header."
    message = f"{name!r} holds times, which were read in {unit}: {text} is {value}."
    return note("times_read", message, remedy=remedy, **fields)


def _read_clock(text: str, unit: str | None, is_own_unit: bool) -> Quantity | None:
    if not (clock := _CLOCK.fullmatch(text)) or not (change := conversion("s", unit)):
        return None
    first, second, third, half_of_day = clock.groups()
    hours = int(first) % 12 + 12 * (half_of_day in "Pp") if half_of_day else int(first)
    seconds = 3600 * hours + 60 * int(second) + float((third or "0").replace(",", "."))
    if not third and not half_of_day and starts_with_minutes(unit):
        if not is_own_unit:
            return None
        seconds /= 60
    return Quantity(change.number(seconds), "clock")
