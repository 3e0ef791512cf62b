"""The latest items of one sensor, in the form in which they are compared and stored."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import TypeAlias
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from expert.tables import Table
from expert.tables.values.cells import as_list
from expert.tables.values.names import match_key
from expert.types import Floats, Row

Records: TypeAlias = NDArray[np.uint32]
"""(n_items, n_inputs + 2): the bits of each reading as float32, a checksum of them all, and the item's identity.

Two rows with one identity are the same item, inspected again. Bits compare equal where both are gaps, and float32
drops the last digits, which depend on an item's place in a batch.
"""
CHECKSUM, IDENTITY = -2, -1

_ITEM_NAMES = {
    f"{noun}{between}{number}".strip(" _")
    for noun in ("", "part", "piece", "item", "sample", "serial", "specimen")
    for between in ("", " ", "_")
    for number in ("", "id", "no", "number")
}


def as_records(x: Floats, names: Sequence[bytes]) -> Records:
    """Encode the readings `x`, (n_items, n_inputs), with their `item_names`, for comparing and storing."""
    records = np.empty((len(x), x.shape[1] + 2), dtype="<u4")
    readings = records[:, :CHECKSUM].view("<f4")
    np.add(x, 0.0, out=readings, casting="same_kind")  # the sum clears the sign of a zero
    readings[readings != readings] = np.nan
    records[:, CHECKSUM:] = [(crc := crc32(row), crc32(name, crc)) for row, name in zip(readings, names, strict=True)]
    return records


def readings_of(records: Records) -> Floats:
    return records[:, :CHECKSUM].view("<f4").astype(np.float64)


def item_names(
    table: Table, results: Sequence[Row], inputs: Collection[str], name_field: str | None, request: str | None
) -> list[bytes]:
    """Each item's identity, which tells a retry from another item with the same readings.

    That is its name, or else its cells that are no inputs. Where no column names the items, each row of each
    `request`, which is an idempotency key, counts as an item of its own.
    """
    if name_field and name_field in results[0]:
        return [ascii(result[name_field] or (request, index)).encode() for index, result in enumerate(results)]
    others = tuple(name for name in table.names if name not in inputs)
    columns = [as_list(table.cells(name)) for name in others]
    if not _names_items(others):
        columns += [list(table.row_numbers), [request] * len(table)]
    return [ascii(cells).encode() for cells in zip(*columns, strict=True)]


@lru_cache(maxsize=64)
def _names_items(columns: tuple[str, ...]) -> bool:
    return any(match_key(name) in _ITEM_NAMES for name in columns)
