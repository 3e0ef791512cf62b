"""Changing the live version by hand, and following the plant's champions. None of it needs MLflow installed."""

import time
from collections.abc import Iterator, Sequence

from expert.errors import ConflictError, ExpertError, NotFoundError, UnavailableError, did_you_mean
from expert.findings import Finding, sentence, warning
from expert.store.model_store import ModelStore, check_distinct, check_name, succession
from expert.types import Frozen
from expert_training.registry.champion import check_state, follow, publish, reconcile, reset_agreement
from expert_training.registry.tracking.clients import has_registry, open_champion_source, open_registry, with_deadline
from expert_training.registry.tracking.location import RegistryClient, chosen_uri


class Moved(Frozen):
    """The result of `promote`, `rollback` or `pull` for one model."""

    model: str
    version: int | None
    """The version that is live now."""
    previous: int | None
    changed: bool
    warnings: tuple[str, ...] = ()
    error: str | None = None
    """Why a model could not be pulled."""
    findings: tuple[Finding, ...] = ()
    """`warnings` are their sentences."""

    def with_warning(self, finding: Finding) -> "Moved":
        return self.model_copy(update={"warnings": (sentence(finding),), "findings": (finding,)})


def promote(name: str, version: int | None = None, reason: str | None = None) -> Moved:
    """Put a version into service without the gate; by default the newest."""
    store = ModelStore()
    check_state(store, name)
    outage = None
    if version not in store.versions(name):
        try:
            version = _fetch(store, name, version)
        except UnavailableError as error:
            if version is not None or not store.versions(name):
                raise
            version, outage = store.versions(name)[-1], error
    assert version is not None
    with store.live_lock(name):
        previous = _live_or_none(store, name)
        if previous is None:
            reset_agreement(store, name)
        if version != previous:
            store.set_live(name, version, reason or "Promoted by hand.")
    return _published(store, name, version, previous, outage)


def rollback(name: str, reason: str | None = None) -> Moved:
    """Go back to the version that was live before this one. Each further rollback goes further back."""
    store = ModelStore()
    store.live_version(name)  # an unknown model leaves no lock file behind
    check_state(store, name)
    with store.live_lock(name):
        previous = store.live_version(name)
        if len(lineage := succession(store.history(name))) < 2:
            raise ConflictError(
                f"No version of {name!r} was live before version {previous}.",
                code="no_earlier_version",
                remedy="`expert models promote` takes any version, and `expert models remove` takes the model out of "
                "service.",
                version=previous,
            )
        store.set_live(name, lineage[-2], reason or "Rolled back by hand.", rollback=True)
    return _published(store, name, lineage[-2], previous, None)


def _fetch(store: ModelStore, name: str, version: int | None) -> int:
    """The version to promote, by default the newest. It is downloaded to the store if only MLflow has it."""
    registered = []
    if has_registry():
        registered = [found.number for found in with_deadline(lambda found: found.versions(name))]
    chosen = max([*store.versions(name), *registered], default=0) if version is None else version
    if chosen in registered and chosen not in store.versions(name):
        with store.lock(name):
            store.add(name, chosen, *open_registry().download(name, chosen))
    return chosen


def _published(
    store: ModelStore, name: str, version: int, previous: int | None, outage: UnavailableError | None
) -> Moved:
    """Move the alias after the store. An outage is only a warning, since a bad model is out of service already."""

    def move_alias(registry: RegistryClient) -> bool:
        with store.lock(name):
            return publish(store, registry, name)

    moved = Moved(model=name, version=version, previous=previous, changed=version != previous)
    try:
        if not outage and has_registry() and not with_deadline(move_alias):
            message = f"Version {version} is not in MLflow, so only this machine's store was changed."
            return moved.with_warning(warning("version_not_in_mlflow", message, version=version))
    except UnavailableError as error:
        outage = error
    if outage:
        message = f"{outage} Only this machine's store was changed; the alias will follow it later."
        return moved.with_warning(warning("alias_not_moved", message, error=str(outage)))
    return moved


def pull(names: Sequence[str] = ()) -> list[Moved]:
    """Make each model's champion live here; by default for every model in MLflow. One failure stops no other.

    A model that was removed here comes back only if it is named, or once it has a later champion.
    """
    return _pull(names, restore=bool(names))


def keep_pulling(names: Sequence[str], every_s: float) -> Iterator[list[Moved] | ExpertError]:
    """Pull for ever, and yield each round's results or the error that stopped it. A station outlasts any outage."""
    while True:
        try:
            yield _pull(names, restore=False)
        except (UnavailableError, NotFoundError) as error:
            yield error
        time.sleep(every_s)


def _pull(names: Sequence[str], *, restore: bool) -> list[Moved]:
    source, store = open_champion_source(), ModelStore()
    known = source.names()
    for name in names:
        if check_name(name) not in known:
            raise NotFoundError(f"MLflow has no model {name!r}. {did_you_mean(name, known)}", "name")
    return [_pull_one(store, source, name, restore) for name in names or known]


def _pull_one(store: ModelStore, source: RegistryClient, name: str, restore: bool) -> Moved:
    previous = None
    try:
        check_distinct(name, store.names())
        with store.lock(name):
            previous = _live_or_none(store, name)
            changed = follow(store, source, name, restore=restore)
            if not chosen_uri():  # embedded: no other machine will reconcile it
                reconcile(store, open_registry(), name)
            version = _live_or_none(store, name)
    except (ExpertError, OSError) as error:
        return Moved(model=name, version=previous, previous=previous, changed=False, error=str(error))
    moved = Moved(model=name, version=version, previous=previous, changed=changed)
    if version is None and store.last_removed(name):
        message = f"{name!r} was removed here."
        found = warning("model_removed", message, remedy=f"To bring it back: `expert models pull {name}`.", model=name)
        return moved.with_warning(found)
    return moved


def _live_or_none(store: ModelStore, name: str) -> int | None:
    history = store.usable_history(name)
    return history[-1].version if history else None
