"""Removing and renaming a model, in the store and in MLflow. Neither needs MLflow installed."""

from contextlib import closing, suppress
from typing import TYPE_CHECKING

from expert.errors import BundleError, ConflictError, UnavailableError
from expert.inference.bundle import Bundle
from expert.journal import Journal
from expert.store.catalog import check_free_name
from expert.store.model_store import ModelStore, check_distinct
from expert.types import Row
from expert_training.registry.champion import check_state
from expert_training.registry.tracking.clients import has_registry, open_registry, with_deadline
from expert_training.registry.tracking.location import Version, chosen_uri

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry


def remove(name: str) -> Row:
    """Delete every version of a model, here and in MLflow's registry. Its runs and the journal's records stay.

    The store goes first, so the model is out of service even while MLflow is down. Calling this again then finishes.
    """
    store = ModelStore()
    check_state(store, name)
    was_stored, versions, bundles = store.has(name), store.versions(name), _bundles(store, name)
    if was_stored:
        store.remove(name)
    elif not (store.last_removed(name) and has_registry()):
        raise store.unknown(name)
    warnings = []
    if has_registry():
        try:
            registered = with_deadline(lambda registry: registry.versions(name))
            if not (registered or was_stored):
                raise store.unknown(name)
            if registered and not _unregister(store, name, registered, bundles):
                warnings.append(f"MLflow's {name!r} is another model than this machine's, and was left as it is.")
        except UnavailableError as error:
            if not was_stored:
                raise
            warnings.append(f"{error} The model is gone from this machine; to remove it from MLflow, repeat this.")
    elif chosen_uri():
        warnings.append("This is a station, so only its own store was changed.")
    return {"model": name, "versions": versions, "warnings": warnings}


def rename(name: str, new_name: str) -> Row:
    """Give a model another name, here and in MLflow, with its versions, history, runs and inspections.

    MLflow goes first and the store last, so after an interruption the model answers under its old name, and calling
    this again finishes.
    """
    store = ModelStore()
    if not store.has(name):
        raise store.unknown(name)
    check_distinct(check_free_name(new_name), store.names())
    check_state(store, name)
    warnings = []
    first, second = sorted((name, new_name))  # one order, so that two renamings can't wait for each other
    with store.lock(first), store.lock(second):
        if store.has(new_name):
            raise ConflictError(f"There is already a model {new_name!r}. Remove it, or use another name.", "new_name")
        if has_registry():
            warnings += _rename_registered(open_registry(), name, new_name, _bundles(store, name))
        elif chosen_uri():
            warnings.append(f"This is a station, so only its own store was changed. `pull` will fetch {name!r} again.")
        with closing(Journal()) as journal:
            journal.rename_model(name, new_name)
        store.rename(name, new_name)
    return {"model": new_name, "previous_name": name, "warnings": warnings}


def _unregister(store: ModelStore, name: str, registered: list[Version], bundles: dict[int, Bundle]) -> bool:
    registry = open_registry()
    with store.lock(name):
        # With no bundle left to compare, the name and our tag must do.
        is_ours = name in registry.names() and (not bundles or _shares_a_version(registered, bundles))
        if is_ours:
            registry.remove(name)
    return is_ours


def _rename_registered(registry: "Registry", name: str, new_name: str, bundles: dict[int, Bundle]) -> list[str]:
    is_ours = _shares_a_version(registry.versions(name), bundles)
    if registry.is_taken(new_name):
        if is_ours or not _shares_a_version(registry.versions(new_name), bundles):
            raise ConflictError(f"MLflow already has a model {new_name!r}. Use another name.", "new_name")
    elif is_ours:
        check_distinct(new_name, registry.names())
        registry.rename(name, new_name)
    elif registry.is_taken(name):
        return [f"MLflow's {name!r} is another model than this machine's, and was left as it is."]
    return []


def _shares_a_version(registered: list[Version], bundles: dict[int, Bundle]) -> bool:
    """An imported model may have the name of another in MLflow."""
    return any(version.number in bundles and version.is_bundle(bundles[version.number]) for version in registered)


def _bundles(store: ModelStore, name: str) -> dict[int, Bundle]:
    bundles = {}
    for version in store.versions(name):
        with suppress(BundleError):
            bundles[version] = store.bundle(name, version)
    return bundles
