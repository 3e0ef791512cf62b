"""Folders that the service needs while it runs. They are in EXPERT_HOME, since systems clear the temporary folder."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from expert.system.home import home


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder for the length of the block. Those that killed processes have left are deleted first."""
    root = home() / "run"
    root.mkdir(parents=True, exist_ok=True)
    for left in root.glob("*/"):
        with suppress(OSError), FileLock(f"{left}.lock", blocking=False):  # a TimeoutError if it is in use
            _delete(left)
    folder = root / uuid.uuid4().hex
    with FileLock(f"{folder}.lock"):
        try:
            folder.mkdir()
            yield folder
        finally:
            _delete(folder)


def _delete(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        Path(f"{folder}.lock").unlink()
