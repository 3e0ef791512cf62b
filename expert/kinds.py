"""The class that answers for each kind of bundle, imported only when one is opened."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from expert.bundle import Bundle
    from expert.model import Model

_CLASSES = {
    "surrogate": "expert.surrogate.model:Surrogate",
    "classifier": "expert.inspection.classifier:Classifier",
    "tiles": "expert.inspection.tile_inspector:TileInspector",
}


def model_class(kind: str) -> "type[Model[Any]]":
    return resolve_name(_CLASSES[kind])


def open_model(bundle: "Bundle", name: str, version: int) -> "Model[Any]":
    return model_class(bundle.card.kind).from_bundle(bundle, name, version)
