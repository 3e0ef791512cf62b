"""Keeping the store's live version and MLflow's `champion` alias the same.

The two can't move in one step. The store moves first, since it alone decides what answers, and then the alias.
`models/<name>/mlflow.json` records when they last agreed, so after a crash or an outage it is known which has moved:
if the alias has, the store follows it, and otherwise the alias follows the store. Call all of this inside the store's
lock on the model.
"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from expert.errors import BundleError, ConflictError
from expert.files import write_file
from expert.store import ModelStore
from expert.types import Frozen
from expert_training.tracking.location import Champion, Origin

if TYPE_CHECKING:
    from expert_training.tracking.registry import Registry


class _Agreed(Frozen):
    format_version: int = 1
    run_id: str | None = None
    """The champion's. A version's number means nothing in another registry."""
    promotions: int = 0
    """The length of the store's history."""


def go_live(store: ModelStore, registry: "Registry", name: str, version: int, reason: str) -> None:
    """Put a registered version into service."""
    if version not in store.versions(name):
        store.add(name, version, *registry.download(name, version))
    store.set_live(name, version, reason)
    publish(store, registry, name)


def mend(store: ModelStore, registry: "Registry", name: str) -> None:
    """Finish whatever a crash, an outage or another machine has left."""
    with suppress(ConflictError, BundleError):  # the champion's number is an import's, or it is damaged in MLflow
        follow(store, registry, name)
    promotions = len(store.history(name))
    if promotions and (promotions != _agreed(store, name).promotions or registry.champion(name) is None):
        publish(store, registry, name)


def follow(store: ModelStore, origin: Origin, name: str) -> bool:
    """If the alias has moved, make its version live. Return whether the store changed."""
    champion = origin.champion(name)
    if champion is None:
        return False
    history = store.history(name)
    unmoved = history and _identity(champion) == _agreed(store, name).run_id
    if unmoved and (history[-1].version != champion.version or _is_whole(store, name)):  # or else fetch it again
        return False
    store.add(name, champion.version, *origin.download(name, champion.version))
    moved = not history or history[-1].version != champion.version
    if moved:
        back = bool(history) and champion.version < history[-1].version
        store.set_live(name, champion.version, "Followed the champion in MLflow.", rollback=back)
    _agree(store, name, champion)
    return moved


def publish(store: ModelStore, registry: "Registry", name: str) -> bool:
    """Point the alias at the live version. Return False if MLflow doesn't have that one, as after an import."""
    history = store.history(name)
    live = history[-1].version
    if not _is_whole(store, name) or not registry.holds(name, live, store.bundle(name, live)):
        return False
    registered = {version.number: version.run_id for version in registry.versions(name)}
    for promotion in history[_agreed(store, name).promotions :]:
        if promotion.version in registered:
            registry.note_promotion(name, promotion)
    registry.set_champion(name, live)
    _agree(store, name, Champion(live, registered[live]))
    return True


def _identity(champion: Champion) -> str:
    return champion.run_id or f"version {champion.version}"


def _is_whole(store: ModelStore, name: str) -> bool:
    try:
        store.bundle(name)
    except (BundleError, LookupError):
        return False
    return True


def _agreed_file(store: ModelStore, name: str) -> Path:
    return store.root / name / "mlflow.json"


def _agreed(store: ModelStore, name: str) -> _Agreed:
    try:
        return _Agreed.model_validate_json(_agreed_file(store, name).read_bytes())
    except (FileNotFoundError, ValidationError):
        return _Agreed()


def _agree(store: ModelStore, name: str, champion: Champion) -> None:
    agreed = _Agreed(run_id=_identity(champion), promotions=len(store.history(name)))
    write_file(_agreed_file(store, name), agreed.model_dump_json().encode())
