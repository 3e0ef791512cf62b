"""Which items are the newest: the order of a table's rows in time, and each new item's place among the known ones."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from expert.tables import Table
from expert.tables.roles import assign_roles
from expert_training.fitting.time_order import time_order
from expert_training.retraining.schema import Item, Schema, item_numbers
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch


def by_date(table: Table, schema: Schema, items: Sequence[Item]) -> list[Item] | None:
    """The table's items, oldest first, if a column that the model does not read tells when they were made."""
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
    """The `new` batches, with their items numbered after the `known` ones. `sources` are the batches as read.

    A correction keeps its place. So does an item that a log has before a known one, as when a result comes late.
    """
    known = [item for item in known if item.arrival]
    arrivals = {item.key: item.arrival for item in known}
    places = {item.identity: item.arrival for item in known if item.identity}
    numbers, wanted = count(max(arrivals.values(), default=0) + 1), {item.key for batch in new for item in batch.items}
    for source in sources:
        found, next_known = {}, None
        for item in reversed(source.items):
            if arrival := arrivals.get(item.key) or places.get(item.identity or ""):
                found[item.key], next_known = arrival, arrival if source.is_log else None
            elif next_known:
                found[item.key] = next_known
        later = [item for item in source.items if item.key in wanted and item.key not in found]
        if _is_sorted(later, schema):  # then its order would pass for a drift
            later.sort(key=lambda item: item.key)
        arrivals |= found | {item.key: next(numbers) for item in later}
    return [batch._replace(items=[item._replace(arrival=arrivals[item.key]) for item in batch.items]) for batch in new]


def newest_results(
    earlier: Sequence[Item], new: Sequence[Item], doubted: frozenset[str], most: int
) -> tuple[Item, ...]:
    """The `most` newest of both. A new item takes the place of one in `doubted` that has the same measurements."""
    again, keys = Counter(item.setting for item in new), {item.key for item in new}
    identities, kept = {item.identity for item in new} - {None}, []
    for item in earlier:
        if item.key in doubted and again[item.setting] > 0:
            again[item.setting] -= 1
        elif item.key not in keys and item.identity not in identities:
            kept.append(item)
    return tuple(sorted([*kept, *new], key=lambda item: item.arrival)[-most:])


def _is_sorted(items: Sequence[Item], schema: Schema) -> bool:
    """Whether the items are in the order of one of their numbers."""
    if schema.label or len(items) < MIN_NEW_ROWS:
        return False
    steps = np.nan_to_num(np.diff(item_numbers(items, schema.required), axis=0))
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    # A setting that was changed once or twice is no sign of sorting.
    return bool((np.maximum(rises, falls) * (np.minimum(rises, falls) == 0) >= MIN_NEW_ROWS - 1).any())
