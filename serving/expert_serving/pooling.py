"""Small predictions that arrive together share one run of the graph, whose time hardly depends on their number."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from itertools import islice
from typing import Any

from expert.model import Answer, Model, is_error
from expert.tables import Table
from expert.tables.cells import as_list
from expert.types import Row

_Waiting = list[tuple[Table, "asyncio.Future[list[Row]]"]]


class PredictionPool:
    """For one event loop, and models with a result for each row. No request waits for another to arrive."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[Model[Any], tuple[str, ...]], _Waiting] = defaultdict(list)

    async def predict(self, model: Model[Any], table: Table) -> Answer:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._run)
        pooled: asyncio.Future[list[Row]] = loop.create_future()
        self._waiting[model, table.names].append((table, pooled))
        results = await pooled
        # A fault is found again in the request's own table, so that its message names the right row.
        if not results or any(map(is_error, results)):
            return model.predict(table)
        return {**model.heading(), "results": results}

    def _run(self) -> None:
        groups, self._waiting = self._waiting, defaultdict(list)
        for (model, names), waiting in groups.items():
            results: list[Row] = []
            if len(waiting) > 1:
                with suppress(Exception):  # each request then meets it alone, and reports it
                    columns = {
                        name: [cell for each, _ in waiting for cell in as_list(each.cells(name))] for name in names
                    }
                    results = model.results(Table(columns))
            remaining = iter(results)
            for table, pooled in waiting:
                own = list(islice(remaining, len(table)))
                if not pooled.cancelled():
                    pooled.set_result(own)
