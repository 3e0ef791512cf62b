"""Rows that sum up the data or comment on it: totals, statistics and notes below it, and subtotals within it."""

import math
import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from expert.tables.files.grid import Grid, GridLine, as_run
from expert.tables.layout.header import Shape
from expert.tables.origin import LeftOut
from expert.tables.values.cells import numbers_of, take, texts_of
from expert.tables.values.numbers import read_number
from expert.types import Floats, Ints

TOTAL = r"(?:grand |sub-?)?totals?|sum|summe|gesamt|итого?|всего|сумма|σ"
STATISTIC = (
    r"average|avg|mean|median|min(?:imum)?|max(?:imum)?|std|st\.? ?dev|sd|count|mittelwert|moyenne|среднее|мин|макс"
)
_TOTAL_LABEL = re.compile(rf"(?:{TOTAL})\W{{0,4}}(?:\(.*\)|по .*)?", re.IGNORECASE)
_SUMMARY_LABEL = re.compile(rf"(?:{TOTAL}|{STATISTIC})\W{{0,4}}(?:\(.*\)|values?|значение)?", re.IGNORECASE)
_SUMMARY_WORD = re.compile(rf"\b(?:{TOTAL}|{STATISTIC})\b", re.IGNORECASE)
_NOTE_LABEL = re.compile(r"[#*`]|(?:notes?|source|end|примечани[ея]|источник)\b", re.IGNORECASE)
_NOTE = re.compile(rf"^(?:{_NOTE_LABEL.pattern})|: |:$|\s\S+\s", re.IGNORECASE)
_MOST_FOOTER_ROWS = 50
_MOST_ROWS_SUMMED = 10_000
_MOST_CHECKED = 20
_LEAST_SHARE_RIGHT = 0.75  # a sheet may hold a stale subtotal or two

_Statistics = dict[Callable[[Floats], float], float]
"""Statistics of a column, each with the relative error that rounding in a sheet may give it."""
_SUM: _Statistics = {np.sum: 1e-6}
_MEAN: _Statistics = {np.mean: 5e-3}
_EXTREMES: _Statistics = {np.min: 0, np.max: 0}


def find_footer(grid: Grid, rows: Ints, shape: Shape) -> list[LeftOut]:
    """The footer: the last of `rows` that are no data. A row that may be data stays, to be reported if it is bad."""
    lines = grid.lines(rows[-_MOST_FOOTER_ROWS:])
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


def _is_summary(grid: Grid, line: GridLine, before: list[GridLine], above: Ints, shape: Shape) -> bool:
    first = min(line.words, default=None)
    if first is None:
        may_be_sums = len(line.filled) < shape.width or len(above) <= _MOST_ROWS_SUMMED
        return may_be_sums and len(above) >= 5 and len(line.numbers) > 1 and _sums_up(grid, line, above, _SUM)
    label = line.texts[first]
    if first in shape.numeric:
        return bool(_SUMMARY_WORD.match(label)) and (first == line.filled[0] or bool(_TOTAL_LABEL.fullmatch(label)))
    # In a column of text, "max" may be a level and "Total" a product.
    if not _SUMMARY_LABEL.fullmatch(label) or label in texts_of(take(grid.columns[first], as_run(above))):
        return False
    if _is_set_apart(line, before, shape):
        return True
    # Statistics come in a block, in which one at least can be checked.
    block = [line, *takewhile(lambda earlier: _SUMMARY_LABEL.fullmatch(earlier.texts[first]), reversed(before))]
    data, checked = above[above < block[-1].index][-_MOST_ROWS_SUMMED:], _MEAN | _EXTREMES
    return any(_TOTAL_LABEL.fullmatch(one.texts[first]) or _sums_up(grid, one, data, checked) for one in block)


def _is_note(line: GridLine, before: list[GridLine], shape: Shape) -> bool:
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


def _is_set_apart(line: GridLine, before: list[GridLine], shape: Shape) -> bool:
    """Whether an empty row comes after the last row of data, and no other comes just before that row."""
    for position in reversed(range(len(before))):
        earlier = before[position]
        label = earlier.texts[earlier.filled[0]]
        if shape.is_data(earlier) and not _SUMMARY_LABEL.fullmatch(label):
            spaced = position > 0 and earlier.index > before[position - 1].index + 1
            return not spaced and line.index - earlier.index > len(before) - position
    return False


def find_subtotals(grid: Grid, rows: Ints, shape: Shape) -> list[LeftOut]:
    """Find rows of subtotals. Their numbers must add up, since a label such as "average" may be a grade."""
    if len(rows) > _MOST_ROWS_SUMMED or not shape.numeric:
        return []
    for column, cells in enumerate(grid.columns):
        if column and column in shape.numeric:
            continue
        texts = texts_of(take(cells, as_run(rows)), verbatim=True)
        words = {text: found[0].lower() for text in set(texts) if text and (found := _SUMMARY_WORD.search(text))}
        labelled = {row: words[text] for row, text in enumerate(texts) if text in words}
        proven = Counter(labelled[row] for row in _that_add_up(grid, rows, np.array(list(labelled))))
        if subtotals := [row for row, word in labelled.items() if proven[word] > 1]:
            return [grid.left_out(line, "subtotal") for line in grid.lines(rows[subtotals])]
    return []


def _that_add_up(grid: Grid, rows: Ints, labelled: Ints) -> list[int]:
    """The labelled rows, in blocks such as a mean and its SD, that hold the sum or mean of the group above.

    Empty unless most blocks do. Both `labelled` and the result are positions in `rows`.
    """
    if not len(labelled):
        return []
    blocks = np.split(labelled, np.flatnonzero(np.diff(labelled) > 1) + 1)
    starts = [0, *(block[-1] + 1 for block in blocks)]
    groups = [(rows[start : block[0]], block) for start, block in zip(starts, blocks, strict=False)]
    checked = [(group, block[:_MOST_CHECKED]) for group, block in groups if len(group) > 1][:_MOST_CHECKED]
    right = [
        block
        for group, block in checked
        if any(_sums_up(grid, line, group, _SUM | _MEAN, fewest=0) for line in grid.lines(rows[block]))
    ]
    return np.concatenate(right).tolist() if len(right) >= max(2, _LEAST_SHARE_RIGHT * len(checked)) else []


def _sums_up(grid: Grid, line: GridLine, above: Ints, statistics: _Statistics, fewest: int = 3) -> bool:
    """Whether the line holds one of the `statistics` of each column `above`, from `fewest` nonzero values or more."""
    fitting = statistics
    for column in line.numbers:
        decimal = "," if "," in line.texts[column].rpartition(".")[2] else "."
        values = numbers_of(take(grid.columns[column], as_run(above)), decimal)[0]
        values = values[~np.isnan(values)]
        shown = read_number(line.texts[column], decimal)
        if not len(values) or np.count_nonzero(values) < fewest:
            return False
        fitting = {of: share for of, share in fitting.items() if math.isclose(shown, of(values), rel_tol=share)}
        if not fitting:
            return False
    return bool(line.numbers)
