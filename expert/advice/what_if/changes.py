"""`what_if`: how each output changes when some inputs do."""

import re
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from expert.advice.space.settings import Value, as_surrogate, by_column, described, read_value, take
from expert.advice.what_if.setting import balanced, broken_totals, evaluate, ratio, read_setting
from expert.errors import InputError
from expert.findings import Finding, Notes, as_notes, note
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
    """Whether the setting before or after the change is outside the data."""


class WhatIf(Heading, Notes):
    results: list[OutputChange]
    changes: list[InputChange]
    before: Row
    """The inputs and their prediction."""
    after: Row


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
        percent = _percent(old := before[name], new := after[name])
        effects = {out: _elasticity(before[out], value, percent) for out, value in zip(outputs, alone, strict=True)}
        changes.append(InputChange(input=name, before=old, after=new, change_percent=percent, elasticities=effects))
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
    findings = [*_filled_in(model, at, before), *_rebalanced_parts(model, moves, before, after)]
    notes = as_notes([*findings, *broken_totals(model, start), *broken_totals(model, settings[1])])
    return {**model.heading(), "results": results, "changes": changes, "before": before, "after": after, **notes}


def _filled_in(model: Surrogate, at: Mapping[str, Value], start: Row) -> Iterator[Finding]:
    inputs, given = model.card.inputs, by_column(at, model.card.inputs, "at")
    if filled := [each for column, each in enumerate(inputs) if column not in given and each.default is None]:
        listed = ", ".join(f"{each.name}={start[each.name]:{'' if each.levels else '.5g'}}" for each in filled)
        values = {each.name: start[each.name] for each in filled}
        yield note("inputs_filled_in", f"Not given, so filled in with a typical value: {listed}.", values=values)


def _rebalanced_parts(model: Surrogate, moves: Container[int], before: Row, after: Row) -> Iterator[Finding]:
    for column, name in enumerate(each.name for each in model.card.inputs):
        if column not in moves and after[name] != before[name]:
            message = f"{name} goes from {before[name]:.5g} to {after[name]:.5g}, to keep the mixture's total."
            yield note("mixture_rebalanced", message, column=name, before=before[name], after=after[name])


def _new_value(model: Surrogate, column: int, old: float, value: Value) -> float:
    variable = model.card.inputs[column]
    if not variable.levels and isinstance(value, str) and (relative := _RELATIVE.fullmatch(value)):
        value = old + abs(old) * parse_number(relative[1], f"change.{variable.name}") / 100
    return read_value(model, column, value, "change")


def _percent(before: Value, after: Value) -> float | None:
    if isinstance(before, str) or isinstance(after, str):
        return None
    return ratio(100 * (after - before), abs(before))


def _elasticity(before: float, after: float, input_percent: float | None) -> float | None:
    output_percent = _percent(before, after)
    return None if output_percent is None or input_percent is None else ratio(output_percent, input_percent)
