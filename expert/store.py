"""The model store: every version's bundle on the local disk, and which one is live.

    models/<name>/<version>/    a bundle, and its report where there is one; never changed once written
    models/<name>/live.json     what was live, when and why; replaced in one step

Answering needs nothing else, so a station runs with MLflow down or not installed.
"""

import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from expert.bundle import Bundle
from expert.errors import (
    BundleError,
    ConflictError,
    InputError,
    NewerFormatError,
    NotFoundError,
    UnavailableError,
    did_you_mean,
    invalid,
)
from expert.files import write_file, write_folder
from expert.home import home
from expert.kinds import open_model
from expert.model import Model
from expert.types import Frozen

FORMAT_VERSION = 1
REPORT_FILE = "report.html"
_LIVE_FILE = "live.json"
_NAME = re.compile(r"\w([\w.-]{0,62}\w)?")


class Promotion(Frozen):
    version: int
    time: datetime
    reason: str
    rollback: bool = False


class _Live(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    history: tuple[Promotion, ...]


def check_name(name: str) -> str:
    """A model's name is a folder, a part of a URL and an MLflow name, so it is kept plain."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} can't name a model. Use up to 64 letters, digits and '_', with '-' or '.' between them.",
            "name",
        )
    return name


def check_distinct(name: str, known: Iterable[str]) -> None:
    """Windows and some databases take names that differ only in letter case for one name."""
    for other in known:
        if other != name and other.casefold() == name.casefold():
            raise ConflictError(f"There is already a model {other!r}. Use that spelling, or another name.", "name")


class ModelStore:
    def __init__(self, root: Path | None = None) -> None:
        self.root = root or home() / "models"

    def names(self) -> list[str]:
        """The models that have a live version."""
        return sorted(path.parent.name for path in self.root.glob(f"*/{_LIVE_FILE}"))

    def versions(self, name: str) -> list[int]:
        return sorted(int(path.name) for path in self._folder(name).glob("*") if path.name.isdecimal())

    def history(self, name: str) -> tuple[Promotion, ...]:
        """Every change of the live version, oldest first."""
        path = self._folder(name) / _LIVE_FILE
        try:
            return _Live.model_validate_json(path.read_bytes()).history
        except (FileNotFoundError, NotADirectoryError):
            return ()
        except ValidationError as error:
            raise BundleError(f"{invalid(error, str(path))}. It is damaged, or from a newer release.") from error

    def live_version(self, name: str) -> int:
        if history := self.history(name):
            return history[-1].version
        known = self.names()
        remedy = did_you_mean(name, known) if known else "Train one, or run `expert demo`."
        raise NotFoundError(f"There is no model {name!r}. {remedy}", "name")

    def bundle(self, name: str, version: int | None = None) -> Bundle:
        """A version's bundle, checked; by default the live one."""
        return Bundle.read(self._version_folder(name, version))

    def report_path(self, name: str, version: int | None = None) -> Path:
        return self._version_folder(name, version) / REPORT_FILE

    def report(self, name: str, version: int | None = None) -> bytes | None:
        path = self.report_path(name, version)
        return path.read_bytes() if path.exists() else None

    def load(self, name: str, version: int | None = None) -> Model[Any]:
        version = self.live_version(name) if version is None else version
        return open_model(self.bundle(name, version), name, version)

    def add(self, name: str, version: int, bundle: Bundle, report: bytes | None = None) -> None:
        """Store a version without making it live. The same bundle again changes nothing, or mends a damaged copy."""
        check_distinct(name, self.names())
        folder = self._folder(name) / str(version)
        if folder.exists():
            try:
                stored = Bundle.read(folder)
            except NewerFormatError:
                raise
            except BundleError:
                shutil.rmtree(folder)
            else:
                if stored.to_files() == bundle.to_files():
                    return
                raise ConflictError(f"A different version {version} of {name!r} is already stored. Use another name.")
        write_folder(folder, bundle.to_files() | ({REPORT_FILE: report} if report else {}))

    def set_live(self, name: str, version: int, reason: str, *, rollback: bool = False) -> None:
        """Put a stored version into service, if it loads. Call this inside `lock`."""
        self.load(name, version)
        promotion = Promotion(version=version, time=datetime.now(UTC), reason=reason, rollback=rollback)
        live = _Live(history=(*self.history(name), promotion))
        write_file(self._folder(name) / _LIVE_FILE, live.model_dump_json(indent=1).encode())

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """One writer at a time for a model, across processes. Readers take no lock."""
        from filelock import FileLock

        lock = FileLock(self.root / ".locks" / check_name(name), is_singleton=True)
        try:
            lock.acquire()
        except OSError as error:
            raise UnavailableError(f"Can't write in {self.root}: {error.strerror}. Check EXPERT_HOME.") from error
        try:
            yield
        finally:
            lock.release()

    def _folder(self, name: str) -> Path:
        return self.root / check_name(name)

    def _version_folder(self, name: str, version: int | None) -> Path:
        version = self.live_version(name) if version is None else version
        stored = self.versions(name)
        if version not in stored:
            self.live_version(name)  # an unknown model gets its own message
            raise NotFoundError(f"{name!r} has no version {version}. Choose from {stored}.", "version")
        return self._folder(name) / str(version)
