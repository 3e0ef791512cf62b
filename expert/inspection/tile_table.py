"""From the rows of a tile table, in any order, to each tile's four scattering matrices."""

from typing import NamedTuple

import numpy as np

from expert.errors import InputError
from expert.tables import Table
from expert.types import Complexes, Floats, Problems

ELEMENTS = ("s11", "s12", "s21", "s22")
ROTATIONS = [0, 90, 180, 270]
LABEL, SOUND = "defect", "sound"
CHARACTERISTICS = ("defect_size", "defect_place")

# A passive tile reflects at most 1. This leaves room for any uncalibrated gain, and none for overflow.
_LARGEST_MODULUS = 1e9


class Tiles(NamedTuple):
    """The tiles of a table, in order of first appearance."""

    names: list[str | None]
    rows: list[list[int]]
    """Each tile's rows in the table."""
    problems: Problems
    """Why a tile can't be used, by its index here."""
    s: Complexes
    """(n_usable, 4 rotations, 4 elements), for the tiles that have no problem."""

    @property
    def usable(self) -> list[int]:
        return [tile for tile in range(len(self.names)) if tile not in self.problems]


def group_rows(table: Table) -> tuple[list[str | None], list[list[int]]]:
    """Each tile's name and rows. A row that names no tile stands alone."""
    rows_of: dict[str | int, list[int]] = {}
    for row, name in enumerate(table.texts("tile")):
        rows_of.setdefault(name or row, []).append(row)
    return [name if isinstance(name, str) else None for name in rows_of], list(rows_of.values())


def read_tiles(table: Table) -> Tiles:
    names, rows_by_tile = group_rows(table)
    rotations, faults = table.numbers("rotation")
    s, cell_faults = _scattering(table)
    faults = cell_faults | faults
    reported = {row: text for row, text in enumerate(table.texts("error")) if text} if table.has("error") else {}
    rotation_of = rotations.tolist().__getitem__
    problems: Problems = {}
    in_turn: list[int] = []
    for tile, (name, rows) in enumerate(zip(names, rows_by_tile, strict=True)):
        turned = sorted(rows, key=rotation_of)
        if (reported or faults) and (fault := _first(reported, rows) or _first(faults, rows)):
            problems[tile] = fault
        elif name is None:
            problems[tile] = f"{table.where(rows[0], 'tile')}: the cell is empty. Name the tile in each of its rows."
        elif list(map(rotation_of, turned)) != ROTATIONS:
            problems[tile] = _rotation_fault(table, name, rows, rotations)
        else:
            in_turn += turned
    return Tiles(names, rows_by_tile, problems, s.take(in_turn, axis=0).reshape(-1, 4, 4))


def _first(faults: Problems, rows: list[int]) -> str | None:
    return next((faults[row] for row in rows if row in faults), None)


def _rotation_fault(table: Table, name: str, rows: list[int], rotations: Floats) -> str:
    rule = "A tile needs one row for each of 0, 90, 180 and 270."
    seen: set[float] = set()
    for row in rows:
        rotation = float(rotations[row])
        if rotation not in ROTATIONS:
            return f"{table.where(row, 'rotation')}: tile {name!r} has the rotation {rotation:g}. {rule}"
        if rotation in seen:
            return f"{table.where(row, 'rotation')}: tile {name!r} has the rotation {rotation:g} twice. {rule}"
        seen.add(rotation)
    missing = " or ".join(str(rotation) for rotation in ROTATIONS if rotation not in seen)
    return f"{table.where(rows[0])}: tile {name!r} has no row for the rotation {missing}. {rule}"


def _scattering(table: Table) -> tuple[Complexes, Problems]:
    """Each row's four elements, (n_rows, 4)."""
    parts = np.empty((len(table), 8))
    s = parts.view(np.complex128)
    problems: Problems = {}
    for index, element in enumerate(ELEMENTS):
        first, second = _column_pair(table, element)
        parts[:, 2 * index], first_faults = table.numbers(first)
        parts[:, 2 * index + 1], second_faults = table.numbers(second)
        if first_faults or second_faults:
            problems = second_faults | first_faults | problems
        if second.endswith("_deg"):
            s[:, index], faults = _from_polar(table, first, s[:, index].real, s[:, index].imag)
            problems = faults | problems
    if (too_large := np.abs(parts) > _LARGEST_MODULUS).any():
        for row, part in np.argwhere(too_large).tolist():
            fault = f"{ELEMENTS[part // 2]} is far too large for a reflection, which is at most about 1"
            problems.setdefault(row, f"{table.where(row)}: {fault}. Check the values and units.")
    return s, problems


def _column_pair(table: Table, element: str) -> tuple[str, str]:
    for first, second in (("_re", "_im"), ("_mag", "_deg"), ("_db", "_deg")):
        if table.has(element + first) and table.has(element + second):
            return element + first, element + second
    missing = element + ("_im" if table.has(f"{element}_re") else "_re")
    raise InputError(
        f"{table.source} has no column {missing!r}. A tile table needs {element}_re with {element}_im, "
        f"or else {element}_mag or {element}_db with {element}_deg.",
        missing,
    )


def _from_polar(table: Table, column: str, level: Floats, degrees: Floats) -> tuple[Complexes, Problems]:
    modulus = 10 ** (np.minimum(level, 1000) / 20) if column.endswith("_db") else level
    problems = {
        row: f"{table.where(row, column)}: a modulus can't be {modulus[row]:g}. If it is in decibels, "
        f"name the column {column.removesuffix('_mag')}_db."
        for row in np.flatnonzero(modulus < 0).tolist()
    }
    return modulus * np.exp(1j * np.radians(degrees)), problems
