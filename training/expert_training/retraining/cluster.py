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
_POLL_S = 0.2
_LOST = object()  # a result that went with its worker, and that the scheduler will have computed again


def run_here(work: Callable[[Task], Result], tasks: Mapping[str, Task]) -> Iterator[tuple[str, Result | Exception]]:
    """Run the tasks one by one in this process, and yield each one's name with its result or error."""
    for name, task in tasks.items():
        try:
            yield name, work(task)
        except Exception as error:
            yield name, error


def run_in_processes(
    work: Callable[[Task], Result], tasks: Mapping[str, Task], workers: int
) -> Iterator[tuple[str, Result | Exception]]:
    """As `run_here`, in `workers` processes. Each is its own pool, since one that dies takes its pool's tasks along."""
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
                message = "Its process died, perhaps for lack of memory."
                pool, error = None, UnavailableError(message, code="worker_died", remedy="Use fewer --workers.")
            start(pool)
            yield name, error if isinstance(error, Exception) else future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def run_on_dask(
    work: Callable[[Task], Result], tasks: Mapping[str, Task], scheduler: str
) -> Iterator[tuple[str, Result | Exception]]:
    """As `run_here`, on the Dask scheduler at that address, which gives a dead worker's tasks to another."""
    import distributed

    for logger in ("distributed", "distributed.client"):  # their errors reach the user as ours, without tracebacks
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    # Made in two steps to be closed on failure: one with a bad address stays open, and holds up Python's exit.
    client = distributed.Client.__new__(distributed.Client)
    try:
        distributed.Client.__init__(client, scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:  # the last is for tls:// with no certificates
        client.close()
        raise UnavailableError(f"Can't reach a Dask scheduler at {scheduler}: {error}", "scheduler") from error
    with client:
        running = {client.submit(work, task, pure=False): name for name, task in tasks.items()}
        had_worker_at = time.monotonic()
        while running and time.monotonic() - had_worker_at < _NO_WORKER_S:
            time.sleep(_POLL_S)  # `distributed.wait` raises for all the tasks once one is cancelled
            for future in list(running):
                if future.done() and (result := _collected(future, scheduler)) is not _LOST:
                    yield running.pop(future), result
            if running and client.status == "running":
                with suppress(OSError, RuntimeError):  # the scheduler has gone
                    had_worker_at = time.monotonic() if client.nthreads() else had_worker_at
        for name in running.values():
            message = f"{scheduler} has had no worker for {_NO_WORKER_S} s."
            yield name, UnavailableError(message, code="no_dask_worker", remedy="Start `dask worker`.")


def _collected(future: Any, scheduler: str) -> Any:
    """The result or the error of a task that is done, or `_LOST`."""
    from distributed import KilledWorker

    try:
        # A result stays on its worker. If that dies, Dask waits for another, however long that takes.
        return future.result(timeout=_NO_WORKER_S)
    except KilledWorker:
        return UnavailableError("Each Dask worker that took it died, perhaps for lack of memory. See their logs.")
    except Exception as error:
        if future.cancelled():
            return UnavailableError(f"The Dask scheduler at {scheduler} went away, or cancelled the task. Run again.")
        if isinstance(error, RuntimeError) and "deserialization of the task graph" in str(error):
            return UnavailableError(
                f"The Dask scheduler at {scheduler} can't read the task. Install this release of "
                "shopfloor-expert[cluster] there, as on the workers."
            )
        return _LOST if isinstance(error, TimeoutError) and future.status != "error" else error
