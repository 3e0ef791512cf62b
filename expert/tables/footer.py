"""Where a table ends: totals and notes below the last row of data."""

import math
import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from expert.tables.cells import numbers_of, take, texts_of
from expert.tables.grid import Grid, Line, as_run
from expert.tables.header import Shape
from expert.tables.numbers import read_number
from expert.tables.origin import LeftOut
from expert.types import Floats, Ints

_TOTAL = r"(?:grand |sub-?)?totals?|sum|summe|gesamt|итого?|всего|сумма|σ"
_STATISTIC = (
    r"average|avg|mean|median|min(?:imum)?|max(?:imum)?|std|st\.? ?dev|sd|count|mittelwert|moyenne|среднее|мин|макс"
)
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL})\W{{0,4}}(?:\(.*\)|по .*)?", re.IGNORECASE)
_SUMMARY_LABEL = re.compile(rf"(?:{_TOTAL}|{_STATISTIC})\W{{0,4}}(?:\(.*\)|values?|значение)?", re.IGNORECASE)
_SUMMARY_START = re.compile(rf"(?:{_TOTAL}|{_STATISTIC})\b", re.IGNORECASE)
_NOTE_LABEL = re.compile(r"[#*`]|(?:notes?|source|end|примечани[ея]|источник)\b", re.IGNORECASE)
_NOTE = re.compile(rf"^(?:{_NOTE_LABEL.pattern})|: |:$|\s\S+\s", re.IGNORECASE)
_Statistics = dict[Callable[[Floats], float], float]
"""Each with the relative error that rounding in a sheet may give it."""
_SUM: _Statistics = {np.sum: 1e-6}
_STATISTICS: _Statistics = {np.mean: 5e-3, np.min: 0, np.max: 0}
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
        return may_be_sums and len(above) >= 5 and len(line.numbers) > 1 and _sums_up(grid, line, above, _SUM)
    label = line.texts[first]
    if first in shape.numeric:
        return bool(_SUMMARY_START.match(label)) and (first == line.filled[0] or bool(_TOTAL_LABEL.fullmatch(label)))
    # In a column of text, "max" may be a level and "Total" a product.
    if not _SUMMARY_LABEL.fullmatch(label) or label in texts_of(take(grid.columns[first], as_run(above))):
        return False
    if _is_set_apart(line, before, shape):
        return True
    # Statistics come in a block, in which one at least can be checked.
    block = [line, *takewhile(lambda earlier: _SUMMARY_LABEL.fullmatch(earlier.texts[first]), reversed(before))]
    data = above[above < block[-1].index][-_MOST_ROWS_SUMMED:]
    return any(_TOTAL_LABEL.fullmatch(one.texts[first]) or _sums_up(grid, one, data, _STATISTICS) for one in block)


def _sums_up(grid: Grid, line: Line, above: Ints, statistics: _Statistics) -> bool:
    """Whether the line's numbers are one and the same statistic of their columns."""
    fitting = statistics
    for column in line.numbers:
        decimal = "," if "," in line.texts[column].rpartition(".")[2] else "."
        values = numbers_of(take(grid.columns[column], as_run(above)), decimal)[0]
        values = values[~np.isnan(values)]
        shown = read_number(line.texts[column], decimal)
        if np.count_nonzero(values) < 3:
            return False
        fitting = {of: share for of, share in fitting.items() if math.isclose(shown, of(values), rel_tol=share)}
        if not fitting:
            return False
    return bool(line.numbers)


def _is_note(line: Line, before: list[Line], shape: Shape) -> bool:
    first = line.filled[0]
    if first not in line.words or len(line.numbers) > 1:
        return False
    in_sentences = bool(_NOTE.search(line.texts[first])) or (first in shape.numeric and " " in line.texts[first])
    is_short = len(line.filled) < max(shape.width, 2)
    if _is_set_apart(line, before, shape):
        return (is_short or in_sentences) and (not line.numbers or first in shape.numeric)
    at_the_left = all(first <= earlier.filled[0] for earlier in before)  # unlike the `error` of a row of results
    if first in shape.numeric and _NOTE.search(line.texts[first]):
        return at_the_left and (not line.numbers or bool(_NOTE_LABEL.match(line.texts[first])))
    return at_the_left and is_short and in_sentences and not line.numbers and bool(shape.numeric)


def _is_set_apart(line: Line, before: list[Line], shape: Shape) -> bool:
    """Whether an empty row comes after the last row of data, and no other comes just before that row."""
    for position in reversed(range(len(before))):
        earlier = before[position]
        label = earlier.texts[earlier.filled[0]]
        if shape.is_data(earlier) and not _SUMMARY_LABEL.fullmatch(label):
            spaced = position > 0 and earlier.index > before[position - 1].index + 1
            return not spaced and line.index - earlier.index > len(before) - position
    return False
