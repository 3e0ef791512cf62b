"""A table in memory, which remembers where each row came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.findings import Finding, note, sentences
from expert.tables import limits
from expert.tables.origin import Origin
from expert.tables.values.cells import (
    Cells,
    as_list,
    canonical,
    holds_quantities,
    numbers_of,
    quantities_among,
    take,
    text_of,
    texts_of,
)
from expert.tables.values.clocks import are_times
from expert.tables.values.names import NameIndex, match_key, name_index, position, unit_at_end
from expert.tables.values.quantities import Quantity, is_clock_text, quantity_note, why_no_quantity, with_unit
from expert.tables.values.scales import SAME, conversion
from expert.tables.values.units import same_spelling, unit_in_name, units_differ
from expert.types import Floats, Ints, Problems, Row

_NO_FILE = Origin()
_CLOCK_ROWS = 200


class Table:
    """Named columns of equal length. A column is read as numbers or as text when it is asked for.

    `units` holds the units that are not part of a column's name, such as those in a row below the header.
    """

    def __init__(
        self,
        columns: Mapping[str, Any],
        source: str = "rows",
        row_numbers: Sequence[int] | None = None,
        units: Mapping[str, str] | None = None,
        origin: Origin = _NO_FILE,
        findings: Sequence[Finding] = (),
    ) -> None:
        lengths = set(map(len, columns.values()))
        if len(lengths) > 1:
            raise InputError(f"{source}: columns have from {min(lengths)} to {max(lengths)} values. Make them equal.")
        self._columns: dict[str, Cells] = dict(columns)
        self._index: NameIndex | None = None
        self.names = tuple(columns)
        self.source = source
        self.row_numbers = range(1, max(lengths or (0,)) + 1) if row_numbers is None else row_numbers
        self.units = dict(units) if units else {}
        self._findings = tuple(findings)
        self._noted: dict[tuple[str, str], Finding] = {}  # by column and subject, so that each is noted once
        self.origin = origin

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]], source: str = "rows") -> "Table":
        """A table from mappings of column name to cell. `source` is its name in messages."""
        try:
            columns = columns_of(rows, source)
            "".join(columns)  # fails unless every name is text
        except (TypeError, AttributeError):
            raise InputError(f'{source}: each row must give names and values, as in {{"feed": 0.27}}.') from None
        return cls(columns, source, range(1, len(rows) + 1))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What the reader skipped or assumed, then what was assumed or converted in the columns read so far."""
        return (*self._findings, *self._noted.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """The findings, as sentences."""
        return tuple(sentences(self.findings))

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __repr__(self) -> str:
        return f"<Table {self.source!r}, {len(self)} rows, {len(self.names)} columns>"

    def has(self, name: str) -> bool:
        """Whether a column has this name, however it is spelled. Unlike `find`, this takes no position."""
        return name in self._columns or bool(self._name_index().matches(name))

    def find(self, name: str) -> str:
        """The column's name as the table spells it.

        Letter case, punctuation between words and a unit on one side only make no difference, unless two columns
        differ in nothing else. Where no column has the name, "3" is the third and "last" the last.
        """
        if name in self._columns:
            return name
        found = self._name_index().matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            choices = " and ".join(map(repr, found[:5]))
            raise InputError(f"{self.source} has more than one column {name!r}: {choices}. Name or keep one.", name)
        if (index := position(name, self.names)) is not None:
            return self.names[index]
        raise self._no_such_column(name)

    def column_for(self, name: str, unit: str | None = None) -> str | None:
        """The column that `numbers` would read, if there is one: "Depth (mm)" will do for "depth_um"."""
        if name in self._columns:
            return name
        found = self._name_index().stand_ins(name, unit)
        return self.find(name) if len(found) > 1 else found[0] if found else None

    def find_all(self, names: Iterable[str]) -> tuple[str, ...]:
        """Like `find`, where each entry may list several columns with commas between them.

        A name may hold commas itself: the longest run of parts that names a column is taken first.
        """
        most = 2 + max((name.count(",") for name in self.names), default=0)
        found = []
        for entry in names:
            parts = entry.split(",")
            while parts:
                sizes = range(min(most, len(parts)), 1, -1)
                size = next((size for size in sizes if self._is_one_name(parts[:size])), 1)
                name, parts = ",".join(parts[:size]), parts[size:]
                if name.strip() or not entry.strip(", "):
                    found.append(self.find(name if name in self._columns else name.strip()))
        return tuple(found)

    def where(self, row: int, name: str | None = None) -> str:
        """The place of a row or a cell for a message, as in "runs.csv, row 7, column 'feed'"."""
        sheet = f", sheet {self.origin.sheet_of_row[row]!r}" if self.origin.sheet_of_row else ""
        place = f"{self.source}{sheet}, row {self.row_numbers[row]}"
        return f"{place}, column {name!r}" if name else place

    def unit(self, name: str) -> str | None:
        """The unit that the table gives for a column, in its name or apart from it."""
        name = self.find(name)
        return self.units.get(name) or unit_in_name(name)

    def is_numeric(self, name: str) -> bool:
        """Whether the column holds quantities, a few typos aside, and not a text factor."""
        name = self.find(name)
        return holds_quantities(self._columns[name], *self.values(name))

    def is_clock(self, name: str) -> bool:
        """Whether the column is written as 1:30 or in a spreadsheet's time cells: durations, or times of day."""
        name = self.find(name)
        texts = list(filter(None, texts_of(take(self._columns[name], range(min(len(self), _CLOCK_ROWS))))))
        if conversion(self.unit(name), "s"):
            return 2 * sum(map(is_clock_text, texts)) > len(texts)
        return are_times(name, texts)

    def censoring(self, name: str) -> Ints:
        """For each row, -1 if it is left-censored ("<0.1"), 1 if it is right-censored (">500"), and else 0."""
        sides = np.zeros(len(self), dtype=np.int64)
        for row, quantity in self._read(self.column_for(name) or self.find(name))[2].items():
            sides[row] = quantity.side
        return sides

    def numbers(self, name: str, unit: str | None = None) -> tuple[Floats, Problems]:
        """The column's values, with NaN and a problem wherever a cell holds no finite number. "<0.1" gives 0.1.

        The values are in `unit`, or else in the unit that `name` ends with. A column that says it is in another is
        converted, with a note, or refused if it can't be.
        """
        found = name if name in self._columns else self.column_for(name, unit) or self.find(name)
        if found == name and name not in self.units:
            values, bad, _ = self._read(found, unit)
        else:
            values, bad = self._converted(found, name, unit)
        if not bad:
            return values, {}
        broken = self.origin.broken
        return values, {
            row: f"{self.where(row)}: {broken[self.row_numbers[row]]}"
            if self.row_numbers[row] in broken
            else f"{self.where(row, found)}: {why_no_quantity(cell, self._unit_of_cells(found, unit))}"
            for row, cell in zip(bad, as_list(take(self._columns[found], bad)), strict=True)
        }

    def texts(self, name: str, verbatim: bool = False) -> list[str | None]:
        """The column as written, less outer spaces, with None for an empty cell.

        "n/a", "?" and the like are None too, unless `verbatim`, which suits ids and levels that are already known.
        """
        return texts_of(self._columns[self.find(name)], verbatim)

    def as_written(self, name: str) -> list[Any]:
        """The column to copy to another file: plain numbers as numbers, and all else, such as 007, as text."""
        name = self.find(name)
        cells = self._columns[name]
        return canonical(cells, *numbers_of(cells, self.origin.decimals.get(name), None), {})

    def take(self, rows: Sequence[int] | Ints) -> "Table":
        """A table of the rows at these indices, which keep their row numbers."""
        if len(rows) and not isinstance(rows, range) and (np.diff(rows) == 1).all():
            rows = range(rows[0], rows[-1] + 1)  # packed cells are then sliced and not copied
        columns = {name: take(cells, rows) for name, cells in self._columns.items()}
        origin = self.origin
        if origin.sheet_of_row:
            origin = replace(origin, sheet_of_row=as_list(take(origin.sheet_of_row, rows)))
        part = Table(columns, self.source, as_list(take(self.row_numbers, rows)), self.units, origin=origin)
        part._noted = self._noted  # a large table is answered in parts, and reports for them all
        return part

    def to_columns(self) -> dict[str, list[Any]]:
        """Every column in plain JSON types, which `Table` reads back as the same table.

        The same data gives the same columns, however it was saved.
        """
        return {name: canonical(cells, *self._read(name)) for name, cells in self._columns.items()}

    def to_rows(self) -> list[Row]:
        """`to_columns`, as a mapping for each row."""
        return [dict(zip(self.names, cells, strict=True)) for cells in zip(*self.to_columns().values(), strict=True)]

    def to_tuples(self) -> list[tuple[Any, ...]]:
        """Each row's cells. A caller's stay as given, and a file's are converted as by `to_columns`."""
        columns = self._columns if self.origin is _NO_FILE else self.to_columns()
        for name, unit in self.units.items():
            if (name, "converted") in self._noted:  # alone, the number would pass for one in the model's unit
                columns = {**columns, name: [with_unit(cell, unit) for cell in as_list(columns[name])]}
        return list(zip(*map(as_list, columns.values()), strict=True))

    def cells(self, name: str) -> Cells:
        """The column as it is stored."""
        return self._columns[self.find(name)]

    def values(self, name: str, unit: str | None = None) -> tuple[Floats, list[int]]:
        """The column's values in its own unit, and the rows that hold no number. `name` must be spelled exactly."""
        return self._read(name, unit)[:2]

    def _read(self, name: str, unit: str | None = None) -> tuple[Floats, list[int], dict[int, Quantity]]:
        """The values, the bad rows, and the cells that say more than a number. `unit` serves if the column has none."""
        cells, decimal = self._columns[name], self.origin.decimals.get(name)
        values, bad = numbers_of(cells, decimal, self.units.get(name, unit))
        if not bad and not self.origin.broken:
            return values, bad, {}
        quantities = {}
        if bad:
            unit = self._unit_of_cells(name, unit)
            is_own_unit = unit == self._unit_of_cells(name, None)
            quantities = quantities_among(cells, bad, decimal, unit, name, is_own_unit)
        if quantities:
            values[list(quantities)] = [quantity.value for quantity in quantities.values()]
        if self.origin.broken:
            values[np.isin(self.row_numbers, list(self.origin.broken))] = np.nan
            quantities = {row: quantity for row, quantity in quantities.items() if not np.isnan(values[row])}
        if quantities or self.origin.broken:
            bad = np.flatnonzero(np.isnan(values)).tolist()
        if quantities and holds_quantities(cells, values, bad):
            self._note_quantities(name, quantities, unit)
        return values, bad, quantities

    def _converted(self, found: str, name: str, unit: str | None) -> tuple[Floats, list[int]]:
        """The values of the column `found`, in the unit in which `name` was asked for."""
        stated = self.unit(found)
        own = stated or (None if found == name else unit_at_end(found)[1])
        wanted = unit or (None if found == name else unit_at_end(name)[1])
        change = conversion(own, wanted, name)
        if change is None and units_differ(unit, stated):
            message = f"{self.source}: {found!r} is in {stated}, which can't be converted to {unit}."
            raise InputError(f"{message} Give it in {unit}.", name)
        values, bad, _ = self._read(found, own if change else unit)
        if change and change != SAME:
            message = f"{found!r} was converted from {own} to {wanted}."
            self._noted[found, "converted"] = note("unit_converted", message, column=found, unit=own, to=wanted)
            with np.errstate(over="ignore"):
                values = change.numbers(values)
            values[np.isinf(values)] = np.nan
            bad = np.flatnonzero(np.isnan(values)).tolist()
        elif not change and unit and stated and not same_spelling(unit, stated):
            message = f"{found!r} is in {stated!r}, which was taken to be the same as {unit!r}."
            self._noted[found, "unknown unit"] = note(
                "unknown_unit", message, remedy="If it is not, convert it.", column=found, unit=stated, taken_as=unit
            )
        return values, bad

    def _unit_of_cells(self, name: str, asked: str | None) -> str | None:
        return self.units.get(name) or asked or unit_at_end(name)[1]

    def _note_quantities(self, name: str, quantities: dict[int, Quantity], unit: str | None) -> None:
        for kind, row in {quantity.kind: row for row, quantity in reversed(quantities.items())}.items():
            text = texts_of(take(self._columns[name], [row]))[0] or ""
            self._noted.setdefault((name, kind), quantity_note(name, text, quantities[row], unit))

    def _name_index(self) -> NameIndex:
        if self._index is None:
            self._index = name_index(self.names, self.units)
        return self._index

    def _is_one_name(self, parts: list[str]) -> bool:
        # "T,V" is two columns if there are both, although it could be T in volts.
        name = ",".join(parts)
        return name in self._columns or (
            all(map(str.strip, parts)) and self.has(name) and not all(map(self.has, parts))
        )

    def _no_such_column(self, name: str) -> InputError:
        spelled = (f"{other} ({self.units[other]})" if other in self.units else other for other in self.names)
        message, row = f"{self.source} has no column {name!r}. {did_you_mean(name, spelled)}", self.origin.header_row
        if row in (None, 1):
            return InputError(message, name)
        return InputError(
            f"{message} The names were taken from row {row}." if row else f"{message} No header was found.",
            name,
            code="column_not_in_header",
            remedy="--header-row chooses another." if row else "If there is one, give its row with --header-row.",
            header_row=row,
        )


def columns_of(rows: Sequence[Mapping[str, Any]], source: str) -> dict[str, list[Any]]:
    """Transpose rows into columns, with None where a row lacks a name."""
    if len(set(map(len, rows))) == 1:
        limits.check_shape(len(rows), len(rows[0]), source, limits.MAX_LOOSE_CELLS)
        try:
            return {name: [row[name] for row in rows] for name in rows[0]}
        except KeyError:
            pass
    names = dict.fromkeys(chain.from_iterable(rows))
    limits.check_shape(len(rows), len(names), source, limits.MAX_LOOSE_CELLS)
    return _merge_spellings({name: [row.get(name) for row in rows] for name in names})


def _merge_spellings(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Make one column of "Feed" in some rows and "feed" in the others."""
    merged: dict[str, list[Any]] = {}
    first_spelling: dict[str, str] = {}
    for name, cells in columns.items():
        first = first_spelling.setdefault(match_key(name), name)
        pairs = list(zip(merged[first], cells, strict=True)) if first != name else []
        if pairs and not any(text_of(one) and text_of(other) for one, other in pairs):
            merged[first] = [one if text_of(one) else other for one, other in pairs]
        else:
            merged[name] = cells
    return merged
