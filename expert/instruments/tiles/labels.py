"""Labels that are kept apart from the measurements, as they must be for an analyser's files."""

from typing import Any

from expert.errors import InputError, some_of
from expert.instruments.tiles.columns import CHARACTERISTICS, LABEL
from expert.tables import Table, match_key


def label_columns(tiles: list[str | None], labels: Table) -> tuple[dict[str, Any], list[str]]:
    """The label columns for rows that name these `tiles`, and notes on what didn't pair up."""
    columns: dict[str, list[Any]] = {LABEL: labels.texts(LABEL)}
    for name in filter(labels.has, CHARACTERISTICS):
        values, problems = labels.numbers(name)
        written = labels.texts(name)
        if faults := [fault for row, fault in problems.items() if written[row]]:
            raise InputError(faults[0], name)
        columns[name] = [None if row in problems else value for row, value in enumerate(values.tolist())]
    row_of = _rows_by_tile(labels, list(zip(*columns.values(), strict=True)))
    measured = dict.fromkeys(tile for tile in tiles if tile)
    loosely = {_loose(tile): row for tile, row in row_of.items() if tile not in measured}
    found: dict[str | None, int | None] = {tile: row_of.get(tile, loosely.get(_loose(tile))) for tile in measured}
    if measured and all(row is None for row in found.values()):
        raise InputError(
            f"{labels.source} labels none of the tiles. Their names are like {next(iter(measured))!r}.",
            "labels",
        )
    used = set(found.values())
    unpaired = {
        "Measured, but not labelled in": [str(tile) for tile, row in found.items() if row is None],
        "Not measured, but labelled in": [tile for tile, row in row_of.items() if row not in used],
    }
    notes = [f"{what} {labels.source}: {some_of(names, 5)}." for what, names in unpaired.items() if names]
    rows = [found.get(tile) for tile in tiles]
    return {name: [None if row is None else cells[row] for row in rows] for name, cells in columns.items()}, notes


def _rows_by_tile(labels: Table, entries: list[tuple[Any, ...]]) -> dict[str, int]:
    row_of: dict[str, int] = {}
    for row, tile in enumerate(labels.texts("tile", verbatim=True)):
        if tile and entries[row_of.setdefault(tile, row)] != entries[row]:
            earlier = labels.row_numbers[row_of[tile]]
            raise InputError(
                f"{labels.where(row)}: tile {tile!r} has another label in row {earlier}. Keep one.", "tile"
            )
    return row_of


def _loose(tile: str) -> str:
    """A spreadsheet turns the name 007 into 7, and Windows ignores the case of file names."""
    return tile.lstrip("0") if tile.isdecimal() else match_key(tile)
