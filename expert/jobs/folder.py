"""One job on the disk, where every worker of the service and the job's own process find it.

job.json     its state, replaced in one step by whoever holds `lock`
error.json   the finding of the error that it failed with, if that has one
task.json    what to do, and the names of the uploads
upload-N     their contents; removed when the job ends
lock         held by the job's process once `started` exists, so that its death shows without any process id
cancel       asks that process to stop
log.txt      what that process printed
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from expert.errors import UnavailableError
from expert.findings import Finding
from expert.jobs.records import FORMAT_VERSION, Files, Job, Task
from expert.system.files import WINDOWS, read_file, remove_folder, write_file, write_folder
from expert.system.versioned import read_versioned
from expert.types import Frozen

_START_UP = timedelta(minutes=2)
# `subprocess` has these on Windows alone. In the service's console, a job would end when that window is closed.
_OWN_GROUP, _OWN_CONSOLE, _LOW_PRIORITY = 0x200, 0x8000000, 0x4000


class _Order(Frozen):
    task: Task
    uploads: tuple[tuple[str, str], ...]
    """Each one's form field and file name."""


class _Error(Frozen):
    format_version: int = FORMAT_VERSION
    findings: list[Finding]


class JobFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    def create(cls, path: Path, number: int, task: Task, files: Files, caller: str | None) -> "JobFolder":
        """Write a queued job with its task and uploads. `caller` names the API key that asked."""
        uploads = [(field, name, content) for field, named in files.items() for name, content in named]
        order = _Order(task=task, uploads=tuple(upload[:2] for upload in uploads))
        job = Job(id=number, action=task.action, model=task.name, created=datetime.now(UTC), caller=caller)
        contents = {f"upload-{index}": upload[2] for index, upload in enumerate(uploads)}
        write_folder(path, contents | {"task.json": order.model_dump_json().encode(), "job.json": _dumps(job)})
        return cls(path)

    def task(self) -> tuple[Task, Files]:
        """What the job is to do, and its uploads."""
        order = _Order.model_validate_json(read_file(self.path / "task.json"))
        files: Files = {}
        for index, (field, name) in enumerate(order.uploads):
            files.setdefault(field, []).append((name, (self.path / f"upload-{index}").read_bytes()))
        return order.task, files

    def job(self) -> Job:
        """The job's state. If its process has died, as in a power cut, it is marked as failed first."""
        job = self._read()
        starting = not (self.path / "started").exists() and datetime.now(UTC) - job.created < _START_UP
        if job.finished or starting:
            return job
        self.mark_if_dead()
        return self._read()

    def mark_if_dead(self) -> None:
        """Mark an unfinished job as failed or cancelled, if no process holds it."""
        from filelock import FileLock

        with suppress(TimeoutError), FileLock(self.path / "lock", blocking=False):
            if not self._read().finished:
                error = f"The job's process stopped before it finished. Start it again. Its log is in {self.path}."
                self.finish("cancelled") if self.is_cancelled else self.finish("failed", error=error)

    def spawn(self, *, urgent: bool = False) -> "subprocess.Popen[bytes]":
        """Start the job's process, which outlives the service. Its only argument is this folder."""
        apart: dict[str, Any] = {"start_new_session": True}
        if WINDOWS:
            apart = {"creationflags": _OWN_GROUP | _OWN_CONSOLE | (0 if urgent else _LOW_PRIORITY)}
        # -P keeps the working folder's own modules out of it.
        command = [sys.executable, "-P", "-m", "expert_training.job_runner", os.fspath(self.path.absolute())]
        try:
            with (self.path / "log.txt").open("wb") as log:
                return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **apart)
        except OSError as error:
            self.mark_if_dead()
            raise UnavailableError(f"Can't start the job's process: {error.strerror}.") from error

    def cancel(self) -> None:
        """Ask the job's process to stop."""
        write_file(self.path / "cancel", b"")

    @property
    def is_cancelled(self) -> bool:
        return (self.path / "cancel").exists()

    @contextmanager
    def held(self) -> Iterator[Job]:
        """Hold the job's lock, as its process does for as long as it lives."""
        from filelock import FileLock

        with FileLock(self.path / "lock"):
            write_file(self.path / "started", b"")
            yield self._read()

    def update(self, **changes: Any) -> None:
        """Change these fields of the job's state, in one step."""
        write_file(self.path / "job.json", _dumps(self._read().model_copy(update=changes)))

    def finish(self, state: str, findings: list[Finding] | None = None, **changes: Any) -> None:
        """Record how the job ended, and delete its uploads."""
        if findings:
            write_file(self.path / "error.json", _Error(findings=findings).model_dump_json().encode())
        self.update(state=state, finished=datetime.now(UTC), **changes)
        for upload in self.path.glob("upload-*"):
            with suppress(OSError):  # then it goes with the folder
                upload.unlink()

    def remove(self) -> None:
        with suppress(UnavailableError):  # a file is open, and the next job tries again
            remove_folder(self.path)

    def _read(self) -> Job:
        remedy, error_path = "Delete the job's folder.", self.path / "error.json"
        job = read_versioned(self.path / "job.json", Job, FORMAT_VERSION, remedy)
        if job.error and error_path.exists():
            return job.model_copy(
                update={"findings": read_versioned(error_path, _Error, FORMAT_VERSION, remedy).findings}
            )
        return job


def _dumps(job: Job) -> bytes:
    return job.model_dump_json(exclude={"findings"}).encode()
