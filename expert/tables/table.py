"""A table in memory, which remembers where each row came from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.types import Floats, Ints, Problems, Row


def match_key(text: str) -> str:
    """What is compared when names, labels or levels are matched."""
    return text.strip().casefold()


class Table:
    """Named columns of equal length. A column is read as numbers or as text when it is asked for."""

    def __init__(
        self,
        columns: Mapping[str, Any],
        source: str = "rows",
        row_numbers: Sequence[int] | None = None,
        units: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self._columns = dict(columns)
        self._by_key = {match_key(name): name for name in columns}
        self.names = tuple(columns)
        self.source = source
        self.row_numbers = row_numbers or range(1, len(next(iter(columns.values()), ())) + 1)
        self.units = dict(units or {})
        self.notes = tuple(notes)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]], source: str = "rows") -> "Table":
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names}, source)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, name: str) -> bool:
        return match_key(name) in self._by_key

    def find(self, name: str) -> str:
        """The column's name as the table spells it."""
        if not self.has(name):
            raise InputError(f"{self.source} has no column {name!r}. {did_you_mean(name, self.names)}", name)
        return self._by_key[match_key(name)]

    def find_all(self, names: Iterable[str]) -> tuple[str, ...]:
        """Like `find`, where each entry may list several columns with commas between them."""
        return tuple(self.find(part) for name in names for part in ([name] if self.has(name) else name.split(",")))

    def where(self, row: int, name: str | None = None) -> str:
        """A row or a cell, in words that lead a user to it."""
        place = f"{self.source}, row {self.row_numbers[row]}"
        return f"{place}, column {name!r}" if name else place

    def is_numeric(self, name: str) -> bool:
        """Whether the column holds quantities, a few typos aside, and not a text factor."""
        filled = sum(text is not None for text in self.texts(name))
        return 2 * (len(self) - len(self.numbers(name)[1])) > filled

    def numbers(self, name: str) -> tuple[Floats, Problems]:
        """The column's values, with NaN and a problem wherever a cell holds no finite number."""
        name = self.find(name)
        values = np.full(len(self), np.nan)
        problems = {}
        for row, cell in enumerate(self._columns[name]):
            try:
                values[row] = float(cell)
            except (TypeError, ValueError):
                values[row] = math.nan
            if not math.isfinite(values[row]):
                values[row] = math.nan
                problems[row] = f"{self.where(row, name)}: {cell!r} is not a number"
        return values, problems

    def texts(self, name: str) -> list[str | None]:
        """The column as written, less outer spaces, with None for an empty cell."""
        cells = self._columns[self.find(name)]
        return [None if cell is None or cell != cell else str(cell).strip() or None for cell in cells]

    def take(self, rows: Sequence[int] | Ints) -> "Table":
        """These rows, which keep their row numbers."""
        columns = {name: [cells[row] for row in rows] for name, cells in self._columns.items()}
        return Table(columns, self.source, [self.row_numbers[row] for row in rows], self.units)

    def to_columns(self) -> dict[str, list[Any]]:
        """Every column in plain JSON types, which `Table` reads back as the same table."""
        return {name: np.asarray(cells, dtype=object).tolist() for name, cells in self._columns.items()}

    def to_rows(self) -> list[Row]:
        return [dict(zip(self.names, cells, strict=True)) for cells in zip(*self.to_columns().values(), strict=True)]
