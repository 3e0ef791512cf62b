"""Joining a table of labels to tiles, for an analyser's files, which can't hold labels themselves."""

from collections.abc import Iterator
from typing import Any

from expert.errors import InputError, some_of
from expert.findings import Finding, note
from expert.instruments.tiles.columns import CHARACTERISTICS, LABEL
from expert.tables import Table, match_key


def label_columns(tiles: list[str | None], labels: Table) -> tuple[dict[str, Any], list[Finding]]:
    """The label columns for rows that name these `tiles`, and notes on what didn't pair up."""
    columns = {LABEL: labels.texts(LABEL)} | {key: _numbers(labels, key) for key in CHARACTERISTICS if labels.has(key)}
    row_of = _rows_by_tile(labels, list(zip(*columns.values(), strict=True)))
    measured = dict.fromkeys(filter(None, tiles))
    loosely = {_loose(tile): row for tile, row in row_of.items() if tile not in measured}
    found = {tile: row for tile in measured if (row := row_of.get(tile, loosely.get(_loose(tile)))) is not None}
    if measured and not found:
        first = next(iter(measured))
        raise InputError(f"{labels.source} labels none of the tiles. Their names are like {first!r}.", "labels")
    used = set(found.values())
    unlabelled = [tile for tile in measured if tile not in found]
    findings = unpaired_notes(labels.source, unlabelled, [tile for tile, row in row_of.items() if row not in used])
    joined = {key: [cells[found[tile]] if tile in found else None for tile in tiles] for key, cells in columns.items()}
    return joined, list(findings)


def unpaired_notes(source: str, unlabelled: list[str], unmeasured: list[str]) -> Iterator[Finding]:
    """Notes on the items that the table of labels `source` lacks, and on those that only it has."""
    if unlabelled:
        message = f"Measured, but not labelled in {source}: {some_of(unlabelled, 5)}."
        yield note("not_labelled", message, items=unlabelled[:5], count=len(unlabelled))
    if unmeasured:
        message = f"Not measured, but labelled in {source}: {some_of(unmeasured, 5)}."
        yield note("not_measured", message, items=unmeasured[:5], count=len(unmeasured))


def _numbers(labels: Table, name: str) -> list[Any]:
    """A column of numbers, with None for an empty cell. Raises InputError for any other text."""
    (values, problems), written = labels.numbers(name), labels.texts(name)
    if faults := [fault for row, fault in problems.items() if written[row]]:
        raise InputError(faults[0], name)
    return [None if row in problems else value for row, value in enumerate(values.tolist())]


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
    """A key that ignores leading zeros, which a spreadsheet drops, and letter case, which Windows ignores."""
    return tile.lstrip("0") if tile.isdecimal() else match_key(tile)
