"""Where a table ends: totals and notes below the last row of data."""

import re

import numpy as np

from expert.tables.cells import numbers_of, take, texts_of
from expert.tables.grid import Grid, Line, as_run
from expert.tables.header import Shape
from expert.tables.origin import LeftOut
from expert.types import Ints

_TOTAL = r"(?:grand |sub-?)?totals?|sum|summe|gesamt|итого?|всего|сумма|σ"
_STATISTIC = (
    r"average|avg|mean|median|min(?:imum)?|max(?:imum)?|std|st\.? ?dev|sd|count|mittelwert|moyenne|среднее|мин|макс"
)
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL})\W*(?:\(.*\)|по .*)?", re.IGNORECASE)
_SUMMARY_LABEL = re.compile(rf"(?:{_TOTAL}|{_STATISTIC})\W*(?:\(.*\)|values?|значение)?", re.IGNORECASE)
_SUMMARY_START = re.compile(rf"(?:{_TOTAL}|{_STATISTIC})\b", re.IGNORECASE)
_NOTE = re.compile(r"^[#*`]|: |:$|\s\S+\s|^(?:notes?|source|end|примечани[ея])\b", re.IGNORECASE)
_MOST_ROWS = 50
_MOST_ROWS_SUMMED = 10_000


def find_footer(grid: Grid, rows: Ints, shape: Shape) -> list[LeftOut]:
    """Those at the end of `rows` that are no data. A row that may be data stays, to be named if it is bad."""
    lines = grid.lines(rows[-_MOST_ROWS:])
    footer: list[LeftOut] = []
    while len(lines) > 1:
        line = lines.pop()
        above = rows[: len(rows) - len(footer) - 1]
        if _is_summary(grid, line, lines, above, shape):
            footer.insert(0, grid.left_out(line, "totals"))
        elif _is_note(line, lines, shape):
            footer.insert(0, grid.left_out(line, "note"))
        else:
            break
    return footer


def _is_summary(grid: Grid, line: Line, before: list[Line], above: Ints, shape: Shape) -> bool:
    first = min(line.words, default=None)
    if first is None:
        may_be_sums = len(line.filled) < shape.width or len(above) <= _MOST_ROWS_SUMMED
        return may_be_sums and len(above) >= 5 and len(line.numbers) > 1 and _adds_up(grid, line, above, mean=False)
    label = line.texts[first]
    if first in shape.numeric:
        return bool(_SUMMARY_START.match(label)) and (first == line.filled[0] or bool(_TOTAL_LABEL.fullmatch(label)))
    # In a column of text, "max" may be a level and "Total" a product.
    if not _SUMMARY_LABEL.fullmatch(label) or label in texts_of(take(grid.columns[first], as_run(above))):
        return False
    if _TOTAL_LABEL.fullmatch(label) or _is_set_apart(line, before, shape):
        return True
    for earlier in reversed(before):  # statistics come in a block, in which one is a total or the mean
        if not _SUMMARY_LABEL.fullmatch(earlier.texts[first]):
            break
        line, above = (earlier, above[: np.searchsorted(above, earlier.index)])
        if _TOTAL_LABEL.fullmatch(line.texts[first]) or _adds_up(grid, line, above, mean=True):
            return True
    return _adds_up(grid, line, above, mean=True)


def _adds_up(grid: Grid, line: Line, above: Ints, mean: bool) -> bool:
    """Whether each number is its column's sum, or its mean as a sheet would round it."""
    for column in line.numbers:
        decimal = "," if "," in line.texts[column].rpartition(".")[2] else "."
        values = numbers_of(take(grid.columns[column], as_run(above)), decimal)[0]
        values = values[~np.isnan(values)]
        if np.count_nonzero(values) < 3:
            return False
        shown = numbers_of([line.texts[column]], decimal)[0][0]
        if not np.isclose(shown, values.mean() if mean else values.sum(), rtol=5e-3 if mean else 1e-6, atol=0):
            return False
    return bool(line.numbers)


def _is_note(line: Line, before: list[Line], shape: Shape) -> bool:
    first = line.filled[0]
    if first not in line.words or len(line.filled) >= max(shape.width, 2) or len(line.numbers) > 1:
        return False
    if _is_set_apart(line, before, shape):
        return not line.numbers or first in shape.numeric
    in_words = first in shape.numeric and len(line.filled) == 1 and shape.width > 1
    return not line.numbers and bool(shape.numeric) and (in_words or bool(_NOTE.search(line.texts[first])))


def _is_set_apart(line: Line, before: list[Line], shape: Shape) -> bool:
    """Whether an empty row comes after the last row of data, and no other comes just before that row."""
    for position in reversed(range(len(before))):
        earlier = before[position]
        label = earlier.texts[earlier.filled[0]]
        if shape.is_data(earlier) and not _SUMMARY_LABEL.fullmatch(label):
            spaced = position > 0 and earlier.index > before[position - 1].index + 1
            return not spaced and line.index - earlier.index > len(before) - position
    return False
