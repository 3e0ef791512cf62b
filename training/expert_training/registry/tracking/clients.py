"""Choosing a client for MLflow, and not waiting long for it. Importing this needs no MLflow."""

import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeVar

from expert.errors import InputError, UnavailableError
from expert_training.registry.tracking import location
from expert_training.registry.tracking.location import RegistryClient
from expert_training.registry.tracking.server import Server, needs_mlflow_client

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

T = TypeVar("T")

DEADLINE_S = 2
_BUSY_S = 1


def has_registry() -> bool:
    """Whether MLflow is installed and has a store to use. On a station it is not."""
    return find_spec("mlflow") is not None and bool(location.chosen_uri() or location.embedded_database().exists())


def open_registry() -> "Registry":
    """MLflow's own client, which takes seconds to import."""
    from expert_training.registry.tracking.registry import Registry

    return Registry()


def warm_up_steps() -> list[Callable[[], None]]:
    """The slow steps of `open_registry`, to run ahead of it. They ask no server, and leave faults for it to report."""

    def quietly(step: Callable[[], object]) -> None:
        with suppress(UnavailableError, ImportError):
            step()

    steps = [_import_client, *([open_registry] if location.chosen_uri() is None else [])]
    return [partial(quietly, step) for step in steps]


def open_champion_source() -> RegistryClient:
    """The client to pull champions with: REST for a server, and otherwise MLflow's own."""
    if location.is_server(location.chosen_uri()):
        return _server()
    if has_registry():
        return open_registry()
    raise InputError("There is no MLflow to pull from. Set MLFLOW_TRACKING_URI to the server, as in http://host:5000.")


def with_deadline(work: Callable[[RegistryClient], T]) -> T:
    """Do `work` with the quickest client that can move an alias. Past `DEADLINE_S`, raise `UnavailableError`.

    Work that is given up goes on in its thread until the process ends, so it must be safe to stop at any point.
    """
    client = _prepared_client()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work(client or open_registry()))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([outcome], DEADLINE_S).done:
        raise location.out_of_reach(f"it did not answer in {DEADLINE_S} s, or another command is waiting for it")
    return outcome.result()


def _server() -> Server:
    registry, tracking = location.chosen_uri() or "", location.tracking_uri() or ""
    return Server(registry, Server(tracking) if location.is_server(tracking) and tracking != registry else None)


def _prepared_client() -> RegistryClient | None:
    """Make a client, or at least import it, before the deadline starts. None if connecting to MLflow may hang."""
    uri = location.chosen_uri()
    if uri is None:
        _check_embedded_is_free()
    elif location.is_server(uri) and not needs_mlflow_client(uri):
        return _server()
    _import_client()
    return None if uri else open_registry()


def _import_client() -> None:
    for module in ("tracking", "model_registry"):
        import_module(f"mlflow.store.{module}.sqlalchemy_store")
    import_module("expert_training.registry.tracking.registry")


def _check_embedded_is_free() -> None:
    """Raise if another program has locked the database. This takes none of the seconds of importing MLflow."""
    try:
        with closing(sqlite3.connect(location.embedded_database(), timeout=_BUSY_S)) as connection:
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        raise location.out_of_reach(error) from error
