"""Ordering items in time: by a table's dates, or else by when they arrived."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count

import numpy as np

from expert.tables import Table
from expert.tables.roles import assign_roles
from expert_training.fitting.time_order import time_order
from expert_training.retraining.schema import Item, Schema, identities_of, item_numbers, keys_of
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch, items_in


def by_date(table: Table, schema: Schema, items: Sequence[Item]) -> list[Item] | None:
    """The table's items, oldest first, if a column that the model does not use dates them; or else None."""
    if not (len(items) > 1 and (unused := schema.unused(table))):
        return None
    roles = assign_roles(table, process=False)
    if (found := time_order(table, {name: roles[name] for name in unused})) is None or not np.diff(found[1]).any():
        return None
    ranks = {table.where(row): rank for row, rank in enumerate(found[1].tolist())}
    return sorted(items, key=lambda item: ranks[item.place])


def with_arrivals(
    new: Sequence[DataBatch], sources: Sequence[DataBatch], known: Iterable[Item], schema: Schema
) -> list[DataBatch]:
    """The `new` batches, with each item's `arrival` set after the `known` ones'. `sources` are the batches as read."""
    known = [item for item in known if item.arrival]
    arrivals = {item.key: item.arrival for item in known}
    by_identity = {item.identity: item.arrival for item in known if item.identity}
    numbers, wanted = count(max(arrivals.values(), default=0) + 1), keys_of(items_in(new))
    for source in sources:
        found = _earlier_arrivals(source, arrivals, by_identity)
        later = [item for item in source.items if item.key in wanted and item.key not in found]
        if _is_sorted(later, schema):  # then its order would pass for a drift
            later.sort(key=lambda item: item.key)
        arrivals |= found | {item.key: next(numbers) for item in later}
    return [batch._replace(items=[item._replace(arrival=arrivals[item.key]) for item in batch.items]) for batch in new]


def _earlier_arrivals(source: DataBatch, by_key: Mapping[str, int], by_identity: Mapping[str, int]) -> dict[str, int]:
    """By key, the arrivals of known items, of their corrections, and of late results that precede a known item."""
    found, next_known = {}, None
    for item in reversed(source.items):
        if arrival := by_key.get(item.key) or by_identity.get(item.identity or ""):
            found[item.key], next_known = arrival, arrival
        elif next_known and source.is_chronological:
            found[item.key] = next_known
    return found


def newest_results(
    earlier: Sequence[Item], new: Sequence[Item], refused: frozenset[str], most: int
) -> tuple[Item, ...]:
    """The `most` newest of all the items. A new one replaces an earlier, `refused` one that has its measurements."""
    again, keys, identities = Counter(item.setting for item in new), keys_of(new), identities_of(new)
    kept = []
    for item in earlier:
        if item.key in refused and again[item.setting] > 0:
            again[item.setting] -= 1
        elif item.key not in keys and item.identity not in identities:
            kept.append(item)
    return tuple(sorted([*kept, *new], key=lambda item: item.arrival)[-most:])


def _is_sorted(items: Sequence[Item], schema: Schema) -> bool:
    """Whether the items are sorted by one of their numeric columns."""
    if not schema.can_drift or len(items) < MIN_NEW_ROWS:
        return False
    steps = np.nan_to_num(np.diff(item_numbers(items, schema.required), axis=0))
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    # A setting that was changed once or twice is no sign of sorting.
    return bool((np.maximum(rises, falls) * (np.minimum(rises, falls) == 0) >= MIN_NEW_ROWS - 1).any())
