"""Headers of several rows, as programs for designed experiments write them."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from expert.tables.files.grid import GridLine
from expert.tables.layout.header import Shape, units_row, without_brackets
from expert.tables.values.names import split_prefix
from expert.tables.values.numbers import is_gap, read_number

_ROLE = re.compile(r"(?:factor|response|component) ?\d+", re.IGNORECASE)
_IN_ONE_CELL = re.compile(rf"({_ROLE.pattern})\s+(\S.*?)(?:\s*[\r\n]\s*(.*))?", re.IGNORECASE)
_WORKSHEET_COLUMN = re.compile(r"C\d+(-[TD])?")


class Header(NamedTuple):
    names: GridLine | None
    """None if the table has no header, which then takes up no rows."""
    first: int
    """The index of its first row, and `last` that of its last."""
    last: int
    units: dict[int, str]
    roles: dict[int, str]


def design_header(lines: list[GridLine]) -> Header | None:
    """Design-Expert's header: a row of roles such as "Factor 1", a row of names, and perhaps a row of units."""
    for position, line in enumerate(lines):
        if len(line.numbers) > 1:
            break
        roles = {column: line.texts[column] for column in line.words if _ROLE.fullmatch(line.texts[column])}
        below = lines[position + 1 :]
        if header := _in_rows(line, roles, below) if roles and below else _in_one_row(line):
            return header
    return None


def without_worksheet_row(lines: list[GridLine]) -> list[GridLine]:
    """The lines from the names on, if Minitab's "C1, C2-T, C3" stands above those. Else all of them."""
    for position, (line, names) in enumerate(pairwise(lines)):
        if len(line.numbers) > 1:
            break
        labels = [_WORKSHEET_COLUMN.fullmatch(line.texts[column]) for column in line.words if line.texts[column] != "↓"]
        if len(labels) > 1 and all(labels) and not names.numbers:
            shape = Shape.of(lines[position + 2 :])
            # Columns may really be called C1 and C2, with their units or their first values below.
            is_typed = any(label and label[1] for label in labels)
            if (is_typed or not units_row(names, shape)) and (names.words & shape.numeric or not shape.numeric):
                return lines[position + 1 :] if is_typed or shape.numeric else lines
    return lines


def _in_rows(top: GridLine, roles: dict[int, str], below: list[GridLine]) -> Header | None:
    names, *rest = below
    shape = Shape.of(rest)
    if not names.words.issuperset(roles):
        return None
    has_prefixes = any(split_prefix(names.texts[column])[0] for column in roles)
    are_levels = any(line.texts[column] == names.texts[column] for line in rest[1:] for column in roles)
    if not has_prefixes and (shape.numeric.isdisjoint(roles) or are_levels or units_row(names, shape)):
        return None  # "Factor 1" is then the name itself
    rows = [names, top]
    units = {}
    if rest and _holds_units(rest[0], roles, shape):
        rows.append(rest[0])
        # A name that is merged down over the row of units is no unit.
        units = {column: rest[0].texts[column] for column in roles if rest[0].texts[column] != names.texts[column]}
    # "Std" and "Run" may stand in any of the rows.
    texts = [next(filter(None, column), "") for column in zip(*(row.texts for row in rows), strict=True)]
    return Header(GridLine(names.index, texts), top.index, max(row.index for row in rows), _bare_units(units), roles)


def _holds_units(line: GridLine, roles: dict[int, str], shape: Shape) -> bool:
    """Whether the line is the row of units. Those are free text here, so it is known by its lack of values."""
    if line.numbers:  # "1000 rpm" is a unit in a row that has no run number
        run_numbers = shape.numeric - roles.keys()
        has_value = any(not math.isnan(read_number(line.texts[column], ".")) for column in line.numbers)
        return bool(run_numbers) and run_numbers.isdisjoint(line.filled) and not has_value
    return not shape.numeric.isdisjoint(line.filled) or not line.texts[min(roles)]


def _in_one_row(line: GridLine) -> Header | None:
    """The header of older versions, which put the role, the name and the unit in one cell, a line each."""
    parts = {column: found for column in line.words if (found := _IN_ONE_CELL.fullmatch(line.texts[column]))}
    if len(parts) < 2 or not any(split_prefix(found[2])[0] for found in parts.values()):
        return None
    texts = [parts[column][2] if column in parts else text for column, text in enumerate(line.texts)]
    units = _bare_units({column: found[3] or "" for column, found in parts.items()})
    roles = {column: found[1] for column, found in parts.items()}
    return Header(GridLine(line.index, texts), line.index, line.index, units, roles)


def _bare_units(units: dict[int, str]) -> dict[int, str]:
    bare = {column: without_brackets(text) for column, text in units.items() if text}
    return {column: unit for column, unit in bare.items() if unit and not is_gap(unit)}
