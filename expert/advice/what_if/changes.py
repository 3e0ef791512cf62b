"""What if an input were changed?"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from expert.advice.space.settings import (
    Value,
    as_surrogate,
    balanced,
    broken_totals,
    by_column,
    described,
    evaluate,
    ratio,
    read_setting,
    read_value,
    take,
)
from expert.errors import InputError
from expert.inference.model import Heading, Model
from expert.inference.surrogate.mixture import rebalanced
from expert.inference.surrogate.model import Surrogate
from expert.tables import parse_number
from expert.types import Row

_RELATIVE = re.compile(r"\s*([-+−].*)%\s*")


class InputChange(TypedDict):
    input: str
    before: Value
    after: Value
    change_percent: float | None
    elasticities: dict[str, float | None]
    """By output, with this input changed alone."""


class OutputChange(TypedDict):
    output: str
    before: float
    after: float
    after_low: float
    after_high: float
    change: float
    change_percent: float | None
    elasticity: float | None
    """Per cent of output per per cent of input, where exactly one number was changed."""
    extrapolating: bool
    """Before or after the change."""


class WhatIf(Heading):
    results: list[OutputChange]
    changes: list[InputChange]
    before: Row
    """The inputs and their prediction."""
    after: Row
    notes: list[str]


def what_if(model: Model[Any], at: Mapping[str, Value], change: Mapping[str, Value]) -> WhatIf:
    """How the outputs move when the inputs go from `at` to the values in `change`.

    A new value may also be a signed share of the old one, such as "-5%". The parts of a mixture that are not
    named make up its total. An input that `at` leaves out starts at its mean or first level, and a note says so.
    """
    model = as_surrogate(model)
    start = read_setting(model, at)
    moves = by_column(change, model.card.inputs, "change")
    if not moves:
        raise InputError("change is empty. Give at least one input a new value.", "change")
    # The start, every change together, then each change alone.
    settings = np.tile(start, (2 + len(moves), 1))
    for row, (column, value) in enumerate(moves.items(), start=2):
        settings[[1, row], column] = _new_value(model, column, float(start[column]), value)
    settings[1] = balanced(model, start, settings[1], moves, "change")
    for row, column in enumerate(moves, start=2):
        settings[row] = rebalanced(model.mixtures, model.card.inputs, start, settings[row], [column])
    prediction = evaluate(model, settings)
    before, after = described(model, settings[:2], take(prediction, slice(2)))
    outputs = [output.name for output in model.card.outputs]

    changes: list[InputChange] = []
    for column, alone in zip(moves, prediction.value[2:].tolist(), strict=True):
        name = model.card.inputs[column].name
        percent = _percent(before[name], after[name])
        effects = {
            out: _elasticity(_percent(before[out], new), percent) for out, new in zip(outputs, alone, strict=True)
        }
        changes.append(
            InputChange(
                input=name, before=before[name], after=after[name], change_percent=percent, elasticities=effects
            )
        )
    moved = [each for each in changes if each["before"] != each["after"]]
    results = [
        OutputChange(
            output=name,
            before=before[name],
            after=after[name],
            after_low=after[f"{name}_low"],
            after_high=after[f"{name}_high"],
            change=after[name] - before[name],
            change_percent=_percent(before[name], after[name]),
            elasticity=moved[0]["elasticities"][name] if len(moved) == 1 else None,
            extrapolating=before["extrapolating"] or after["extrapolating"],
        )
        for name in outputs
    ]
    notes = _filled_in(model, at, before)
    notes += [
        f"{variable.name} goes from {start[column]:.5g} to {settings[1, column]:.5g}, to keep the mixture's total."
        for column, variable in enumerate(model.card.inputs)
        if column not in moves and settings[1, column] != start[column]
    ]
    notes += dict.fromkeys(broken_totals(model, start) + broken_totals(model, settings[1]))
    return {**model.heading(), "results": results, "changes": changes, "before": before, "after": after, "notes": notes}


def _filled_in(model: Surrogate, at: Mapping[str, Value], start: Row) -> list[str]:
    given = by_column(at, model.card.inputs, "at")
    filled = [
        f"{variable.name}={start[variable.name]:{'' if variable.levels else '.5g'}}"
        for column, variable in enumerate(model.card.inputs)
        if column not in given and variable.default is None
    ]
    return [f"Not given, so filled in with a typical value: {', '.join(filled)}."] if filled else []


def _new_value(model: Surrogate, column: int, old: float, value: Value) -> float:
    variable = model.card.inputs[column]
    if not variable.levels and isinstance(value, str) and (relative := _RELATIVE.fullmatch(value)):
        value = old + abs(old) * parse_number(relative[1], f"change.{variable.name}") / 100
    return read_value(model, column, value, "change")


def _percent(before: Value, after: Value) -> float | None:
    if isinstance(before, str) or isinstance(after, str):
        return None
    return ratio(100 * (after - before), abs(before))


def _elasticity(output_percent: float | None, input_percent: float | None) -> float | None:
    return None if output_percent is None or input_percent is None else ratio(output_percent, input_percent)
