"""The table of the kinds of model, and opening a bundle by its kind.

A new kind is a package with a `Model` and a `Card`, and a line in `KINDS`. It is imported when first needed.
"""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from expert.inference.bundle import Bundle
from expert.inference.card import Card
from expert.inference.model import Model

KINDS = {
    "surrogate": "expert.inference.surrogate.model:Surrogate",
    "classifier": "expert.inference.inspection.classifier:Classifier",
    "tiles": "expert.inference.inspection.tiles.inspector:TileInspector",
    "sweeps": "expert.inference.sweeps.models:SweepInspector",
    "sweep-regression": "expert.inference.sweeps.models:SweepRegressor",
}

# pydantic checks a field against the table, which a type checker can't read.
if TYPE_CHECKING:
    Kind: TypeAlias = str
else:
    Kind = Literal[tuple(KINDS)]


def card_class(kind: str) -> type[Card]:
    """The schema of this kind's `card.json`."""
    return resolve_name(KINDS[kind]).card_class


def read_bundle(folder: Path) -> Bundle:
    """The bundle in a folder. Raises `BundleError` if it is damaged."""
    return bundle_from_files(lambda name: (folder / name).read_bytes(), str(folder))


def bundle_from_files(read: Callable[[str], bytes], source: str) -> Bundle:
    """The bundle whose files `read` returns by name. `source` says in messages where it is."""
    return Bundle.from_files(read, source, card_class)


def open_model(bundle: Bundle, name: str, version: int) -> Model[Any]:
    """Load a bundle's graphs into the model that answers for its kind."""
    return resolve_name(KINDS[bundle.card.kind]).from_bundle(bundle, name, version)
