"""An analysis that was pasted beside the data or below it, such as an ANOVA table or a list of means."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from expert.findings import note
from expert.tables.files.grid import SAMPLE_ROWS, Grid, GridLine, as_run
from expert.tables.layout.header import Shape
from expert.tables.layout.summaries import STATISTIC, TOTAL
from expert.tables.values.cells import filled, joined, take
from expert.types import Ints

_TITLE = (
    r"(?:anova|analysis of variance|summary output|regression (?:statistics|analysis|equation|output)|model summary"
    r"|fit statistics|descriptive statistics|(?:coded|estimated) coefficients|parameter estimates|response table"
    r"|дисперсионный анализ|вывод итогов|регрессионная статистика|varianzanalyse|方差分析|分散分析|분산 ?분석)\b.*"
)
_HEADING = (
    r"(?:adj |seq )?(?:ss|ms)|d\.?f|dof|sum of squares|mean squares?|[fpt][ -](?:value|ratio|stat)|prob ?> ?\S+"
    r"|(?:se )?coef(?:f|ficients?)?|(?:std\.?|standard) error|significance f"
)
_LABEL = (
    r"source|term|model|error|residuals?|lack[ -]of[ -]fit|pure error|intercept|constant|slope|effects?|optimum|best"
    r"|(?:adj\w*\.? |pred\w*\.? |multiple )?r(?:[ -]?sq\w*|\^?2|²).{0,7}|rmse|variance|range|std\.? ?dev\w*|cpk?"
)
_TERM = re.compile(rf"(?:{_TITLE}|{_HEADING}|{_LABEL}|{TOTAL}|{STATISTIC})\W{{0,3}}", re.IGNORECASE)
_IS_TITLE = re.compile(_TITLE, re.IGNORECASE)
_IS_HEADING = re.compile(_HEADING, re.IGNORECASE)
_ANY_HEADING = re.compile(rf"^ *(?:{_TITLE}|{_HEADING}) *$", re.IGNORECASE | re.MULTILINE)
_FEWEST_ROWS = 4
_COLUMNS_SEARCHED = 12


def without_analyses(grid: Grid, used: Ints, *, below: bool) -> tuple[Grid, Ints]:
    """The grid with any analysis beside the `used` rows blanked, and, if `below`, the rows of one below the data."""
    rows_below = _rows_below(grid, used) if below else used[:0]
    beside = _columns_beside(grid, used[: len(used) - len(rows_below)])
    if not beside:
        return grid, rows_below
    blank = [""] * len(grid.columns[0])
    trimmed = replace(grid, columns=[blank if n in beside else cells for n, cells in enumerate(grid.columns)])
    if grid.lengths is not None:  # a row that stops where the data does has lost nothing
        trimmed.lengths = np.minimum(grid.lengths, max(set(range(len(grid.columns))) - beside) + 1)
    lines = grid.lines(used[:SAMPLE_ROWS])
    text = next(line.texts[column] for line in lines for column in line.filled if column in beside)
    first, last = min(beside) + 1, max(beside) + 1
    place = f"columns {first} to {last}" if last > first else f"column {first}"
    message = f"{grid.place}: skipped {place} as an analysis beside the data ({text[:40]!r})."
    remedy = "If that is data, name each of its columns in the header, and delete any empty column before it."
    trimmed.findings.append(note("columns_skipped", message, remedy=remedy, sheet=grid.sheet, first=first, last=last))
    # What seemed to lie below the data may have been the lower part of what lay beside it.
    return trimmed, _rows_below(trimmed, np.intersect1d(used, trimmed.used_rows())) if below else rows_below


def _rows_below(grid: Grid, used: Ints) -> Ints:
    """The rows from the heading of a second table on. A repeated header starts no such table."""
    tail = used[-SAMPLE_ROWS:]
    has_gap = bool((np.diff(tail) > 1).any())
    texts = (joined(take(cells, as_run(tail))) for cells in grid.columns[:_COLUMNS_SEARCHED])
    if len(used) <= _FEWEST_ROWS or not (has_gap or any(map(_ANY_HEADING.search, texts))):
        return used[:0]
    lines = grid.lines(np.union1d(used[:SAMPLE_ROWS], tail))
    for position in range(max(_FEWEST_ROWS, len(lines) - len(tail)), len(lines)):
        line, above, rest = lines[position], lines[:position], lines[position + 1 :]
        is_set_apart = line.index > above[-1].index + 1 and line.index != tail[0]
        if line.numbers or not (_is_heading(line) or (is_set_apart and line.words)):
            continue
        if _starts_analysis(line, above, rest):
            return used[used >= line.index]
    return used[:0]


def _is_heading(line: GridLine) -> bool:
    texts = [line.texts[column] for column in line.filled]
    return bool(_IS_TITLE.fullmatch(texts[0])) or sum(bool(_IS_HEADING.fullmatch(text)) for text in texts) > 1


def _starts_analysis(line: GridLine, above: list[GridLine], rest: list[GridLine]) -> bool:
    shape = Shape.of(above)
    data = list(filter(shape.is_data, above))
    names = _names_above(data[0], above, shape) if len(data) >= _FEWEST_ROWS - 1 else set()
    if not names or not any(later.numbers for later in rest):
        return False
    data_goes_on = any(_is_shaped_like(later, data[-1]) for later in rest)
    if any(2 * len(names.intersection(later.texts)) > len(names) and not later.numbers for later in (line, *rest)):
        return _is_heading(line) and not data_goes_on
    if _is_heading(line):
        return bool(line.words & shape.numeric) or not all(later.filled == data[-1].filled for later in rest)
    is_second_table = any(len(later.words) > 1 and not later.numbers for later in (line, *rest[:1]))
    return is_second_table and len(rest) < len(data) and not data_goes_on


def _names_above(first: GridLine, lines: list[GridLine], shape: Shape) -> set[str]:
    """The names in the header above the `first` row of data. Empty if it has no header, or that of an analysis."""
    # "Speed, 5" above a header looks like data too, but has no header of its own over a column of numbers.
    headers = [line for line in lines if line.index < first.index and len(line.words & shape.numeric) > 1]
    if not headers or any(_is_heading(line) and not line.numbers for line in headers):
        return set()
    return {headers[-1].texts[column] for column in headers[-1].words}


def _is_shaped_like(line: GridLine, data: GridLine) -> bool:
    is_unfinished = bool(line.numbers) and line.numbers <= data.numbers and line.words <= data.words
    return line.numbers >= data.numbers or (is_unfinished and line.filled[0] == data.filled[0])


def _columns_beside(grid: Grid, used: Ints) -> set[int]:
    """The columns of an analysis. Empty columns cut a sheet into blocks, and the data is that with the most numbers."""
    head = used[:SAMPLE_ROWS]
    counts = [int(filled(take(cells, as_run(head))).sum()) for cells in grid.columns]
    if len(head) < _FEWEST_ROWS or min(np.trim_zeros(counts)) == max(counts):
        return set()
    lines = grid.lines(head)
    blocks = [set(block) for used, block in groupby(range(len(counts)), lambda n: counts[n] > 0) if used]
    parts = [_part(lines, block) for block in blocks]
    main = max(parts, key=lambda part: (_terms(part) < 2, sum(len(line.numbers) for line in part)))
    data = list(filter(Shape.of(main).is_data, main))
    if len(data) < _FEWEST_ROWS - 1 or data[0] is main[0]:
        return set()
    header = max(main[: main.index(data[0])], key=lambda line: len(line.words))
    # With no empty column before it, an analysis shows only by its words.
    edge = _right_edge(blocks[parts.index(main)], header)
    suspects = [block for block, part in zip(blocks, parts, strict=True) if part is not main]
    suspects += [edge] if _terms(_part(lines, edge)) > 1 else []
    return {column for block in suspects if _is_analysis(_part(lines, block), header, data) for column in block}


def _right_edge(block: set[int], header: GridLine) -> set[int]:
    """The columns of a block that lie past the header's last name, or from the title of an analysis in it on."""
    titled = (column for column in block if column > min(block) and _IS_TITLE.fullmatch(header.texts[column]))
    start = min(titled, default=header.filled[-1] + 1)
    return {column for column in block if column >= start}


def _part(lines: list[GridLine], columns: set[int]) -> list[GridLine]:
    """The lines that have something in `columns`, without what they have elsewhere."""
    return [line.within(columns) for line in lines if not columns.isdisjoint(line.filled)]


def _terms(part: list[GridLine]) -> int:
    """How many different words of statistics stand below the first row, or in it as a title."""
    texts = {line.texts[column].casefold() for line in part[1:] for column in line.words}
    return sum(bool(_TERM.fullmatch(text)) for text in texts) + 2 * any(map(_is_heading, part[:2]))


def _is_analysis(part: list[GridLine], header: GridLine, data: list[GridLine]) -> bool:
    """Whether a block beside the data is an analysis. Remarks are not, nor results that only some runs have yet."""
    body = [line for line in part if line.index > header.index]
    rows, of_data = {line.index for line in body if line.numbers}, {line.index for line in data}
    if not rows or len(rows & of_data) >= 0.9 * len(rows | of_data):
        return False
    in_header = next((line for line in part if line.index == header.index), None)
    columns = {column for line in body for column in line.filled}
    is_named = in_header is not None and in_header.words >= columns
    return _terms(part) > 1 or (not is_named and any(line.words for line in body)) or _is_list(body, columns, data)


def _is_list(body: list[GridLine], columns: set[int], data: list[GridLine]) -> bool:
    """Whether `body` is a small table such as means by level: labels that never repeat, beside the first rows."""
    labels = [line.texts[min(columns)] for line in body]
    are_labels = min(columns) not in Shape.of(body).numeric and len(set(labels) - {""}) == len(labels) > 1
    is_unbroken = body[-1].index - body[0].index < len(body) and body[0].index <= data[0].index
    return are_labels and is_unbroken and len(columns) > 1 and 2 * len(body) <= len(data)
