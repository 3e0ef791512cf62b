"""The process that runs one of the service's jobs. The service starts it with the job's folder."""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import expert_training
from expert.errors import ExpertError, InputError, UnavailableError, unavailable
from expert.jobs import Files, JobFolder, JobQueue, Move, Retraining, Task, Training
from expert.store.model_store import ModelStore
from expert.system.progress import Progress
from expert.tables import read_bytes

_POLL_S = 0.2
_NICENESS = 15
_TERMINATED = "The job was stopped by the system, as when the service's unit stops. Start it again."


def run_job(path: Path) -> None:
    """Wait for the job's turn, do it, and leave its result or its error in its folder."""
    folder = JobFolder(path)
    watch = _Watch(folder)
    with folder.held() as job:
        if job.finished:
            return
        try:
            task, files = folder.task()
            if not isinstance(task, Move):
                watch.start()
                if sys.platform != "win32":  # where the process was started at low priority
                    os.nice(_NICENESS)
                while not JobQueue(path.parent).is_turn_of(job.id):
                    time.sleep(_POLL_S)
            watch.update(state="running")
            watch.finish("succeeded", result=_perform(task, files, watch.progress))
        except ExpertError as error:
            watch.finish(
                "failed", error=str(error), field=error.field, error_type=type(error).__name__, findings=error.findings
            )
        except OSError as error:
            traceback.print_exc()
            watch.finish("failed", error=str(unavailable(error)))
        except Exception as error:
            traceback.print_exc()
            watch.finish("failed", error=f"The job failed ({type(error).__name__}). Its log is in {path}.")


class _Watch:
    """Writes the job's state, and ends this process when the job is cancelled or the system stops it."""

    def __init__(self, folder: JobFolder) -> None:
        self._folder = folder
        self._writing = threading.Lock()
        self._cancellable = True
        self._reported = ("", 0.0)
        self._is_terminated = False
        # systemd sends this to every process of a unit that it stops. What is being written is finished first.
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_is_terminated", True))

    def start(self) -> None:
        threading.Thread(target=self._await_stop, daemon=True).start()

    def progress(self, stage: str, done: int, total: int) -> None:
        from expert_training.training import REGISTERING

        last_stage, last_time = self._reported
        if stage != last_stage or done == total or time.monotonic() - last_time > _POLL_S:
            self._reported = stage, time.monotonic()
            with self._writing, suppress(UnavailableError):  # on Windows a reader can block one update
                self._cancellable = self._cancellable and stage != REGISTERING
                self._folder.update(stage=stage, done=done, total=total)

    def update(self, **changes: Any) -> None:
        with self._writing:
            self._folder.update(**changes)

    def finish(self, state: str, **changes: Any) -> None:
        with self._writing:
            self._cancellable = False
            self._folder.finish(state, **changes)

    def _await_stop(self) -> None:
        while not (self._is_terminated or self._folder.is_cancelled):
            time.sleep(_POLL_S)
        with self._writing:
            if self._cancellable:
                with suppress(ExpertError, OSError):  # then whoever reads it next sees that it has died
                    if self._folder.is_cancelled:
                        self._folder.finish("cancelled")
                    else:
                        self._folder.finish("failed", error=_TERMINATED)
                _exit_with_children()


def _exit_with_children() -> None:
    """End this process, and any that a library has started from it."""
    if sys.platform == "win32":  # it has no signal for a group
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], check=False)
    elif os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _perform(task: Task, files: Files, progress: Progress) -> dict[str, Any]:
    match task.action:
        case "train":
            return _train(task, files, progress)
        case "retrain":
            return _retrain(task, files, progress)
        case "promote":
            return expert_training.promote(task.name, task.version, task.reason).model_dump(mode="json")
        case "limit":
            limited = expert_training.set_limit(task.name, task.escape_rate or 0, task.version, promote=task.promote)
            return limited.summary()
        case "remove":
            return expert_training.remove(task.name)
        case "rename":
            return expert_training.rename(task.name, task.new_name or "")
    return expert_training.rollback(task.name, task.reason).model_dump(mode="json")


def _train(task: Training, files: Files, progress: Progress) -> dict[str, Any]:
    from expert_training.pipelines import trainer_for
    from expert_training.recipe import make_recipe

    recipe = make_recipe(task.model_dump(exclude={"action"}, exclude_none=True), "The request")
    tables = trainer_for(recipe.kind).read_uploads(task, files, None)
    if len(tables) != 1:
        raise InputError(f"The request has {len(tables)} files. Upload one table.", "file")
    return expert_training.train(recipe, tables[0], progress).summary()


def _retrain(task: Retraining, files: Files, progress: Progress) -> dict[str, Any]:
    from expert.journal import confirmed_rows
    from expert_training.pipelines import trainer_for

    card = ModelStore().bundle(task.name).card
    results = expert_training.retrain(
        task.name,
        trainer_for(card.kind).read_uploads(task, files, card),
        withdraw=[read_bytes(content, name) for name, content in files.get("withdraw", ())],
        confirmed=confirmed_rows,
        process_changed=task.process_changed,
        dry_run=task.dry_run,
        progress=progress,
    )
    return {"results": [result.model_dump(mode="json") for result in results]}


if __name__ == "__main__":
    run_job(Path(sys.argv[1]))
