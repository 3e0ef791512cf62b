"""A handbook's table, with one quantity down the side and another across the top, as three columns."""

from dataclasses import replace

import numpy as np

from expert.errors import InputError
from expert.findings import note
from expert.tables import limits
from expert.tables.files.grid import SAMPLE_ROWS, Grid, GridLine
from expert.tables.layout.body import left_out_notes, rows_to_read, trim
from expert.tables.layout.header import Shape
from expert.tables.options import ReadOptions
from expert.tables.table import Table
from expert.tables.values.cells import as_list, take


def melt(grid: Grid, options: ReadOptions) -> Table:
    """Reshape a two-way table from wide to long: a row for each cell, in reading order."""
    used = rows_to_read(grid, options)
    lines = grid.lines(used[used + 1 >= (options.header_row or 0)][:SAMPLE_ROWS])
    shape = Shape.of(lines)
    side, *across = _columns(lines, shape) or [0]
    top = lines[0] if options.header_row else _top_row(lines, len(across))
    if not across or top is None or len(top.filled) < len(across) or options.header_row == 0:
        raise InputError(
            f"{grid.place} has no row with a value above each column, as a two-way table must.",
            "two_way",
            code="not_two_way",
            remedy="Give its number with --header-row, or leave out --two-way.",
        )
    if len(across) == 2 and len(top.words) == 3:
        message = f"{grid.place} may have a column for each quantity already."
        grid.findings.append(note("looks_long", message, remedy="If so, leave out --two-way.", sheet=grid.sheet))
    rows, left_out = trim(grid, options, used[used < top.index], used[used > top.index], shape)
    limits.check_shape(len(rows) * len(across), 3, grid.place)
    _check_lengths(grid, rows, across[-1] + 1)
    # With spaces for separators, the corner may be no cell or several, so the top values are counted from the right.
    tops = top.filled[-len(across) :] if grid.origin.separator == " " or not top.texts[across[-1]] else across
    body = [as_list(take(grid.columns[column], rows)) for column in across]
    quantities = (
        [cell for cell in as_list(take(grid.columns[side], rows)) for _ in across],
        [as_list(take(grid.columns[column], [top.index]))[0] for column in tops] * len(rows),
        [cell for cells in zip(*body, strict=True) for cell in cells],
    )
    return Table(
        dict(zip(options.two_way, quantities, strict=True)),
        grid.source,
        np.repeat(rows + 1, len(across)).tolist(),
        findings=[*grid.findings, *left_out_notes(grid, left_out)],
        origin=replace(grid.origin, header_row=top.number, left_out=left_out),
    )


def _columns(lines: list[GridLine], shape: Shape) -> list[int]:
    """The indices of the side column and then of the cells' columns. A caption left of the side is skipped."""
    body = [line for line in lines if line.numbers and 2 * len(line.filled) > shape.width][1:]
    columns = sorted({column for line in body for column in line.filled})
    while columns and len(body) > 1 and len({line.texts[columns[0]] for line in body} - {""}) == 1:
        columns.pop(0)
    in_top_row = {column for line in lines if len(line.numbers) > len(line.words) for column in line.numbers}
    return columns[:1] + sorted(column for column in in_top_row if columns and columns[0] < column <= columns[-1])


def _top_row(lines: list[GridLine], n_across: int) -> GridLine | None:
    """The first row with a number above each column, unless that is data below a row of names, such as materials."""
    names = None
    for line in lines:
        if len(line.filled) >= n_across and line.numbers.issuperset(line.filled[-n_across:]):
            return names if names and len(line.filled) > n_across else line
        if line.numbers and names and len(line.numbers) >= len(line.words):
            break
        if n_across <= len({line.texts[column] for column in line.filled}) == len(line.filled) <= n_across + 1:
            names = line
    return names


def _check_lengths(grid: Grid, rows: np.ndarray, width: int) -> None:
    if grid.lengths is None:
        return
    lengths = grid.lengths[rows]
    uneven = (lengths != width) if grid.origin.separator == " " else (lengths > np.median(lengths))
    if len(rows) and uneven.any():
        raise InputError(
            f"{grid.place}, row {rows[uneven][0] + 1} has not as many cells as the others. "
            "Write - for a missing value, and look for a stray separator."
        )
