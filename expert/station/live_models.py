"""The models that a worker answers with. Each worker follows the store by itself."""

import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from expert.errors import ExpertError, UnavailableError
from expert.inference.model import Model
from expert.store.catalog import FORMULAS, load
from expert.store.model_store import ModelStore, succession
from expert.system.logs import log

_RETRY_SECONDS = 1.0


class _LoadFailure(NamedTuple):
    reason: str
    time: float


class LiveModels:
    """A cache of the live models. A new version is swapped in once loaded; if it won't load, the old one serves.

    What is deleted from the store stops answering, and what is replaced there is loaded again.
    """

    def __init__(self) -> None:
        self.store = ModelStore()
        self._models: dict[str, Model[Any]] = {}
        self._fingerprints: dict[str, object] = {}
        self._failures: dict[str, _LoadFailure] = {}
        self._loading = threading.Lock()

    def get(self, name: str) -> Model[Any]:
        """The loaded model, which is loaded on first use. Raises `UnavailableError` if no version loads."""
        if model := self._models.get(name):
            return model
        if name in FORMULAS:
            return self._models.setdefault(name, load(name))
        if name not in self._failures:
            self.store.live_version(name)  # raises for an unknown model
        self._follow(name)
        if model := self._models.get(name):
            return model
        raise UnavailableError(f"No version of {name!r} can be loaded. {self.load_failure(name)}", "name")

    def loaded(self) -> list[Model[Any]]:
        return list(self._models.values())

    def load_failure(self, name: str) -> str | None:
        """Why the store's live version could not be loaded, or None if it could."""
        failure = self._failures.get(name)
        return failure.reason if failure else None

    def refresh(self) -> None:
        """Catch up with the store: load each changed live version, and drop the models that are gone."""
        with self._loading:
            names = set(self.store.names())
            for name in {*self._models, *self._failures} - names - FORMULAS.keys():
                self._failures.pop(name, None)
                self._drop(name)
        for name in sorted(names - FORMULAS.keys()):
            self._follow(name)

    def _follow(self, name: str) -> None:
        with self._loading:
            failure = self._failures.get(name)
            if failure and time.monotonic() - failure.time < _RETRY_SECONDS:
                return
            try:
                self._swap_to(name, self.store.live_version(name))
                self._failures.pop(name, None)
            except (ExpertError, OSError) as error:
                if not failure or failure.reason != str(error):
                    log("model refused", "error", model=name, reason=str(error))
                self._failures[name] = _LoadFailure(str(error), time.monotonic())
                with suppress(ExpertError, OSError):
                    self._fall_back(name)

    def _fall_back(self, name: str) -> None:
        """With no old version to go on with, take the last one that was live, was not rolled back, and loads."""
        current = self._models.get(name)
        if current and self.store.fingerprint(name, current.version):
            return
        self._drop(name)
        for version in dict.fromkeys(reversed(succession(self.store.history(name)))):
            with suppress(ExpertError, OSError):
                self._swap_to(name, version)
                return

    def _swap_to(self, name: str, version: int) -> None:
        current = self._models.get(name)
        fingerprint = self.store.fingerprint(name, version)  # first, so that a change during the load shows next time
        if current is None or (current.version, self._fingerprints[name]) != (version, fingerprint):
            self._models[name] = self.store.load(name, version)
            self._fingerprints[name] = fingerprint
            if current:
                log("model changed", model=name, version=version, previous=current.version)

    def _drop(self, name: str) -> None:
        if dropped := self._models.pop(name, None):
            log("model removed", "warning", model=name, version=dropped.version)
