"""Writes that a crash can't leave half done."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from expert.errors import UnavailableError


def write_file(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Replace `path` in one step: a reader sees the old content or the new."""
    with draft_of(path) as draft:
        _write_synced(draft, content, mode)


def write_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """Create the folder `path`, which must not exist yet, with all of its files or not at all."""
    with draft_of(path) as draft:
        draft.mkdir()
        for name, content in files.items():
            _write_synced(draft / name, content, 0o666)
        _sync_folder(draft)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A new name beside `path`. What the block has written and synced there then takes the place of `path`."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise UnavailableError(
            f"Can't write {path}: {error.strerror}. Check the path, its permissions and the free space."
        ) from error
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()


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
