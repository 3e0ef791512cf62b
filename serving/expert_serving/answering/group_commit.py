"""Grouped commits: requests that arrive while the disk is busy share the next sync."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import perf_counter

from expert.errors import ConflictError
from expert.inference.model import Answer
from expert.journal.inspections.batches import Batch
from expert.journal.journal import Journal
from expert.journal.writer import BusyError
from expert.system.logs import log

_QUICK_SECONDS = 0.002


class GroupCommit:
    """Records batches for one event loop. A lone request waits for nothing but its own commit.

    Commits are made in a thread, so that the loop goes on answering. But on a quick disk, waking that thread and being
    woken by it takes longer than the sync. So while requests come one at a time, the loop commits them itself.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._thread = ThreadPoolExecutor(1, "journal")  # its own, so that no other work can queue ahead
        self._waiting: list[tuple[Batch, asyncio.Future[Answer]]] = []
        self._committing: asyncio.Task[None] | None = None
        self._failed_bytes = 0
        self._had_company = False
        self._usual_seconds = 0.0

    async def record(self, batch: Batch) -> Answer:
        """Commit a batch along with any others that are waiting, and then return its answer with the journal's ids."""
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.append((batch, answer))
        self._committing = self._committing or asyncio.create_task(self._commit_waiting())
        return await asyncio.shield(answer)

    def note_failure(self, error: Exception) -> None:
        """Note that a write has failed, so that `check` fails until a write of the same size succeeds."""
        self._failed_bytes = max(self._failed_bytes, getattr(error, "size", 0), 1)
        log("journal failed", "error", reason=str(error))

    async def check(self) -> None:
        """Raise unless inspections can be recorded. After a failure it tries a write, as no request may come to."""
        if self._failed_bytes or not self._journal.is_ready():
            size = 2 * self._failed_bytes  # pages are not filled to the brim
            await asyncio.get_running_loop().run_in_executor(self._thread, self._journal.check, size)
            self._failed_bytes = 0

    def close(self) -> None:
        self._thread.shutdown()
        self._journal.close()

    async def _commit_waiting(self) -> None:
        while self._waiting:
            batches, answers = zip(*self._waiting, strict=True)
            self._waiting = []
            outcomes: Sequence[Answer | Exception]
            try:
                outcomes = await self._commit(batches)
            except Exception as error:
                outcomes = [error] * len(batches)
            self._had_company = len(batches) > 1 or bool(self._waiting)
            for answer, outcome in zip(answers, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    answer.set_exception(outcome)
                else:
                    answer.set_result(outcome)
        self._committing = None

    async def _commit(self, batches: Sequence[Batch]) -> list[Answer | ConflictError]:
        if len(batches) == 1 and not self._had_company and self._usual_seconds < _QUICK_SECONDS:
            with suppress(BusyError):
                return self._timed(batches, False)
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._timed, batches, True)

    def _timed(self, batches: Sequence[Batch], wait: bool) -> list[Answer | ConflictError]:
        started = perf_counter()
        outcomes = self._journal.record_all(batches, wait=wait)
        self._usual_seconds += (perf_counter() - started - self._usual_seconds) / 16
        return outcomes
