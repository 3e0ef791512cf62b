"""The jobs under EXPERT_HOME. They run one at a time, in the order they came."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from expert import errors
from expert.errors import BundleError, ConflictError, ExpertError, NotFoundError, UnavailableError, unavailable
from expert.jobs.folder import JobFolder
from expert.jobs.records import Files, Job, Move, Retraining, Training
from expert.system.home import home
from expert.system.scratch import scratch_folder

MAX_UNFINISHED = 8
MAX_KEPT = 200
_CANCEL_WAIT_S = 5


class JobQueue:
    def __init__(self, root: Path | None = None) -> None:
        self.root = root or home() / "jobs"

    def start(self, task: Training | Retraining, files: Files, caller: str | None = None) -> Job:
        """Add a job and start its process, which waits for its turn."""
        from filelock import FileLock

        if not can_train():
            raise ConflictError(
                'This is a station, which can\'t train. Install the extra here, pip install ".[train]", '
                "or train on another machine and run `expert models pull`."
            )
        try:
            with FileLock(self.root / ".lock"):
                folder = self._add(task, files, caller)
        except OSError as error:
            raise UnavailableError(f"Can't write in {self.root}: {error.strerror}. Check EXPERT_HOME.") from error
        process = folder.spawn()

        def reap() -> None:
            process.wait()
            with suppress(OSError, ExpertError):
                folder.mark_if_dead()

        threading.Thread(target=reap, daemon=True).start()
        return folder.job()

    def get(self, number: int) -> Job:
        """The state of the job with this id."""
        try:
            return self._folder(number).job()
        except (FileNotFoundError, NotADirectoryError):
            raise NotFoundError(f"There is no job {number}. The last {MAX_KEPT} are kept.", "id") from None
        except OSError as error:
            raise unavailable(error) from error

    def unreadable(self) -> dict[int, str]:
        """Why a job is not listed, by its id: its file is damaged, or from a newer release. It is left as it is."""
        faults = {}
        for number in self._numbers():
            try:
                with suppress(NotFoundError):
                    self.get(number)
            except (BundleError, UnavailableError) as error:
                faults[number] = str(error)
        return faults

    def newest(self, limit: int = MAX_KEPT, model: str | None = None) -> list[Job]:
        """The latest jobs, of one model or of all, newest first."""
        return list(islice((job for job in self._jobs() if model in (None, job.model)), limit))

    def cancel(self, number: int) -> Job:
        """Stop a job, and wait a moment to see it stop. One that has begun to register its model finishes."""
        job = self.get(number)
        if job.finished and job.state != "cancelled":
            raise ConflictError(f"Job {number} has already {job.state}, so there is nothing to cancel.", "id")
        self._folder(number).cancel()
        deadline = time.monotonic() + _CANCEL_WAIT_S
        while not (job := self.get(number)).finished and time.monotonic() < deadline:
            time.sleep(0.05)
        return job

    def is_turn_of(self, number: int) -> bool:
        """Whether every earlier job has finished."""
        return all(job.finished for job in self._jobs() if job.id < number)

    def _add(self, task: Training | Retraining, files: Files, caller: str | None) -> JobFolder:
        jobs = list(self._jobs())
        if sum(not job.finished for job in jobs) >= MAX_UNFINISHED:
            raise ConflictError(f"{MAX_UNFINISHED} jobs are waiting or running. Wait for one, or cancel it.")
        number = max(self._numbers(), default=0) + 1
        folder = JobFolder.create(self.root / str(number), number, task, files, caller)
        for job in jobs[MAX_KEPT - 1 :]:
            if job.finished:
                self._folder(job.id).remove()
        return folder

    def _jobs(self) -> Iterator[Job]:
        for number in reversed(self._numbers()):
            with suppress(ExpertError):
                yield self.get(number)

    def _numbers(self) -> list[int]:
        return sorted({int(path.name) for path in self.root.glob("*") if path.name.isdecimal()})

    def _folder(self, number: int) -> JobFolder:
        return JobFolder(self.root / str(number))


def can_train() -> bool:
    """Whether the [train] extra is installed."""
    return find_spec("mlflow") is not None


def run_now(move: Move, caller: str | None = None) -> dict[str, Any]:
    """Promote, roll back, remove, rename or set a limit, ahead of any queue. Return the result or raise the error."""
    with scratch_folder() as scratch:
        folder = JobFolder.create(scratch / "move", 0, move, {}, caller)
        folder.spawn(urgent=True).wait()
        folder.mark_if_dead()
        job = folder.job()
    if job.result is None:
        error = getattr(errors, job.error_type or "", UnavailableError)(job.error or "", job.field)
        error.findings = job.findings
        raise error
    return job.result
