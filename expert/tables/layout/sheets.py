"""Which sheets of a workbook are read, and how several become one table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from expert.errors import InputError, did_you_mean
from expert.findings import Finding, note
from expert.tables import limits
from expert.tables.files.grid import SAMPLE_ROWS, Grid
from expert.tables.files.workbooks import Workbook
from expert.tables.origin import Origin
from expert.tables.table import Table
from expert.tables.values.cells import as_list
from expert.tables.values.names import NameIndex, match_key, unit_at_end
from expert.tables.values.quantities import with_unit
from expert.tables.values.scales import SAME, conversion
from expert.tables.values.units import unit_in_name, units_differ


def read_sheets(workbook: Workbook, wanted: Sequence[str], to_table: Callable[[Grid], Table]) -> Table:
    """The `wanted` sheets stacked into one table, or if none is named, the workbook's only table."""
    names = dict.fromkeys(sheet for name in wanted for sheet in _named(workbook, name))
    grids = zip(names, map(workbook.grid, names), strict=True) if wanted else [_only_table(workbook)]
    return _stack({sheet: to_table(grid) for sheet, grid in grids}, workbook)


def _named(workbook: Workbook, name: str) -> list[str]:
    sheets, key = workbook.sheets, match_key(name)
    if found := [sheet for sheet in sheets if match_key(sheet) == key]:
        return found
    if key.isdecimal() and len(key) < 5 and 1 <= int(key) <= len(sheets):
        return [sheets[int(key) - 1]]
    if found := [sheet for sheet in workbook.visible if fnmatchcase(match_key(sheet), key)]:
        return found
    if "," in name:
        return [sheet for part in name.split(",") for sheet in _named(workbook, part)]
    raise InputError(f"{workbook.source} has no sheet {name!r}. {did_you_mean(name, sheets)}", "sheets")


def _only_table(workbook: Workbook) -> tuple[str, Grid]:
    """The one visible sheet that holds a table. Sheets of notes don't count."""
    grids = {sheet: grid for sheet in workbook.visible if len((grid := workbook.grid(sheet)).used_rows())}
    if not grids:
        raise InputError(f"{workbook.source} is empty.")
    tables = [sheet for sheet, grid in grids.items() if _holds_a_table(grid)] or list(grids)
    if len(tables) > 1:
        raise InputError(
            f"{workbook.source} has {len(tables)} sheets with tables: {', '.join(map(repr, tables))}.",
            "sheets",
            code="several_sheets",
            remedy="Choose with --sheet NAME, and repeat it to stack several.",
            sheets=tables,
        )
    grid = grids.pop(tables[0])
    if grids:
        message = f"Read sheet {tables[0]!r} and not {', '.join(map(repr, grids))}, where no table was found."
        grid.findings.append(note("sheets_skipped", message, remedy="--sheet chooses.", sheets=list(grids)))
    return tables[0], grid


def _holds_a_table(grid: Grid) -> bool:
    lines = grid.lines(grid.used_rows()[:SAMPLE_ROWS])
    return any(len(line.numbers) > 1 for line in lines) or sum(bool(line.numbers) for line in lines) > 2


def _stack(tables: dict[str, Table], workbook: Workbook) -> Table:
    """Concatenate the sheets' tables, with their columns matched by name and converted to the first one's units."""
    columns: dict[str, list[Any]] = {}
    units: dict[str, str] = {}
    roles: dict[str, str] = {}
    findings = [finding for table in tables.values() for finding in table.findings]
    row_numbers: list[int] = []
    for sheet, table in tables.items():
        earlier = {name: units.get(name) or unit_at_end(name)[1] for name in columns}
        own = _shared_names(table, list(columns), units, sheet)
        if columns and (unshared := [name for name in columns | own if (name in own) != (name in columns)]):
            listed = ", ".join(map(repr, unshared))
            message = f"Sheet {sheet!r} and those before it don't share {listed}. Rows have empty cells there."
            findings.append(note("sheets_differ", message, sheet=sheet, columns=unshared))
        limits.check_shape(len(row_numbers) + len(table), len(columns | own), table.source, limits.MAX_LOOSE_CELLS)
        gaps = [None] * len(table)
        for name in columns | own:
            cells = _converted(table, own[name], earlier.get(name), sheet, findings) if name in own else gaps
            columns.setdefault(name, [None] * len(row_numbers)).extend(cells)
        for name, spelled in own.items():
            if spelled in table.units and not conversion(table.units[spelled], earlier.get(name)):
                units[name] = table.units[spelled]
            if spelled in table.origin.roles:
                roles.setdefault(name, table.origin.roles[spelled])
        row_numbers += table.row_numbers
    origin = _origin_of_stack(tables, workbook, roles)
    return Table(columns, workbook.source, row_numbers, units, origin=origin, findings=findings)


def _origin_of_stack(tables: dict[str, Table], workbook: Workbook, roles: dict[str, str]) -> Origin:
    return replace(
        next(iter(tables.values())).origin,
        roles=roles,
        sheets=workbook.sheets,
        sheets_read=list(tables),
        sheet_of_row=[sheet for sheet in tables for _ in tables[sheet].row_numbers] if len(workbook.sheets) > 1 else (),
        left_out=[row for table in tables.values() for row in table.origin.left_out],
    )


def _converted(table: Table, name: str, unit: str | None, sheet: str, findings: list[Finding]) -> Sequence[Any]:
    """A column's cells, converted to `unit` with a note if they are in another."""
    cells, own = as_list(table.cells(name)), table.unit(name) or unit_at_end(name)[1]
    change = conversion(own, unit, name)
    if not own or change is None or change == SAME:
        return cells
    message = f"Sheet {sheet!r}: {name!r} was converted from {own} to {unit}."
    findings.append(note("sheet_converted", message, sheet=sheet, column=name, unit=own, to=unit))
    # Text can't be read until the decimal mark is settled, so it takes its unit along.
    return [change.number(cell) if type(cell) in (int, float) else with_unit(cell, own) for cell in cells]


def _shared_names(table: Table, known: list[str], units: dict[str, str], sheet: str) -> dict[str, str]:
    """Map each column's name in the stack to its name in this sheet. Refuses a unit that can't be converted."""
    index = NameIndex(known, units)
    own: dict[str, str] = {}
    for name in table.names:
        found = [other for other in index.matches(name) if other not in table.names and other not in own]
        if not found and (other := index.in_other_unit(name, table.unit(name))):
            found = [other] if other not in own and not table.has(other) else []
        shared = found[0] if len(found) == 1 and name not in known else name
        both = table.unit(name), units.get(shared) or unit_in_name(shared)
        if shared in known and units_differ(*both) and not conversion(*both):
            raise InputError(
                f"{table.source}, sheet {sheet!r}: {name!r} is in {table.unit(name)}, unlike in the sheets before. "
                "Convert it, or leave that sheet out.",
                "sheets",
            )
        own[shared] = name
    return own
