"""From a grid to a table: its header, its rows, and what was left out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from expert.errors import InputError
from expert.findings import Finding, note
from expert.tables.files.grid import SAMPLE_ROWS, Grid, GridLine, as_run
from expert.tables.layout.analyses import without_analyses
from expert.tables.layout.header import Shape, find_header, first_row_of_data, is_dashes, units_row
from expert.tables.layout.stacked_header import Header, design_header, without_worksheet_row
from expert.tables.layout.summaries import find_footer, find_subtotals
from expert.tables.options import ReadOptions
from expert.tables.origin import LeftOut, WhyLeftOut
from expert.tables.table import Table
from expert.tables.values.cells import Cells, as_list, filled, take, texts_of
from expert.tables.values.names import column_names
from expert.types import Ints, Row

_REASONS: dict[WhyLeftOut, str] = {
    "title": "above the data",
    "subtotal": "as subtotals",
    "totals": "as totals",
    "note": "as a note",
    "analysis": "as an analysis below the data",
    "cut": "after the given last row",
}


def lay_out(grid: Grid, options: ReadOptions) -> Table:
    """Find the table in a grid: its header, units and rows of data, without titles, subtotals and footers."""
    used = rows_to_read(grid, options)
    trimmed, analysis = without_analyses(grid, used[used + 1 >= (options.header_row or 0)], below=not options.last_row)
    if trimmed is not grid:
        grid, used = trimmed, rows_to_read(trimmed, options)
    used = used[: len(used) - len(analysis)]
    top, shape = _find_top(grid, used, options)
    header = top.names
    rows, titles, units = used[used > top.last], used[used < top.first], top.units
    if header and len(rows) and not units:
        below = grid.lines(rows[:1])[0]
        if units := units_row(below, shape):
            rows = rows[1:]
        elif is_dashes(below, shape):
            titles, rows = np.append(titles, rows[0]), rows[1:]
    rows, left_out = trim(grid, options, titles, rows, shape)
    left_out += [grid.left_out(line, "analysis") for line in grid.lines(analysis)]

    broken = _broken_rows(grid, header, rows)
    columns = _columns(grid, header, rows, broken)
    findings = [*grid.findings, *left_out_notes(grid, left_out)]
    if header is None:
        message = f"{grid.place} has no header, so its columns are column_1 to {list(columns)[-1]}."
        findings.append(note("no_header", message, sheet=grid.sheet))
    elif len(header.numbers) > 1 and header.words <= {0}:
        message = f"{grid.place} looks like a two-way table."
        findings.append(note("looks_two_way", message, remedy="If it is one, give --two-way.", sheet=grid.sheet))
    names = {n: name for n, name in enumerate(column_names(header.texts) if header else ()) if name in columns}
    roles = {name: top.roles[column] for column, name in names.items() if column in top.roles}
    header_row = header.number if header else 0
    origin = replace(grid.origin, header_row=header_row, roles=roles, left_out=left_out, broken=broken)
    # A name that is merged down over the row of units is no unit.
    named_units = {name: units[column] for column, name in names.items() if units.get(column) not in (None, name)}
    return Table(columns, grid.source, as_list(as_run(rows + 1)), named_units, origin=origin, findings=findings)


def _find_top(grid: Grid, used: Ints, options: ReadOptions) -> tuple[Header, Shape]:
    """The header, and the shape of the rows below it."""
    start = int(np.searchsorted(used + 1, options.header_row or 0))
    above = grid.lines(used[max(start - 1, 0) : start])
    lines = grid.lines(used[start:][:SAMPLE_ROWS])
    design = design_header(above + lines)
    if design and design.names and options.header_row in (None, design.names.number):
        return design, Shape.of([line for line in lines if line.index > design.last])
    if options.header_row is None:
        lines = without_worksheet_row(lines)
    shape = Shape.of(lines[1:] if options.header_row else lines)
    if options.header_row is None:
        names = find_header(lines, shape, grid.place)
    else:
        names = lines[0] if options.header_row else None
    first = (names or lines[first_row_of_data(lines, shape)]).index
    return Header(names, first, first if names else first - 1, {}, {}), shape


def rows_to_read(grid: Grid, options: ReadOptions) -> Ints:
    """The indices of the rows that are not empty. Refuses an empty grid, and a `header_row` that is empty."""
    used = grid.used_rows()
    if not len(used):
        raise InputError(f"{grid.place} is empty.")
    if (row := options.header_row) and row not in used + 1:
        message = f"{grid.place} has nothing in row {row}."
        raise InputError(message, "header_row", code="empty_header_row", remedy="Correct --header-row.", row=row)
    return used


def trim(grid: Grid, options: ReadOptions, titles: Ints, rows: Ints, shape: Shape) -> tuple[Ints, list[LeftOut]]:
    """The rows of data without their subtotals and footer, and the records of those and of the titles."""
    if options.last_row:
        cut = grid.lines(rows[rows >= options.last_row][:SAMPLE_ROWS])
        footer, rows = [grid.left_out(line, "cut") for line in cut], rows[rows < options.last_row]
    else:
        footer = find_footer(grid, rows, shape)
        rows = rows[: len(rows) - len(footer)]
        if subtotals := find_subtotals(grid, rows, shape):
            rows, footer = np.setdiff1d(rows, [each["row"] - 1 for each in subtotals]), subtotals + footer
    return rows, [grid.left_out(line, "title") for line in grid.lines(titles[:SAMPLE_ROWS])] + footer


def left_out_notes(grid: Grid, left_out: Sequence[LeftOut]) -> Iterator[Finding]:
    """A note for each run of rows that were skipped for one reason."""
    for reason, group in groupby(left_out, key=lambda row: row["reason"]):
        run = list(group)
        first, last, count = run[0]["row"], run[-1]["row"], len(run)
        rows = f"rows {first} to {last}" if count > 1 else f"row {first}"
        if reason == "subtotal":
            rows = f"{count} of {rows}"
        message = f"{grid.place}: skipped {rows} {_REASONS[reason]} ({run[0]['text']!r})."
        fields: Row = {"sheet": grid.sheet, "reason": reason, "first": first, "last": last, "count": count}
        if reason in ("title", "cut"):
            yield note("rows_skipped", message, **fields)
        else:
            yield note("summary_skipped", message, remedy="If that is data, give --last-row.", **fields)


def _columns(grid: Grid, header: GridLine | None, rows: Ints, broken: dict[int, str]) -> dict[str, Cells]:
    """The named columns of data, less any with neither a name nor a value, and any exact copy of a namesake."""
    texts = header.texts if header else [""] * len(grid.columns)
    doubled = {text for text, count in Counter(texts).items() if text and count > 1}
    emptied = np.flatnonzero(np.isin(rows + 1, list(broken))).tolist() if broken else []
    kept: dict[int, Cells] = {}
    copies: set[tuple[str | None, ...]] = set()
    for column, text in enumerate(texts):
        cells = take(grid.columns[column], as_run(rows))
        if emptied and column:
            cells = list(as_list(cells))
            for row in emptied:
                cells[row] = ""
        if text in doubled:
            content = (text, *texts_of(cells, verbatim=True))
            if content in copies:
                continue
            copies.add(content)
        if text or filled(cells).any():
            kept[column] = cells
    if header is None:
        return dict(zip(column_names([""] * len(kept)), kept.values(), strict=True)) or {"column_1": []}
    names = column_names([text if column in kept else "" for column, text in enumerate(texts)])
    return {names[column]: cells for column, cells in kept.items()}


def _broken_rows(grid: Grid, header: GridLine | None, rows: Ints) -> dict[int, str]:
    """The rows of a text file whose cells have slipped out of their columns, by row number."""
    if grid.lengths is None or not len(rows) or grid.lengths.min() == grid.lengths.max():
        return {}
    lengths = grid.lengths[rows]
    usual = int(np.bincount(lengths).argmax())
    width = int(grid.lengths[header.index]) if header else usual
    slipped = np.zeros(len(rows), dtype=bool)
    for cells in grid.columns[width:]:
        slipped |= filled(take(cells, as_run(rows)))
    if grid.origin.separator == " ":
        slipped |= lengths < width  # with no mark for an empty cell, any of them may be the missing one
    elif (lengths > max(width, usual)).any() and filled(take(grid.columns[width - 1], rows)).mean() < 0.5:
        slipped |= lengths > max(width, usual)  # the cell pushed over the edge was an empty one
    elif (short := lengths < min(width, usual)).any():
        first, count = int(rows[short][0]) + 1, int(short.sum())
        message = f"{grid.place}: rows that end early ({count}, from row {first}) lack their last cells."
        grid.findings.append(note("short_rows", message, first=first, count=count))
    expected = f"the header has {width}" if header else f"other rows have {width}"
    broken = {
        row + 1: f"it has {length} cells where {expected}; look for a missing cell or a stray separator"
        for row, length in zip(rows[slipped].tolist(), lengths[slipped].tolist(), strict=True)
    }
    if len(broken) > max(1, len(rows) / 2) or len(broken) == len(rows):
        number, why = next(iter(broken.items()))
        raise InputError(
            f"{grid.place}, row {number}: {why}. Most rows are like it.",
            "separator",
            code="ragged_rows",
            remedy="Put quotes around names and decimal commas that hold the separator, "
            "or give --separator or --header-row.",
        )
    return broken
