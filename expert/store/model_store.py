"""The model store: every version's bundle on the local disk, and which one is live.

    models/<name>/<version>/    a bundle, and its report where there is one; never changed once written
    models/<name>/live.json     what was live, when and why; replaced in one step
    models/.removed/<name>/<N>  an empty file: the last version of a model that was removed

Answering needs nothing else, so a station runs with MLflow down or not installed.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import Field

from expert.errors import (
    BundleError,
    ConflictError,
    InputError,
    NotFoundError,
    UnavailableError,
    did_you_mean,
    unavailable,
)
from expert.inference.bundle import Bundle
from expert.inference.kinds import open_model, read_bundle
from expert.inference.model import Model
from expert.system.files import check_portable, move, remove_folder, write_file, write_folder
from expert.system.home import home
from expert.system.versioned import read_versioned, suppress_damage
from expert.types import Frozen

FORMAT_VERSION = 1
REPORT_FILE = "report.html"
_LIVE_FILE = "live.json"
_NAME = re.compile(r"\w([\w.-]{0,62}\w)?")
_VERSION = re.compile(r"0|[1-9][0-9]*")


class Promotion(Frozen):
    """One change of a model's live version."""

    version: int
    time: datetime
    reason: str
    rollback: bool = False


class _Live(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    history: tuple[Promotion, ...]


def check_name(name: str) -> str:
    """Return `name`, or raise if it can't serve as a folder, a part of a URL and an MLflow name."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} can't name a model. Use up to 64 letters, digits and '_', with '-' or '.' between them.", "name"
        )
    return name


def check_distinct(name: str, known: Iterable[str]) -> None:
    """Raise if a new name doesn't suit Windows, or differs from one of the `known` only in letter case."""
    known = list(known)
    if name not in known:
        check_portable(name, "name")
    for other in known:
        if other != name and other.casefold() == name.casefold():
            raise ConflictError(f"There is already a model {other!r}. Use that spelling, or another name.", "name")


def succession(history: Iterable[Promotion]) -> list[int]:
    """The versions that went live one after another, less those that were rolled back."""
    line: list[int] = []
    for promotion in history:
        while promotion.rollback and line and line.pop() != promotion.version:
            pass
        line.append(promotion.version)
    return line


class ModelStore:
    """The stored versions of every model, and which is live: the folder `models` in EXPERT_HOME."""

    def __init__(self) -> None:
        self.root = home() / "models"

    def names(self) -> list[str]:
        """The models that have a live version."""
        return [name for name in self._folders() if _NAME.fullmatch(name)]

    def strays(self) -> list[str]:
        """Folders that hold a model under a name that no model can have, such as `leather - Copy`."""
        return [name for name in self._folders() if not _NAME.fullmatch(name) and not name.startswith(".")]

    def versions(self, name: str) -> list[int]:
        return _numbers_in(self._folder(name))

    def last_removed(self, name: str) -> int:
        """The highest version that a removed model of this name had, or 0."""
        return max(_numbers_in(self._removed_folder(name)), default=0)

    def history(self, name: str) -> tuple[Promotion, ...]:
        """Every change of the live version, oldest first."""
        path = self._folder(name) / _LIVE_FILE
        remedy = f"Say which version is live: `expert models promote {name} VERSION`."
        try:
            return read_versioned(path, _Live, FORMAT_VERSION, remedy).history
        except (FileNotFoundError, NotADirectoryError):
            return ()
        except IsADirectoryError as error:
            raise BundleError(f"{path} is a folder. {remedy}") from error
        except OSError as error:
            raise unavailable(error) from error

    def usable_history(self, name: str) -> tuple[Promotion, ...]:
        """Like `history`, but empty if the file is damaged: for a step that is about to say what is live."""
        with suppress_damage():
            return self.history(name)
        return ()

    def live_version(self, name: str) -> int:
        """The version that answers. Raises if the model has none."""
        if history := self.history(name):
            return history[-1].version
        raise self.unknown(name)

    def unknown(self, name: str) -> NotFoundError:
        """The error for a name that has no live version."""
        if self.versions(name):
            return NotFoundError(f"No version of {name!r} is live. Run `expert models promote {name}`.", "name")
        known = self.names()
        remedy = did_you_mean(name, known) if known else f"{self.root} has none. Train one, or run `expert demo`."
        return NotFoundError(f"There is no model {name!r}. {remedy}", "name")

    def bundle(self, name: str, version: int | None = None) -> Bundle:
        """A version's bundle, checked; by default the live one."""
        return read_bundle(self._version_folder(name, version))

    def report_path(self, name: str, version: int | None = None) -> Path:
        return self._version_folder(name, version) / REPORT_FILE

    def fingerprint(self, name: str, version: int) -> frozenset[tuple[str, int, int, int]]:
        """A value that changes whenever a version's files do, found without reading them. Empty once they are gone."""
        files = set()
        for path in (self._folder(name) / str(version)).glob("*"):
            with suppress(FileNotFoundError):
                status = path.stat()
                files.add((path.name, status.st_ino, status.st_size, max(status.st_mtime_ns, status.st_ctime_ns)))
        return frozenset(files)

    def report(self, name: str, version: int | None = None) -> bytes | None:
        """A version's training report as HTML, by default the live one's. None if it has none."""
        path = self.report_path(name, version)
        return path.read_bytes() if path.exists() else None

    def load(self, name: str, version: int | None = None) -> Model[Any]:
        """Open a stored version, by default the live one, to answer with."""
        version = self.live_version(name) if version is None else version
        return open_model(self.bundle(name, version), name, version)

    def add(self, name: str, version: int, bundle: Bundle, report: bytes | None = None) -> None:
        """Store a version without making it live. The same bundle again changes nothing, or repairs a damaged copy."""
        check_distinct(name, self.names())
        folder = self._folder(name) / str(version)
        if folder.exists():
            with suppress_damage():
                if read_bundle(folder).to_files() == bundle.to_files():
                    return
                raise ConflictError(f"A different version {version} of {name!r} is already stored. Use another name.")
            remove_folder(folder)
        write_folder(folder, bundle.to_files() | ({REPORT_FILE: report} if report else {}))

    def set_live(self, name: str, version: int, reason: str, *, rollback: bool = False) -> None:
        """Put a stored version into service, if it loads. A damaged history is set aside, and a new one begun."""
        self.load(name, version)
        path = self._folder(name) / _LIVE_FILE
        with self.live_lock(name):
            history = self.usable_history(name)
            now = datetime.now(UTC)
            if not history and path.exists():
                move(path, path.with_name(f"{_LIVE_FILE}.damaged-{now:%Y%m%dT%H%M%S%f}"))
            live = _Live(history=(*history, Promotion(version=version, time=now, reason=reason, rollback=rollback)))
            write_file(path, live.model_dump_json(indent=1).encode())

    def has(self, name: str) -> bool:
        """Whether anything is stored under exactly this name, even with no live version."""
        return self._folder(name).is_dir() and any(path.name == name for path in self.root.iterdir())

    def remove(self, name: str) -> None:
        """Delete every version. Their numbers are not used again, since the journal and other stations know them."""
        with self.live_lock(name):
            if versions := self.versions(name):
                write_file(self._removed_folder(name) / str(versions[-1]), b"")
            remove_folder(self._folder(name))

    def rename(self, name: str, new_name: str) -> None:
        """Move every version and the history in one step. Nothing may be stored under `new_name`."""
        with self.live_lock(name):
            move(self._folder(name), self._folder(new_name))

    def lock(self, name: str) -> AbstractContextManager[None]:
        """The lock for a model's one writer, across processes. It is held while MLflow is asked. Readers take none."""
        return self._locked(name, "")

    def live_lock(self, name: str) -> AbstractContextManager[None]:
        """The lock that is held only while the live version changes, so that a rollback never queues behind MLflow."""
        return self._locked(name, "+live")

    @contextmanager
    def _locked(self, name: str, suffix: str) -> Iterator[None]:
        from filelock import FileLock

        try:
            lock = FileLock(self.root / ".locks" / f"{check_name(name)}{suffix}", is_singleton=True)
            lock.acquire()
        except OSError as error:
            check_portable(name, "name")
            raise UnavailableError(f"Can't write in {self.root}: {error.strerror}. Check EXPERT_HOME.") from error
        try:
            yield
        finally:
            lock.release()

    def _folders(self) -> list[str]:
        return sorted(path.parent.name for path in self.root.glob(f"*/{_LIVE_FILE}"))

    def _folder(self, name: str) -> Path:
        return self.root / check_name(name)

    def _removed_folder(self, name: str) -> Path:
        return self.root / ".removed" / check_name(name)

    def _version_folder(self, name: str, version: int | None) -> Path:
        version = self.live_version(name) if version is None else version
        stored = self.versions(name)
        if version not in stored:
            if not stored and not self.usable_history(name):
                raise self.unknown(name)
            raise NotFoundError(f"{name!r} has no version {version}. Choose from {stored}.", "version")
        return self._folder(name) / str(version)


def _numbers_in(folder: Path) -> list[int]:
    return sorted(int(path.name) for path in folder.glob("*") if _VERSION.fullmatch(path.name))
