"""What one worker holds while it runs."""

import asyncio
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Annotated, ParamSpec, TypeVar

from fastapi import Depends, Request

from expert.errors import UnavailableError
from expert.station.station import Station
from expert.system import logs
from expert_serving import metrics
from expert_serving.answering.group_commit import GroupCommit
from expert_serving.answering.micro_batching import MicroBatcher
from expert_serving.gateway.access import Access
from expert_serving.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

_POLL_SECONDS = 0.25


class Service:
    """One worker's access rules, `Station` and threads, which all its requests share."""

    def __init__(self, settings: Settings) -> None:
        self.access = Access(settings)
        self.station = Station(settings.started)
        self.models, self.journal = self.station.models, self.station.journal
        self.commits = GroupCommit(self.journal)
        self.batcher = MicroBatcher()
        # Few, so that however much slow work is waiting, the event loop keeps its share of the interpreter.
        self._threads = ThreadPoolExecutor(2, "work")
        self._station_threads = ThreadPoolExecutor(2, "station")
        self._process_turn = asyncio.Lock()
        self._journal_fault: str | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Load the models, and follow the store, the keys and the journal's files until the block ends."""
        self.models.refresh()
        metrics.keep_files()
        stopped = threading.Event()
        # A thread for each, so that a slow load or a busy journal never keeps a revoked key alive.
        steps = self.access.refresh, self.models.refresh, self.journal.release_if_moved, metrics.keep_files
        targets: list[Callable[[threading.Event], None]] = [logs.flush_until, *(partial(_poll, step) for step in steps)]
        loops = [threading.Thread(target=target, args=[stopped], daemon=True) for target in targets]
        for loop in loops:
            loop.start()
        try:
            yield
        finally:
            self._threads.shutdown()
            self._station_threads.shutdown()
            self.commits.close()
            stopped.set()
            for loop in loops:
                loop.join(timeout=2)

    async def check_ready(self) -> None:
        """Raise unless keys can be checked and inspections recorded."""
        self.access.check_keys()
        await self.check_journal()

    async def check_journal(self) -> None:
        """Raise unless inspections can be recorded. Anyone may ask, so the message has the cause and no path."""
        try:
            await self.commits.check()
        except UnavailableError as error:
            cause = getattr(error.__cause__, "strerror", None) or error.__cause__ or "it is from a newer release"
            if str(error) != self._journal_fault:
                logs.log("journal failed", "error", reason=str(error))
            self._journal_fault = str(error)
            raise UnavailableError(f"The journal can't be written: {cause}. The service's log has more.") from error
        self._journal_fault = None

    async def in_thread(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run work of more than a millisecond or two in a thread, since it would hold up the event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, partial(work, *args, **kwargs))

    async def in_station_thread(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run a station's request in threads of their own, so that it never queues behind a solve."""
        return await asyncio.get_running_loop().run_in_executor(self._station_threads, partial(work, *args, **kwargs))

    async def in_process(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run work on a large upload in a new process: parsers hold the GIL, and only an exit frees their memory."""
        async with self._process_turn:
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_yield_to_stations)
            try:
                return await asyncio.wrap_future(pool.submit(work, *args, **kwargs))
            except BrokenProcessPool as error:
                raise UnavailableError("The process that read this body died. Send it in smaller parts.") from error
            finally:
                pool.shutdown(wait=False)


def _poll(step: Callable[[], None], stopped: threading.Event) -> None:
    fault = None
    while not stopped.wait(_POLL_SECONDS):
        try:
            step()
            fault = None
        except Exception as error:  # the thread must outlive any one fault
            if repr(error) != fault:
                logs.log("refresh failed", "error", reason=(fault := repr(error)))


def _yield_to_stations() -> None:
    if hasattr(os, "nice"):
        os.nice(10)


async def service_of(request: Request) -> Service:
    service: Service = request.scope["expert.service"]
    return service


TheService = Annotated[Service, Depends(service_of)]
"""A route's parameter of this type receives the worker's `Service`."""
