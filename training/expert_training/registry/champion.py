"""Keeping the store's live version and MLflow's `champion` alias the same.

The two can't move in one step. The store moves first, since it alone decides what answers, and then the alias.
`models/<name>/mlflow.json` records when they last agreed, so after a crash or an outage it is known which has moved:
if the alias has, the store follows it, and otherwise the alias follows the store. Call all of this inside the store's
lock on the model. A rollback does not wait for that lock, so the history may grow at any moment.
"""

from contextlib import suppress

from expert.errors import BundleError, ConflictError, NewerFormatError
from expert.store.model_store import ModelStore, Promotion
from expert.system.files import write_file
from expert.system.versioned import read_versioned
from expert.types import Frozen
from expert_training.registry.tracking.location import RegistryClient, Version

FORMAT_VERSION = 1
_AGREEMENT_FILE = "mlflow.json"


class _Agreement(Frozen):
    format_version: int = FORMAT_VERSION
    run_id: str | None = None
    """The champion's run. A version's number means nothing in another registry."""
    promotions: int = 0
    """The length of the store's history, whose last entry was then the champion's promotion."""


def check_state(store: ModelStore, name: str) -> None:
    """Raise if a later release has written this model's files, before anything is changed."""
    store.usable_history(name)
    _agreement(store, name)


def reset_agreement(store: ModelStore, name: str) -> None:
    """Record that MLflow knows none of the store's promotions, for a history that is about to be begun anew."""
    if run_id := _agreement(store, name).run_id:
        _record_agreement(store, name, run_id, 0)


def go_live(store: ModelStore, registry: RegistryClient, name: str, version: int, reason: str) -> None:
    """Put a registered version into service: fetch it if need be, make it live, and move the alias to it."""
    if version not in store.versions(name):
        store.add(name, version, *registry.download(name, version))
    store.set_live(name, version, reason)
    publish(store, registry, name)


def reconcile(store: ModelStore, registry: RegistryClient, name: str) -> None:
    """Make the store and the alias agree again, after a crash, an outage or a promotion on another machine."""
    check_state(store, name)
    with suppress(ConflictError, BundleError):  # the champion's number is an import's, or it is damaged in MLflow
        follow(store, registry, name)
    promotions = len(store.history(name))
    if promotions and (promotions != _agreement(store, name).promotions or registry.champion(name) is None):
        publish(store, registry, name)


def follow(store: ModelStore, source: RegistryClient, name: str, *, restore: bool = False) -> bool:
    """If the alias has moved, make its version live. Return whether the store changed.

    A model that was removed here stays away until it has a later champion, unless it is to be `restore`d.
    """
    agreed, champion = _agreement(store, name), source.champion(name)
    history = store.usable_history(name)
    if champion is None or not (restore or store.has(name) or champion.number > store.last_removed(name)):
        return False
    unmoved = history and _is_agreed(champion, agreed, history)
    if unmoved and (history[-1].version != champion.number or _is_intact(store, name)):  # or else fetch it again
        return False
    store.add(name, champion.number, *source.download(name, champion.number))
    with store.live_lock(name):
        if store.usable_history(name) != history:  # a rollback came during the download
            return False
        moved = not history or history[-1].version != champion.number
        if moved:
            back = bool(history) and champion.number < history[-1].version
            store.set_live(name, champion.number, "Followed the champion in MLflow.", rollback=back)
        _record_agreement(store, name, _identity(champion), len(history) + moved)
    return moved


def publish(store: ModelStore, registry: RegistryClient, name: str) -> bool:
    """Point the alias at the live version. Return False if MLflow doesn't have that one, as after an import."""
    registered = {version.number: version for version in registry.versions(name)}
    history = store.history(name)
    if not history or not _is_intact(store, name):
        return False
    live = registered.get(history[-1].version)
    if live is None or not live.is_bundle(store.bundle(name, live.number)):
        return False
    for promotion in history[min(_agreement(store, name).promotions, len(history) - 1) :]:
        if promotion.version in registered:
            registry.note_promotion(name, promotion)
    registry.set_champion(name, live.number)
    _record_agreement(store, name, live.run_id, len(history))
    return True


def _is_agreed(champion: Version, agreed: _Agreement, history: tuple[Promotion, ...]) -> bool:
    # One run may have several versions. A history that was begun anew no longer says which was agreed.
    knows_version = 0 < agreed.promotions <= len(history)
    same_version = not knows_version or history[agreed.promotions - 1].version == champion.number
    return same_version and _identity(champion) == agreed.run_id


def _identity(champion: Version) -> str:
    return champion.run_id or f"version {champion.number}"


def _is_intact(store: ModelStore, name: str) -> bool:
    try:
        store.bundle(name)
    except (BundleError, LookupError):
        return False
    return True


def _agreement(store: ModelStore, name: str) -> _Agreement:
    try:
        return read_versioned(store.root / name / _AGREEMENT_FILE, _Agreement, FORMAT_VERSION, "")
    except NewerFormatError:
        raise
    except (FileNotFoundError, NotADirectoryError, BundleError):  # the next agreement writes it anew
        return _Agreement()


def _record_agreement(store: ModelStore, name: str, run_id: str, promotions: int) -> None:
    agreed = _Agreement(run_id=run_id, promotions=promotions)
    with store.live_lock(name):
        if store.has(name):  # it may have been removed while MLflow was asked
            write_file(store.root / name / _AGREEMENT_FILE, agreed.model_dump_json().encode())
