"""Changing the live version by hand, and following the plant's champions. None of it needs MLflow installed."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from expert.errors import ConflictError, ExpertError, InputError, NotFoundError, UnavailableError, did_you_mean
from expert.store import ModelStore, Promotion, check_distinct, check_name
from expert.types import Frozen
from expert_training.champion import follow, mend, publish
from expert_training.tracking.location import Origin, chosen_uri, embedded_database

if TYPE_CHECKING:
    from expert_training.tracking.registry import Registry


class Moved(Frozen):
    model: str
    version: int | None
    """The one that is live now."""
    previous: int | None
    changed: bool
    warnings: tuple[str, ...] = ()
    error: str | None = None
    """Why a model could not be pulled."""


def promote(name: str, version: int | None = None, reason: str | None = None) -> Moved:
    """Put a version into service without the gate; by default the newest."""

    def choose(store: ModelStore, registry: "Registry | None") -> int:
        registered = [found.number for found in registry.versions(name)] if registry else []
        chosen = max([*store.versions(name), *registered], default=0) if version is None else version
        if registry and chosen in registered and chosen not in store.versions(name):
            store.add(name, chosen, *registry.download(name, chosen))
        return chosen

    return _move(name, choose, reason or "Promoted by hand.", rollback=False)


def rollback(name: str, reason: str | None = None) -> Moved:
    """Go back to the version that was live before this one. Each further rollback goes further back."""

    def choose(store: ModelStore, registry: "Registry | None") -> int:
        live = store.live_version(name)
        if len(line := _succession(store.history(name))) < 2:
            raise ConflictError(
                f"No version of {name!r} was live before version {live}. `expert models promote` takes any version."
            )
        return line[-2]

    return _move(name, choose, reason or "Rolled back by hand.", rollback=True)


def _succession(history: Iterable[Promotion]) -> list[int]:
    """The versions that went live one after another, less those that were rolled back."""
    line: list[int] = []
    for promotion in history:
        while promotion.rollback and line and line.pop() != promotion.version:
            pass
        line.append(promotion.version)
    return line


def _move(name: str, choose: Callable[[ModelStore, "Registry | None"], int], reason: str, *, rollback: bool) -> Moved:
    store = ModelStore()
    warnings = []
    with store.lock(name):
        # A bad model must be taken out of service even while MLflow is down.
        try:
            if registry := _registry():
                mend(store, registry, name)
        except UnavailableError as error:
            registry = None
            warnings.append(f"{error} Only this machine's store was changed; the alias will follow it later.")
        previous = _live(store, name)
        version = choose(store, registry)
        if version != previous:
            store.set_live(name, version, reason, rollback=rollback)
            try:
                if registry and not publish(store, registry, name):
                    warnings.append(f"Version {version} is not in MLflow, so only this machine's store was changed.")
            except UnavailableError as error:
                warnings.append(f"{error} The alias will follow the store later.")
    return Moved(model=name, version=version, previous=previous, changed=version != previous, warnings=tuple(warnings))


def pull(names: Sequence[str] = ()) -> list[Moved]:
    """Make each model's champion live here; by default for every model in MLflow. One failure stops no other."""
    origin, store = _origin(), ModelStore()
    known = origin.names()
    for name in names:
        if check_name(name) not in known:
            raise NotFoundError(f"MLflow has no model {name!r}. {did_you_mean(name, known)}", "name")
    return [_pull_one(store, origin, name) for name in names or known]


def keep_pulling(names: Sequence[str], every_s: float) -> Iterator[list[Moved] | ExpertError]:
    """Each pull's results, or what stopped it, for ever. A station outlasts any outage."""
    while True:
        try:
            yield pull(names)
        except (UnavailableError, NotFoundError) as error:
            yield error
        time.sleep(every_s)


def _pull_one(store: ModelStore, origin: Origin, name: str) -> Moved:
    previous = None
    try:
        with store.lock(name):
            check_distinct(name, store.names())
            previous = _live(store, name)
            changed = follow(store, origin, name)
            if not chosen_uri() and (registry := _registry()):  # embedded: no other machine will mend it
                mend(store, registry, name)
            return Moved(model=name, version=_live(store, name), previous=previous, changed=changed)
    except ExpertError as error:
        return Moved(model=name, version=previous, previous=previous, changed=False, error=str(error))


def _live(store: ModelStore, name: str) -> int | None:
    return store.live_version(name) if store.history(name) else None


def _registry() -> "Registry | None":
    """None on a station, which has no MLflow or has never used it."""
    if find_spec("mlflow") is None or not (chosen_uri() or embedded_database().exists()):
        return None
    from expert_training.tracking.registry import Registry

    return Registry()


def _origin() -> Origin:
    uri = chosen_uri() or ""
    if uri.startswith(("http://", "https://")):
        from expert_training.tracking.server import Server

        return Server(uri)
    if registry := _registry():
        return registry
    raise InputError("There is no MLflow to pull from. Set MLFLOW_TRACKING_URI to the server, as in http://host:5000.")
