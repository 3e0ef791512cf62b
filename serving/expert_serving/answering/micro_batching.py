"""Small requests that arrive together share one run of the graph, whose time hardly depends on their number."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from expert.inference.inspection.inspector import Inspected, Inspector
from expert.inference.model import Answer, Model, is_error
from expert.tables import Table
from expert.tables.values.cells import as_list
from expert.types import Row

M = TypeVar("M")
T = TypeVar("T")


class MicroBatcher:
    """Batches the requests that reach one event loop in the same turn. No request waits for another to arrive.

    A request that is alone, or whose batch fails, runs by itself. So each meets only its own faults, and their
    messages name its own rows.
    """

    def __init__(self) -> None:
        self._waiting: dict[Any, list[tuple[Table, asyncio.Future[Any]]]] = defaultdict(list)

    async def predict(self, model: Model[Any], table: Table) -> Answer:
        """`model.predict(table)`, for a model with a result for each row."""
        results = await self._submit(_results_of_all, model, table.names, table)
        if not results or any(map(is_error, results)):
            return model.predict(table)
        return {**model.heading(), "results": results}

    async def inspect_table(self, model: Inspector[Any], table: Table) -> Inspected:
        """`model.inspect_table(table)`, in one batch with the other tables that are waiting for this model."""
        return await self._submit(type(model).inspect_tables, model, None, table) or model.inspect_table(table)

    def _submit(
        self, work: Callable[[M, Sequence[Table]], list[T]], model: M, alike: Hashable, table: Table
    ) -> "asyncio.Future[T | None]":
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._run)
        future = loop.create_future()
        self._waiting[work, model, alike].append((table, future))
        return future

    def _run(self) -> None:
        groups, self._waiting = self._waiting, defaultdict(list)
        for (work, model, _), waiting in groups.items():
            outcomes = [None] * len(waiting)
            if len(waiting) > 1:
                with suppress(Exception):
                    outcomes = work(model, [table for table, _ in waiting])
            for (_, future), outcome in zip(waiting, outcomes, strict=True):
                if not future.cancelled():
                    future.set_result(outcome)


def _results_of_all(model: Model[Any], tables: Sequence[Table]) -> list[list[Row]]:
    columns = {name: [cell for table in tables for cell in as_list(table.cells(name))] for name in tables[0].names}
    together = Table(columns)
    results = iter(model.results(together))
    # A note, as on a converted unit, belongs to one request, so then each does its own work.
    return [[] if together.notes else list(islice(results, len(table))) for table in tables]
