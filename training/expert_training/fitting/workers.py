"""Sharing one training's fits among the cores, with the same results however many there are.

The training's own process always takes part, and does whatever the worker processes don't. So a small training does
not wait for them to start, and a worker that dies costs only time. Outside `worker_processes`, as on a Dask worker,
every task runs in the process that asks for it.
"""

import gc
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from multiprocessing import Pipe, current_process
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from typing import Any, Generic, TypeAlias, TypeVar

from expert.errors import InputError
from expert.system.progress import Progress, silent

T = TypeVar("T")

WORKERS_VARIABLE = "EXPERT_TRAINING_WORKERS"
_MOST_BY_DEFAULT = 4  # Each takes about 400 MB, and a training has too few long fits to keep more busy.
_MOST_BYTES_SENT = 100_000_000  # A copy of a larger table in each worker could exhaust the memory.
_TORCH_IMPORT_S = 2
_PRELOADED = (
    "expert_training.surrogate.selection.selection",
    "expert_training.inspection.selection.selection",
    "torch",
)
_NOT_DONE = b""


@dataclass(frozen=True)
class Task(Generic[T]):
    call: Callable[[], T]
    """It must have no side effects, and both it and its result must pickle."""
    needs_torch: bool = False


_Queue: TypeAlias = "SimpleQueue[tuple[Task[Any], Future[bytes]] | None]"


@dataclass(frozen=True)
class _Pool:
    queue: _Queue = field(default_factory=SimpleQueue)
    chores: list[Callable[[], object]] = field(default_factory=list)


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)


@contextmanager
def fitting_settings() -> Iterator[None]:
    """Use one thread, which is fastest on small matrices and sums alike on any machine, and skip parameter checks."""
    from sklearn import config_context
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), config_context(skip_parameter_validation=True):
        yield


def worker_count() -> int:
    """How many processes may fit at once, counting this one."""
    from joblib import cpu_count

    cores = cpu_count()  # It allows for a container's CPU limit, and for affinity.
    if not (asked := os.environ.get(WORKERS_VARIABLE, "").strip()):
        return min(cores, _MOST_BY_DEFAULT)
    if not asked.isdecimal() or int(asked) < 1:
        raise InputError(f"{WORKERS_VARIABLE} is {asked!r}. Set it to a whole number, 1 or more, or unset it.")
    return min(int(asked), cores)


@contextmanager
def worker_processes() -> Iterator[None]:
    """Start the worker processes that `run_all` uses within this context. A nested one reuses them."""
    with ExitStack() as stack:
        # A daemonic process, such as a worker in the user's own pool, may have no children.
        if _pool.get() is None and (count := worker_count()) > 1 and not current_process().daemon:
            pool = _Pool()
            with suppress(OSError):  # The system may refuse more processes.
                for _ in range(count - 1):
                    stack.enter_context(_worker(pool.queue))
                stack.callback(_pool.reset, _pool.set(pool))
        yield


def meanwhile(*chores: Callable[[], object]) -> None:
    """Have this process do the next of `chores` in each `run_all` of several tasks, while the workers get on.

    With no workers, or too few calls of `run_all`, a chore is not done.
    """
    if pool := _pool.get():
        pool.chores.extend(chores)


def run_all(tasks: Sequence[Task[T]], stage: str = "", progress: Progress = silent) -> list[T]:
    """The tasks' results, in order. A task that fails in a worker is run again here, where it raises its own error."""
    results: dict[int, T] = {}
    progress(stage, 0, len(tasks))
    for index, result in _shared(tasks, pool) if (pool := _pool.get()) else enumerate(map(_run_here, tasks)):
        results[index] = result
        progress(stage, len(results), len(tasks))
    return [results[index] for index in range(len(tasks))]


def _shared(tasks: Sequence[Task[T]], pool: _Pool) -> Iterator[tuple[int, T]]:
    """Each task's index and result. Workers take tasks from the front of the queue, and this process from the back."""
    order = sorted(range(len(tasks)), key=lambda index: not tasks[index].needs_torch)
    pending: dict[int, Future[bytes]] = {index: Future() for index in order}

    def collect(index: int) -> tuple[int, T]:
        future = pending.pop(index)
        sent = _NOT_DONE if future.cancel() else future.result()
        return index, pickle.loads(sent) if sent else _run_here(tasks[index])

    try:
        for index, future in pending.items():
            pool.queue.put((tasks[index], future))
        if pool.chores and len(tasks) > 1:  # A lone task is usually too short to cover a chore.
            pool.chores.pop(0)()
        while pending:
            last = next(reversed(pending))
            if tasks[last].needs_torch and "torch" not in sys.modules:
                # The workers have it, and may well finish in the time that importing it here would take.
                wait(pending.values(), _TORCH_IMPORT_S)
            yield collect(last)
            yield from map(collect, [index for index, future in pending.items() if future.done()])
    finally:
        for future in pending.values():
            future.cancel()


def _run_here(task: Task[T]) -> T:
    return _as_sent(_as_sent(task.call)())


def _as_sent(value: T) -> T:
    """`value` as another process would get it. Pickling packs a strided array, which can change a sum's last bit."""
    shared: list[pickle.PickleBuffer] = []  # The arrays that are packed already are not copied.
    return pickle.loads(pickle.dumps(value, 5, buffer_callback=shared.append), buffers=shared)


@contextmanager
def _worker(queue: _Queue) -> Iterator[None]:
    """Start a worker process, and a thread here that feeds it tasks from `queue`.

    loky starts a fresh interpreter without running the user's script again. Its executor is not used, because a task
    that waits in it for a worker to start can't be taken back.
    """
    from joblib.externals.loky.backend import get_context

    ours, theirs = Pipe()
    process = get_context("loky").Process(target=_serve, args=(theirs,), daemon=True)
    with theirs:
        process.start()
    Thread(target=_feed, args=(ours, queue), daemon=True).start()
    try:
        yield
    finally:
        queue.put(None)
        process.terminate()
        process.join()


def _feed(worker: Connection, queue: _Queue) -> None:
    with worker, suppress(EOFError, OSError):  # The worker has died, or was ended.
        worker.recv_bytes()  # It is ready.
        for task, future in iter(queue.get, None):
            if future.set_running_or_notify_cancel():
                answer = _NOT_DONE
                try:
                    if len(call := pickle.dumps(task.call, 5)) <= _MOST_BYTES_SENT:
                        worker.send_bytes(call)
                        answer = worker.recv_bytes()
                finally:
                    future.set_result(answer)


def _serve(parent: Connection) -> None:
    """A worker's main loop: run each call that the parent sends, and send back the result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends its workers.
    calls: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(parent, calls), daemon=True).start()
    _preload()
    with fitting_settings(), suppress(OSError):
        parent.send_bytes(b"ready")
        while True:
            try:
                answer = pickle.dumps(pickle.loads(calls.get())(), 5)
            except Exception:
                answer = _NOT_DONE
            parent.send_bytes(answer)


def _listen(parent: Connection, calls: "SimpleQueue[bytes]") -> None:
    """Queue the parent's calls. The pipe closes however the parent ends, and the worker then exits at once."""
    with suppress(EOFError, OSError):
        while True:
            calls.put(parent.recv_bytes())
    os._exit(0)


def _preload() -> None:
    """Import what the fits need."""
    gc.disable()  # Imports make many objects and little garbage.
    # scikit-learn imports pandas if it can, which takes most of a second. No fit here gets a DataFrame.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    for module in _PRELOADED:
        import_module(module)
    del sys.modules["pandas"]
    gc.freeze()
    gc.enable()
