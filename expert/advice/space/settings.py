"""Converting between the names and values that users give and the rows that a surrogate takes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.inference.model import Model
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.inference.variables import Variable, index_of
from expert.tables import match_key, parse_number
from expert.types import Floats, Row

T = TypeVar("T")

Value: TypeAlias = float | str
"""A number, a number as text, or a text factor's level."""


def as_surrogate(model: Model[Any]) -> Surrogate:
    """`model` itself, or an InputError if it is of a kind that gives no advice."""
    if not isinstance(model, Surrogate):
        raise InputError(f"{model.name!r} is a {model.card.kind} model. Advice needs a process surrogate.", "name")
    return model


def find(name: str, variables: Sequence[Variable], field: str, role: str = "input") -> int:
    """The index of `name` among `variables`, or an InputError on `field` that suggests the nearest name."""
    if (index := index_of(name, variables)) is None:
        known = (variable.name for variable in variables)
        raise InputError(f"{field}: the model has no {role} {name!r}. {did_you_mean(name, known)}", field)
    return index


def by_column(given: Mapping[str, T], variables: Sequence[Variable], field: str, role: str = "input") -> dict[int, T]:
    """`given`, keyed by each name's place among `variables`."""
    found: dict[int, T] = {}
    for name, value in given.items():
        column = find(name, variables, field, role)
        if column in found:
            raise InputError(f"{field}: {variables[column].name!r} is given twice. Give it once.", field)
        found[column] = value
    return found


def read_value(model: Surrogate, column: int, value: Value, field: str) -> float:
    """One input's value as the graph takes it: a number in the column's unit, or the index of a level."""
    variable = model.card.inputs[column]
    field = f"{field}.{variable.name}"
    if variable.levels:
        # JSON may bring the level "2" as the number 2.0.
        text = f"{value:g}" if isinstance(value, float) else str(value)
        keys = [match_key(level) for level in variable.levels]
        if match_key(text) not in keys:
            hint = did_you_mean(text, variable.levels)
            raise InputError(f"{field}: {text!r} was not seen in training. {hint}", field)
        return keys.index(match_key(text))
    number = parse_number(value, field, variable.typed_unit)
    if not model.domains[column].holds(np.array(number)):
        raise InputError(f"{field}: {number:g} is impossible. Give {model.domains[column]}.", field)
    return number


def measured(model: Surrogate) -> tuple[Floats, Floats]:
    """The card's rows: settings, (n_rows, n_inputs), and outputs, (n_rows, n_outputs), NaN where not measured."""
    card = model.card
    rows = np.array(card.measured, dtype=np.float64).reshape(-1, len(card.inputs) + len(card.outputs))
    return rows[:, : len(card.inputs)], rows[:, len(card.inputs) :]


def take(prediction: Prediction, rows: Any) -> Prediction:
    """The part of `prediction` that `rows` selects: a slice, indices or a mask."""
    return Prediction(*(part[rows] for part in prediction))


def shown(variable: Variable, values: Floats) -> list[Value]:
    """The values as users know them, with a text factor's levels by name."""
    return [variable.levels[int(index)] for index in values] if variable.levels else values.tolist()


def named(model: Surrogate, setting: Floats) -> dict[str, Value]:
    """One setting, (n_inputs,), as a dict by input name, with levels as text."""
    return {each.name: shown(each, setting[column, None])[0] for column, each in enumerate(model.card.inputs)}


def described(model: Surrogate, settings: Floats, prediction: Prediction) -> list[Row]:
    """A row for each setting: the inputs, then the fields that `predict` gives."""
    return [named(model, setting) | row for setting, row in zip(settings, model.describe(prediction), strict=True)]


def check_count(value: int, least: int, most: int, field: str) -> None:
    """Raise InputError on `field` unless `least <= value <= most`."""
    if not least <= value <= most:
        raise InputError(f"{field} is {value}. Give a number from {least} to {most}.", field)
