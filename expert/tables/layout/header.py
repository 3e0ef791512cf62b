"""Where a table starts: titles, then the header, then perhaps a row of units."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from expert.errors import InputError
from expert.tables.files.grid import GridLine
from expert.tables.values.clocks import unit_of_format
from expert.tables.values.numbers import is_gap, read_number
from expert.tables.values.quantities import is_clock_text
from expert.tables.values.units import is_unit


class Shape(NamedTuple):
    """What a full row of data looks like."""

    width: int
    numeric: set[int]
    clocks: set[int]

    @classmethod
    def of(cls, lines: list[GridLine]) -> "Shape":
        """The usual width and the numeric columns of a sample of rows."""
        counts = sorted(len(line.numbers) for line in lines if line.numbers) or [0]
        with_numbers = [line for line in lines if 2 * len(line.numbers) > counts[len(counts) // 2]]
        widths = sorted(len(line.filled) for line in with_numbers or lines)
        width = widths[-1 - len(widths) // 10] if widths else 0
        full = [line for line in with_numbers if len(line.filled) >= 0.75 * width]
        numeric = {
            column
            for column in set().union(*(line.numbers for line in full))
            if sum((column in line.numbers) - (column in line.words) for line in full) >= 0
        }
        clocks = {column for line in full[-3:] for column in line.words if is_clock_text(line.texts[column])}
        return cls(width, numeric, clocks)

    def is_data(self, line: GridLine) -> bool:
        return bool(line.numbers) and 2 * len(line.filled) > self.width and not line.words & self.numeric


def find_header(lines: list[GridLine], shape: Shape, place: str) -> GridLine | None:
    """The row above the data that names the most columns, or None if the table has no header."""
    start = _start_of_data(lines, shape)
    header = None
    for line in lines[:start]:
        if _could_be_header(line, shape) and (header is None or _is_better(line, header, shape)):
            header = line
    if header:
        return header
    first, *others = lines[first_row_of_data(lines, shape) :]
    if _has_numbers_for_names(first, others, shape):
        return first
    if first.words & shape.numeric:
        row, text = first.number, first.texts[min(first.words & shape.numeric)]
        raise InputError(
            f"{place}, row {row} has both numbers and text ({text[:40]!r}) above columns of numbers.",
            "header_row",
            code="ambiguous_header",
            remedy=f"If it is the header, give --header-row {row}; if there is no header, give --header-row 0.",
            row=row,
        )
    return None


def first_row_of_data(lines: list[GridLine], shape: Shape) -> int:
    """In a table with no header, the position among `lines` of the first that is no title."""
    wide = (n for n, line in enumerate(lines) if 2 * len(line.filled) > shape.width or len(line.numbers) > 1)
    return next((n for n in wide if lines[n].numbers or not shape.numeric), 0)


def units_row(line: GridLine, shape: Shape) -> dict[int, str]:
    """The units by column, if `line`, which follows the header, is a row of units."""
    texts = {column: line.texts[column] for column in line.words}
    bare = {column: without_brackets(text) for column, text in texts.items()}
    formats = {column for column in line.words & shape.clocks if unit_of_format(bare[column])}
    above_numbers = line.words & shape.numeric | formats | {c for c in line.words & shape.clocks if is_unit(bare[c])}
    known = [c for c in above_numbers if is_unit(bare[c]) or bare[c] != texts[c] or c in formats]
    if not known or 2 * len(known) < len(above_numbers) or any(line.texts[column] != "1" for column in line.numbers):
        return {}
    return {column: bare[column] for column in above_numbers if not is_gap(bare[column])}


def without_brackets(unit: str) -> str:
    """The unit in "(mm)" or "[mm]"."""
    return unit[1:-1].strip() if unit[0] + unit[-1] in ("()", "[]") else unit


def is_dashes(line: GridLine, shape: Shape) -> bool:
    """Whether `line`, which follows the header, is a rule, or says that the numbers have no units."""
    above_numbers = len(line.filled) > 1 and not shape.numeric.isdisjoint(line.filled)
    return above_numbers and not any(text.strip("-–—=[]():") for text in line.texts)


def _start_of_data(lines: list[GridLine], shape: Shape) -> int:
    """The position of the first run of three rows of data, or else of fewer. A title "Speed, 5" looks like one."""
    data = [shape.is_data(line) for line in lines]
    for run in (3, 2, 1):
        for start in range(len(data) - run + 1):
            if all(data[start : start + run]):
                return start
    return len(lines)


def _could_be_header(line: GridLine, shape: Shape) -> bool:
    names_numbers = not shape.numeric or line.words & shape.numeric
    if is_dashes(line, shape) or len(line.words) <= len(line.numbers) or not names_numbers:
        return False
    return len(line.words) >= min(2, shape.width) or (shape.width == 2 and line.filled == [1])


def _is_better(line: GridLine, earlier: GridLine, shape: Shape) -> bool:
    """Whether `line` is the likelier header. Between equals `earlier` wins, unless it is set apart or a remark."""
    names, earlier_names = ({one.texts[column] for column in one.filled} for one in (line, earlier))
    if names == earlier_names or _is_units_or_data(line, earlier, shape):
        return False
    if len(earlier_names) >= shape.width:
        set_apart = line.index > earlier.index + 1 and len(line.words & shape.numeric) > 1
        is_bad_data = bool(line.numbers) or (len(shape.numeric) == 1 and len(earlier.filled) == shape.width > 1)
        outranks = set_apart or (_is_remark(earlier) and not (earlier.may_be_prose and is_bad_data))
        return len(names) >= shape.width and outranks
    # With names doubled or missing, the header must still outrank a row of data whose only number is mistyped.
    return len(names) > len(earlier_names) and (len(shape.numeric) != 1 or len(earlier.filled) < shape.width)


def _is_units_or_data(line: GridLine, header: GridLine, shape: Shape) -> bool:
    if 2 * len(header.filled) <= shape.width:
        return False
    units = units_row(line, shape) if line.index == header.index + 1 else {}
    if _is_remark(header):
        return bool(units) and all(map(is_unit, units.values()))
    return bool(units) or not line.numbers <= header.numbers


def _is_remark(line: GridLine) -> bool:
    first = line.texts[line.filled[0]]
    return line.may_be_prose or first.endswith(":") or ": " in first or first.startswith(("# ", "! ", "// "))


def _has_numbers_for_names(first: GridLine, others: list[GridLine], shape: Shape) -> bool:
    """Whether `first` is a scale that the other rows don't follow, such as "sample, 400, 500" or "0, 1, 2, 3"."""
    steps = _steps(first)
    if len(steps) < 1 or not ((steps > 0).all() or (steps < 0).all()) or not others:
        return False
    has_corner = first.words & shape.numeric or (not first.texts[0] and all(one.texts[0] for one in others))
    if len(steps) >= 2 and has_corner:
        return True
    return len(steps) >= 3 and _is_even(steps) and not any(_is_even(_steps(line)) for line in others)


def _steps(line: GridLine) -> np.ndarray:
    values = [read_number(line.texts[column], ",") for column in sorted(line.numbers)]
    return np.array([after - before for before, after in pairwise(values)])


def _is_even(steps: np.ndarray) -> bool:
    return len(steps) > 0 and bool(np.allclose(steps, steps[0], atol=0))
