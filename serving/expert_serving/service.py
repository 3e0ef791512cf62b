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
from expert_serving import logs
from expert_serving.access import Access
from expert_serving.journal import Journal
from expert_serving.journal.group_commit import GroupCommit
from expert_serving.live_models import LiveModels
from expert_serving.pooling import Pool
from expert_serving.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

_POLL_SECONDS = 0.25


class Service:
    def __init__(self, settings: Settings) -> None:
        self.access = Access(settings)
        self.models = LiveModels()
        self.journal = Journal()
        self.commits = GroupCommit(self.journal)
        self.pool = Pool()
        # Few, so that however much slow work is waiting, the event loop keeps its share of the interpreter.
        self._threads = ThreadPoolExecutor(2, "work")
        self._station_threads = ThreadPoolExecutor(2, "station")
        self._process_turn = asyncio.Lock()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Load the models, and follow the store and the keys until the block ends."""
        self.models.refresh()
        stopped = threading.Event()
        loops = [threading.Thread(target=loop, args=[stopped], daemon=True) for loop in (self._poll, logs.flush_until)]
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

    async def check_journal(self) -> None:
        if not await self.commits.is_working():
            raise UnavailableError("The journal can't be written. The service's log has the cause.")

    async def in_thread(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For work of more than a millisecond or two, which would hold up inspections on the event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, partial(work, *args, **kwargs))

    async def in_station_thread(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For a station's files, which must not queue behind a solve."""
        return await asyncio.get_running_loop().run_in_executor(self._station_threads, partial(work, *args, **kwargs))

    async def in_process(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For a large upload. Parsers hold the interpreter's lock, and only an exit gives their memory back."""
        async with self._process_turn:
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_yield_to_stations)
            try:
                return await asyncio.wrap_future(pool.submit(work, *args, **kwargs))
            except BrokenProcessPool as error:
                raise UnavailableError("The process that read this body died. Send it in smaller parts.") from error
            finally:
                pool.shutdown(wait=False)

    def _poll(self, stopped: threading.Event) -> None:
        while not stopped.wait(_POLL_SECONDS):
            for refresh in (self.models.refresh, self.access.refresh):
                try:
                    refresh()
                except Exception as error:  # the thread must outlive any one fault
                    logs.log("refresh failed", "error", reason=repr(error))


def _yield_to_stations() -> None:
    if hasattr(os, "nice"):
        os.nice(10)


async def service_of(request: Request) -> Service:
    service: Service = request.scope["expert.service"]
    return service


TheService = Annotated[Service, Depends(service_of)]
"""A route's parameter of this type receives the worker's `Service`."""
