"""Between the names and values that users give and the rows that a surrogate takes."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.inference.model import Model
from expert.inference.surrogate.formula import Domain, Formula
from expert.inference.surrogate.mixture import rebalanced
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


def domain(model: Surrogate, column: int) -> Domain:
    """What an input can be at all. A text factor is a whole number: its level's index."""
    if levels := model.card.inputs[column].levels:
        return Domain(0, len(levels) - 1, whole=True)
    return model.domains[column] if isinstance(model, Formula) else Domain()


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
            raise InputError(
                f"{field}: {text!r} was not seen in training. {did_you_mean(text, variable.levels)}", field
            )
        return keys.index(match_key(text))
    number = parse_number(value, field, variable.typed_unit)
    if not domain(model, column).holds(np.array(number)):
        raise InputError(f"{field}: {number:g} is impossible. Give {domain(model, column)}.", field)
    return number


def read_setting(model: Surrogate, at: Mapping[str, Value]) -> Floats:
    """One row, (n_inputs,). An input that is left out takes its default, its mean, or its first level.

    The mean is put on the input's steps, and the parts of a mixture that are left out make up its total.
    """
    given = by_column(at, model.card.inputs, "at")
    setting = np.empty(len(model.card.inputs))
    for column, variable in enumerate(model.card.inputs):
        if column in given:
            setting[column] = read_value(model, column, given[column], "at")
        elif variable.default is not None:
            setting[column] = variable.default
        else:
            setting[column] = 0 if variable.levels else variable.mean
            if step := model.steps[column]:
                setting[column] = float(f"{round(variable.mean / step) * step:.12g}")
    for mixture in model.mixtures:
        parts = mixture.columns(model.card.inputs)
        if not set(parts) <= given.keys():
            means = np.array([variable.mean for variable in model.card.inputs])
            means[parts] *= mixture.total / means[parts].sum()
            setting[parts] = [setting[column] if column in given else means[column] for column in parts]
            setting = balanced(model, means, setting, [column for column in parts if column in given], "at")
    return setting


def balanced(model: Surrogate, start: Floats, moved: Floats, held: Collection[int], field: str) -> Floats:
    """`moved`, (n_inputs,), with each mixture's sum as at `start`. Raises InputError if the `held` parts exceed it."""
    inputs = model.card.inputs
    moved = rebalanced(model.mixtures, inputs, start, moved, held)
    for mixture in model.mixtures:
        if any(moved[column] < 0 for column in mixture.columns(inputs) if column not in held):
            raise InputError(f"{field}: that leaves too little for the other parts of {mixture}. Give less.", field)
    return moved


def broken_totals(model: Surrogate, setting: Floats) -> list[str]:
    """A note for each mixture whose parts don't add up at `setting`, (n_inputs,)."""
    inputs = model.card.inputs
    return [
        f"{' + '.join(mixture.parts)} is {setting[mixture.columns(inputs)].sum():.6g} here, but was {mixture.total:g} "
        "in every run, so the prediction can't be trusted."
        for mixture in model.mixtures
        if mixture.miss(setting[None], inputs)[0] > 1
    ]


def evaluate(model: Surrogate, settings: Floats) -> Prediction:
    """Predict at `settings`, (n_rows, n_inputs). Raises InputError if any answer is not finite."""
    prediction = model.evaluate(settings)
    if not (answered := prediction.answered).all():
        raise InputError(f"{model.name!r}: {model.why_no_answer(settings[answered.argmin()])}")
    return prediction


def measured(model: Surrogate) -> tuple[Floats, Floats]:
    """The card's rows: settings, (n_rows, n_inputs), and outputs, (n_rows, n_outputs), NaN where not measured."""
    card = model.card
    rows = np.array(card.measured, dtype=np.float64).reshape(-1, len(card.inputs) + len(card.outputs))
    return rows[:, : len(card.inputs)], rows[:, len(card.inputs) :]


def take(prediction: Prediction, rows: Any) -> Prediction:
    """The part of `prediction` that `rows` selects: a slice, indices or a mask."""
    return Prediction(*(part[rows] for part in prediction))


def shown(variable: Variable, values: Floats) -> list[Value]:
    """Values as users know them: a text factor's by name."""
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


def ratio(top: float, bottom: float) -> float | None:
    """`top / bottom`, or None where that is not finite, as for the per cent change from zero."""
    quotient = float(top) / float(bottom) if bottom else np.inf
    return quotient if np.isfinite(quotient) else None


def rounded(values: Floats, low: float, high: float) -> Floats:
    """To a step that an operator can set, between a hundredth and a thousandth of the range, and still inside it."""
    if not low < high:
        return values
    return np.clip(values.round(2 - int(np.floor(np.log10(high - low)))), low, high)
