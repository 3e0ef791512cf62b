"""Atomic, durable file writes: write a draft, sync it, rename it. On Windows they retry while a file is in use."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from expert.errors import InputError, UnavailableError

T = TypeVar("T")

WINDOWS = os.name == "nt"
_RETRY_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³])(\..*)?", re.IGNORECASE)


def read_file(path: Path) -> bytes:
    """The content of a file that another process may be replacing."""
    return _retrying(path.read_bytes)


def write_file(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Replace `path` atomically: a reader sees the old content or the new. Raises UnavailableError if it can't."""
    with draft_of(path) as draft:
        _write_synced(draft, content, mode)
        _keep_owner(path, draft)


def write_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """Create the folder `path`, which must not exist yet, with all of its files or not at all."""
    with draft_of(path) as draft:
        draft.mkdir()
        for name, content in files.items():
            _write_synced(draft / name, content, 0o666)
        _sync_folder(draft)


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder in one step. A file at `target` is replaced."""
    with _writing(source):
        _replace(source, target)


def remove_folder(path: Path) -> None:
    """Take a folder away in one step, so that no reader sees a part of it, and then delete its files."""
    discarded = _draft_path(path)
    move(path, discarded)
    _discard(discarded)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds. The block must sync it."""
    with _draft(path) as draft:
        yield draft
        _replace(draft, path)


def check_writable(path: Path) -> None:
    """Raise what `write_file(path, ...)` would raise, without changing `path`. Call it before irreversible work."""
    with _draft(path) as draft:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if WINDOWS and path.exists():
            _retrying(lambda: path.open("r+b")).close()  # fails while Excel has it open
        _write_synced(draft, b"\n", 0o666)


def check_portable(name: str, field: str) -> None:
    """Refuse a name that Windows keeps for a device. What is stored on one machine may be carried to another."""
    if _DEVICE.fullmatch(name):
        raise InputError(f"{name!r} names a device on Windows, so no file can have it. Choose another name.", field)


def _retrying(action: Callable[[], T]) -> T:
    # Windows refuses to replace or delete a file that any process has open, and to open one that is being replaced.
    # Our own workers and virus scanners hold files for a moment only.
    for pause in _RETRY_PAUSES if WINDOWS else ():
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        in_use = " Close any program that has it open." if WINDOWS and isinstance(error, PermissionError) else ""
        raise UnavailableError(
            f"Can't write {path}: {error.strerror}. Check the path, its permissions and the free space.{in_use}"
        ) from error


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    draft = _draft_path(path)
    try:
        with _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
    finally:
        _discard(draft)


def _draft_path(path: Path) -> Path:
    return path.parent / f".draft-{uuid.uuid4().hex}"


def _discard(draft: Path) -> None:
    with suppress(OSError):
        _retrying(lambda: shutil.rmtree(draft) if draft.is_dir() else draft.unlink())


def _replace(source: Path, target: Path) -> None:
    _retrying(lambda: source.replace(target))
    _sync_folder(target.parent)


def _keep_owner(path: Path, draft: Path) -> None:
    # Otherwise `sudo expert keys revoke` would leave a file that the service's own user can't read.
    if hasattr(os, "chown") and os.geteuid() == 0:
        with suppress(OSError):
            status = path.stat()
            os.chown(draft, status.st_uid, status.st_gid)


def _write_synced(path: Path, content: bytes, mode: int) -> None:
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    if os.name == "posix":  # Windows can't open a folder to sync it
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
