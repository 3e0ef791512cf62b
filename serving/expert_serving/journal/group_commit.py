"""Grouped commits: requests that arrive while the disk is busy share the next sync."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from expert.errors import UnavailableError
from expert.model import Answer
from expert_serving.journal.entries import Batch
from expert_serving.journal.journal import Journal
from expert_serving.logs import log


class GroupCommit:
    """Records batches for one event loop. A lone request waits for nothing but its own commit."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._thread = ThreadPoolExecutor(1, "journal")  # its own, so that no other work can queue ahead
        self._waiting: list[tuple[Batch, asyncio.Future[Answer]]] = []
        self._committing: asyncio.Task[None] | None = None
        self._failed = False

    async def record(self, batch: Batch) -> Answer:
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.append((batch, answer))
        self._committing = self._committing or asyncio.create_task(self._commit_waiting())
        return await asyncio.shield(answer)

    async def is_working(self) -> bool:
        """After a failed commit, try a write again: a balancer sends no requests to a service that isn't ready."""
        if self._failed:
            with suppress(UnavailableError):
                await asyncio.get_running_loop().run_in_executor(self._thread, self._journal.check)
                self._failed = False
        return not self._failed

    def close(self) -> None:
        self._thread.shutdown()
        self._journal.close()

    async def _commit_waiting(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            batches, answers = zip(*self._waiting, strict=True)
            self._waiting = []
            outcomes: list[Answer | Exception]
            try:
                outcomes = [*await loop.run_in_executor(self._thread, self._journal.record_all, batches)]
                self._failed = False
            except Exception as error:
                outcomes = [error] * len(batches)
                self._failed = True
                log("journal failed", "error", reason=str(error))
            for answer, outcome in zip(answers, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    answer.set_exception(outcome)
                else:
                    answer.set_result(outcome)
        self._committing = None
