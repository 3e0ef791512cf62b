"""Opening the model that a command is asked about."""

from typing import TYPE_CHECKING, Any

from expert_cli.output import say

if TYPE_CHECKING:
    from expert.inference.model import Model


def load(name: str, version: int | None) -> "Model[Any]":
    """Open a model, and tell the user if a newer version than the live one has never been live."""
    from expert.store import catalog
    from expert.store.model_store import ModelStore

    model = catalog.load(name, version)
    if version is None and name not in catalog.FORMULAS:
        store = ModelStore()
        newest = max(store.versions(name), default=0)
        if newest > model.version and all(promotion.version != newest for promotion in store.history(name)):
            say(
                f"Version {model.version} of {name!r} answers. Version {newest} is newer, and is waiting or did not "
                f"pass the gate. `--version {newest}` asks it, and "
                f"`expert models promote {name} {newest}` makes it live."
            )
    return model
