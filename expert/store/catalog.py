"""Everything that can answer by name: the trained models in the store, and the formulas."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from expert.errors import InputError
from expert.inference.model import Model
from expert.store.model_store import ModelStore, check_name

FORMULAS = {"leather-formula": "expert.inference.surrogate.formula:leather_formula"}
"""Formulas answer with nothing trained, as version 0. No trained model can take their names."""


def load(name: str, version: int | None = None) -> Model[Any]:
    """The live version of a model, another stored version, or a formula."""
    if name in FORMULAS:
        build: Callable[[], Model[Any]] = resolve_name(FORMULAS[name])
        return build()
    return ModelStore().load(name, version)


def check_free_name(name: str) -> str:
    """Return `name` if a trained model may take it. Raises InputError for a formula's name or an invalid one."""
    if name in FORMULAS:
        raise InputError(f"{name!r} is a built-in formula. Choose another name.", "name")
    return check_name(name)
