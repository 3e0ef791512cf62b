"""Slices and contour grids through a setting, each from one call to the model."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from expert.advice.space.ranges import Range, RangeLike
from expert.advice.space.resolution import inward, multiples
from expert.advice.space.settings import Value, as_surrogate, check_count, find, named, shown, take
from expert.advice.space.specification import Specification, span
from expert.advice.what_if.setting import broken_totals, evaluate, ratio, read_setting
from expert.errors import InputError
from expert.findings import Notes, as_notes
from expert.inference.model import Heading, Model
from expert.inference.surrogate.mixture import rebalanced
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Floats, Row

SLICE_POINTS, CONTOUR_POINTS, MAX_POINTS = 41, 31, 101
# A slope is taken over this share of the range each way, which steps over the small stairs of a tree ensemble.
_SLOPE_STEP = 0.01


class Curve(TypedDict):
    value: list[float]
    low: list[float]
    high: list[float]
    baseline: list[float]
    slope: float | None
    """At the setting, in output units per input unit. None for a text factor."""
    elasticity: float | None


class Slice(TypedDict):
    input: str
    values: list[Value]
    extrapolating: list[bool]
    outputs: dict[str, Curve]
    balance: dict[str, list[float]]
    """Along a part of a mixture, what each other part is to keep the total."""


class MixtureFields(TypedDict):
    parts: list[str]
    total: float


class Profile(Heading, Notes):
    at: dict[str, Value]
    targets: dict[str, Range]
    prediction: Row
    """With targets, it has `in_spec` and `chance_in_spec` too."""
    slices: list[Slice]
    mixtures: list[MixtureFields]
    steps: dict[str, float]
    """The step of each input that has one."""


class Axis(TypedDict):
    input: str
    values: list[Value]


class Contour(Heading):
    """Each grid has a row for each value of `y`, and a column for each value of `x`."""

    at: dict[str, Value]
    x: Axis
    y: Axis
    outputs: dict[str, list[list[float | None]]]
    """None where `x` and `y` are parts of a mixture, and come to more than its total."""
    balance: dict[str, list[list[float]]]
    """Where `x` or `y` is a part of a mixture, what each other part is to keep the total."""
    extrapolating: list[list[bool]]
    in_spec: list[list[bool]] | None
    """None without targets."""


def profile(
    model: Model[Any],
    at: Mapping[str, Value] | None = None,
    *,
    targets: Mapping[str, RangeLike] | None = None,
    points: int = SLICE_POINTS,
) -> Profile:
    """The prediction at a setting, and each output's curve as each input sweeps its range alone.

    An input that `at` leaves out takes its default, its mean or its first level. Along a part of a mixture, the
    other parts keep the total.
    """
    model = as_surrogate(model)
    check_count(points, 2, MAX_POINTS, "points")
    specification = Specification.read(model, targets or {})
    setting = read_setting(model, at or {})
    sweeps = [
        np.concatenate([_neighbours(model, column, value), _sweep(model, column, value, points)])
        for column, value in enumerate(setting)
    ]
    ends = np.cumsum([1, *map(len, sweeps)])
    settings = np.tile(setting, (ends[-1], 1))
    for column, sweep in enumerate(sweeps):
        along = settings[ends[column] : ends[column + 1]]
        along[:, column] = sweep
        along[:] = rebalanced(model.mixtures, model.card.inputs, setting, along, [column])
    here, prediction = evaluate(model, settings[:1]), model.evaluate(settings)
    slices = [
        _slice(model, column, settings[first:last], take(prediction, slice(first, last)), setting, here.value[0])
        for column, (first, last) in enumerate(pairwise(ends))
    ]
    rows = model.describe(here)
    return {
        **model.heading(),
        "at": named(model, setting),
        "targets": specification.ranges(),
        "prediction": (specification.annotate(rows, here) if targets else rows)[0],
        "slices": slices,
        "mixtures": [{"parts": list(mixture.parts), "total": mixture.total} for mixture in model.mixtures],
        "steps": {each.name: step for each, step in zip(model.card.inputs, model.steps, strict=True) if step},
        **as_notes(broken_totals(model, setting)),
    }


def contour(
    model: Model[Any],
    x: str,
    y: str,
    at: Mapping[str, Value] | None = None,
    *,
    targets: Mapping[str, RangeLike] | None = None,
    points: int = CONTOUR_POINTS,
) -> Contour:
    """Every output on a grid over the inputs `x` and `y`, with the others held as in `profile`."""
    model = as_surrogate(model)
    check_count(points, 2, MAX_POINTS, "points")
    inputs = model.card.inputs
    across, up = find(x, inputs, "x"), find(y, inputs, "y")
    if across == up:
        raise InputError(f"x and y are both {inputs[up].name!r}. A contour map needs two different inputs.", "y")
    if any(set(mixture.columns(inputs)) == {across, up} for mixture in model.mixtures):
        raise InputError("x and y make up a mixture, so each fixes the other. Choose another input for one.", "y")
    specification = Specification.read(model, targets) if targets else None
    setting = read_setting(model, at or {})
    xs, ys = (_sweep(model, column, setting[column], points)[:MAX_POINTS] for column in (across, up))
    shape = (len(ys), len(xs))
    grid = np.tile(setting, (*shape, 1))
    grid[..., across], grid[..., up] = xs, ys[:, None]
    grid = rebalanced(model.mixtures, inputs, setting, grid, (across, up))
    balance = _balancing(model, {across, up})
    prediction = model.evaluate(grid.reshape(-1, len(inputs)))
    if not prediction.answered.any():
        evaluate(model, grid[0, :1])  # raises, with the reason
    possible = (grid[..., balance] >= 0).all(axis=-1) & prediction.answered.reshape(shape)
    values = prediction.value.T.reshape(-1, *shape)
    surfaces: Any = (values if possible.all() else np.where(possible, values.astype(object), np.array(None))).tolist()
    return {
        **model.heading(),
        "at": named(model, setting),
        "x": {"input": inputs[across].name, "values": shown(inputs[across], xs)},
        "y": {"input": inputs[up].name, "values": shown(inputs[up], ys)},
        "outputs": {output.name: surface for output, surface in zip(model.card.outputs, surfaces, strict=True)},
        "balance": {inputs[column].name: grid[..., column].tolist() for column in balance},
        "extrapolating": prediction.extrapolating.reshape(shape).tolist(),
        "in_spec": (specification.met(prediction).reshape(shape) & possible).tolist() if specification else None,
    }


def _balancing(model: Surrogate, moved: set[int]) -> list[int]:
    """The columns that follow the `moved` ones, to keep a mixture's total."""
    groups = (mixture.columns(model.card.inputs) for mixture in model.mixtures)
    return [column for parts in groups if moved & set(parts) for column in parts if column not in moved]


def _sweep(model: Surrogate, column: int, value: float, points: int) -> Floats:
    """The values at which to plot an input: its range, stretched to take in `value`, and on its steps if it has any."""
    variable = model.card.inputs[column]
    if variable.levels:
        return np.arange(len(variable.levels), dtype=np.float64)
    values = np.linspace(min(variable.low, value), max(variable.high, value), points)
    if step := model.steps[column]:
        least, most = inward(values[:1], values[-1:], np.array([step]))
        if least < most:
            return np.unique(multiples(values[:, None], np.array([step])).clip(least, most))
    return np.unique(values.round() if model.domains[column].whole else values)


def _neighbours(model: Surrogate, column: int, value: float) -> Floats:
    possible = model.domains[column]
    step = 1 if possible.whole else _SLOPE_STEP * span(model.card.inputs[column])
    return np.clip([value - step, value + step], possible.least, possible.most)


def _slice(model: Surrogate, column: int, rows: Floats, along: Prediction, setting: Floats, here: Floats) -> Slice:
    """One input's curves. `rows`, and their predictions `along`, start with the two neighbours that give the slope."""
    # The curve leaves out settings at which a formula has no value.
    drawn = np.flatnonzero(along.answered[2:]) + 2
    variable, sweep = model.card.inputs[column], rows[:, column]
    curves: dict[str, Curve] = {}
    for index, output in enumerate(model.card.outputs):
        value, low, high, base = (part[drawn, index].tolist() for part in along[:4])
        slope = None if variable.levels else ratio(along.value[1, index] - along.value[0, index], sweep[1] - sweep[0])
        elasticity = None if slope is None else ratio(slope * abs(setting[column]), abs(here[index]))
        curves[output.name] = Curve(value=value, low=low, high=high, baseline=base, slope=slope, elasticity=elasticity)
    values, extrapolating = shown(variable, sweep[drawn]), along.extrapolating[drawn].tolist()
    balance = {model.card.inputs[other].name: rows[drawn, other].tolist() for other in _balancing(model, {column})}
    return Slice(input=variable.name, values=values, extrapolating=extrapolating, outputs=curves, balance=balance)
