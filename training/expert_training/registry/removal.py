"""Removing and renaming a model, in the store and in MLflow. Neither needs MLflow installed."""

from contextlib import closing, suppress

from expert.errors import BundleError, ConflictError, UnavailableError
from expert.findings import Finding, sentences, warning
from expert.inference.bundle import Bundle
from expert.journal import Journal
from expert.store.catalog import check_free_name
from expert.store.model_store import ModelStore, check_distinct
from expert.types import Row
from expert_training.registry.champion import check_state
from expert_training.registry.tracking.clients import has_registry, open_registry, with_deadline
from expert_training.registry.tracking.location import Version, chosen_uri

_ON_STATION = "This is a station, so only its own store was changed."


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
    findings = []
    if has_registry():
        try:
            registered = with_deadline(lambda registry: registry.versions(name))
            if not (registered or was_stored):
                raise store.unknown(name)
            if registered and not _unregister(store, name, registered, bundles):
                findings.append(_name_clash(name))
        except UnavailableError as error:
            if not was_stored:
                raise
            message = f"{error} The model is gone from this machine; to remove it from MLflow, repeat this."
            findings.append(warning("removal_unfinished", message, error=str(error)))
    elif chosen_uri():
        findings.append(warning("removed_on_station", _ON_STATION))
    return {"model": name, "versions": versions, "warnings": sentences(findings), "findings": findings}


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
    findings = []
    first, second = sorted((name, new_name))  # one order, so that two renamings can't wait for each other
    with store.lock(first), store.lock(second):
        if store.has(new_name):
            raise ConflictError(f"There is already a model {new_name!r}. Remove it, or use another name.", "new_name")
        if has_registry():
            findings += _rename_registered(name, new_name, _bundles(store, name))
        elif chosen_uri():
            findings.append(warning("renamed_on_station", _ON_STATION, remedy=f"`pull` will fetch {name!r} again."))
        with closing(Journal()) as journal:
            journal.rename_model(name, new_name)
        store.rename(name, new_name)
    return {"model": new_name, "previous_name": name, "warnings": sentences(findings), "findings": findings}


def _unregister(store: ModelStore, name: str, registered: list[Version], bundles: dict[int, Bundle]) -> bool:
    registry = open_registry()
    with store.lock(name):
        # With no bundle left to compare, the name and our tag must do.
        is_ours = name in registry.names() and (not bundles or _shares_a_version(registered, bundles))
        if is_ours:
            registry.remove(name)
    return is_ours


def _rename_registered(name: str, new_name: str, bundles: dict[int, Bundle]) -> list[Finding]:
    registry = open_registry()
    is_ours = _shares_a_version(registry.versions(name), bundles)
    if registry.is_taken(new_name):
        if is_ours or not _shares_a_version(registry.versions(new_name), bundles):
            raise ConflictError(f"MLflow already has a model {new_name!r}. Use another name.", "new_name")
    elif is_ours:
        check_distinct(new_name, registry.names())
        registry.rename(name, new_name)
    elif registry.is_taken(name):
        return [_name_clash(name)]
    return []


def _name_clash(name: str) -> Finding:
    message = f"MLflow's {name!r} is another model than this machine's, and was left as it is."
    return warning("other_model_in_mlflow", message, model=name)


def _shares_a_version(registered: list[Version], bundles: dict[int, Bundle]) -> bool:
    """Whether MLflow's model is this machine's. An imported model may have the name of another in MLflow."""
    return any(version.number in bundles and version.is_bundle(bundles[version.number]) for version in registered)


def _bundles(store: ModelStore, name: str) -> dict[int, Bundle]:
    bundles = {}
    for version in store.versions(name):
        with suppress(BundleError):
            bundles[version] = store.bundle(name, version)
    return bundles
