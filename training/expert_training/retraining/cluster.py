"""Running one task per model: here, in local processes, or on a Dask cluster. A task's error is its result."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from expert.errors import UnavailableError

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_S = 60  # after which a process that a killed parent has left behind ends itself
_CONNECT_S = 10
_NO_WORKER_S = 120


def run_here(work: Callable[[Task], Result], tasks: Mapping[str, Task]) -> Iterator[tuple[str, Result | Exception]]:
    for name, task in tasks.items():
        try:
            yield name, work(task)
        except Exception as error:
            yield name, error


def run_in_processes(
    work: Callable[[Task], Result], tasks: Mapping[str, Task], workers: int
) -> Iterator[tuple[str, Result | Exception]]:
    """Each process is a pool of its own, because one that dies takes its whole pool's tasks with it."""
    from joblib.externals.loky import ProcessPoolExecutor

    queue = list(tasks.items())
    pools: list[Any] = []
    running: dict[Future[Result], tuple[str, Any]] = {}

    def start(pool: Any = None) -> None:
        if queue:
            if pool is None:
                pools.append(pool := ProcessPoolExecutor(1, timeout=_IDLE_S, env=_ONE_THREAD))
            name, task = queue.pop(0)
            running[pool.submit(work, task)] = name, pool

    try:
        for _ in range(workers):
            start()
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            name, pool = running.pop(future)
            error = future.exception()
            if isinstance(error, BrokenExecutor):
                pool, error = (
                    None,
                    UnavailableError("Its process died, perhaps for lack of memory. Use fewer --workers."),
                )
            start(pool)
            yield name, error if isinstance(error, Exception) else future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def run_on_dask(
    work: Callable[[Task], Result], tasks: Mapping[str, Task], scheduler: str
) -> Iterator[tuple[str, Result | Exception]]:
    """Tasks and results travel through the scheduler, which gives a dead worker's tasks to another."""
    import distributed

    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnavailableError(f"Can't reach a Dask scheduler at {scheduler}: {error}", "scheduler") from error
    with client:
        running = {client.submit(work, task, pure=False): name for name, task in tasks.items()}
        staffed = time.monotonic()
        while running and time.monotonic() - staffed < _NO_WORKER_S:
            with suppress(TimeoutError), client.as_current():
                distributed.wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                try:
                    result = future.result()
                except Exception as error:
                    result = error
                yield running.pop(future), result
            with suppress(OSError, RuntimeError):  # the scheduler has gone
                staffed = time.monotonic() if client.nthreads() else staffed
        for name in running.values():
            yield name, UnavailableError(f"{scheduler} has had no worker for {_NO_WORKER_S} s. Start `dask worker`.")
