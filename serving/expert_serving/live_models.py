"""The models that a worker answers with. Each worker follows the store by itself."""

import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from expert.catalog import FORMULAS, load
from expert.errors import ExpertError, UnavailableError
from expert.model import Model
from expert.store import ModelStore
from expert_serving.logs import log

_RETRY_SECONDS = 1.0


class _Refusal(NamedTuple):
    reason: str
    time: float


class LiveModels:
    """A new version is loaded whole and then swapped in. One that won't load leaves the old one serving."""

    def __init__(self) -> None:
        self.store = ModelStore()
        self._models: dict[str, Model[Any]] = {}
        self._refusals: dict[str, _Refusal] = {}
        self._loading = threading.Lock()

    def get(self, name: str) -> Model[Any]:
        if model := self._models.get(name):
            return model
        if name in FORMULAS:
            return self._models.setdefault(name, load(name))
        if name not in self._refusals:
            self.store.live_version(name)  # raises for an unknown model
        self._follow(name)
        if model := self._models.get(name):
            return model
        raise UnavailableError(f"No version of {name!r} can be loaded. {self.refusal(name)}", "name")

    def loaded(self) -> list[Model[Any]]:
        return list(self._models.values())

    def refusal(self, name: str) -> str | None:
        """Why the store's live version is not the one that answers."""
        refusal = self._refusals.get(name)
        return refusal.reason if refusal else None

    def refresh(self) -> None:
        for name in self.store.names():
            self._follow(name)

    def _follow(self, name: str) -> None:
        with self._loading:
            refusal = self._refusals.get(name)
            if refusal and time.monotonic() - refusal.time < _RETRY_SECONDS:
                return
            try:
                self._swap_to(name, self.store.live_version(name))
                self._refusals.pop(name, None)
            except (ExpertError, OSError) as error:
                if not refusal or refusal.reason != str(error):
                    log("model refused", "error", model=name, reason=str(error))
                self._refusals[name] = _Refusal(str(error), time.monotonic())
                if name not in self._models:
                    self._fall_back(name)

    def _fall_back(self, name: str) -> None:
        """After a restart there is no old version in memory, so take the last one that was live and loads."""
        with suppress(ExpertError, OSError):
            for version in dict.fromkeys(promotion.version for promotion in reversed(self.store.history(name))):
                with suppress(ExpertError, OSError):
                    self._swap_to(name, version)
                    return

    def _swap_to(self, name: str, version: int) -> None:
        current = self._models.get(name)
        if current is None or current.version != version:
            self._models[name] = self.store.load(name, version)
            if current:
                log("model changed", model=name, version=version, previous=current.version)
