"""From the rows of a tile table, in any order, to each tile's four scattering matrices."""

from itertools import combinations
from typing import NamedTuple

from expert.instruments.phasors import ELEMENTS, read_phasors
from expert.instruments.tiles.columns import ROTATIONS, reported_errors
from expert.tables import Table
from expert.types import Complexes, Floats, Problems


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
    for row, name in enumerate(table.texts("tile", verbatim=True)):
        rows_of.setdefault(name or row, []).append(row)
    return [name if isinstance(name, str) else None for name in rows_of], list(rows_of.values())


def gather_tiles(table: Table) -> Tiles:
    """Group a table's rows into tiles. One with a bad cell, or without each rotation once, gets a problem."""
    names, rows_by_tile = group_rows(table)
    rotations, faults = table.numbers("rotation")
    s, cell_faults = read_phasors(table, ELEMENTS)
    faults = cell_faults | faults
    reported = reported_errors(table)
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


def repeated_turns(s: Complexes) -> list[tuple[int, int, int]]:
    """Each tile of `s`, (n_tiles, 4, 4), that reads exactly the same at two rotations, with those rotations.

    An analyser that gave no new sweep does so, and the tile then looks as symmetrical as a sound one.
    """
    return [
        (tile, ROTATIONS[first], ROTATIONS[second])
        for tile, first_element in enumerate(s[:, :, 0].tolist())
        if len(set(first_element)) < len(ROTATIONS)
        for first, second in combinations(range(len(ROTATIONS)), 2)
        if (s[tile, first] == s[tile, second]).all()
    ]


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
