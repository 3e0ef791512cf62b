"""One compromise among several aims, by Derringer and Suich's desirability.

Each aim's value is mapped to a desirability from 0 to 1, and the compromise has the greatest weighted geometric mean.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from typing_extensions import TypedDict

from expert.advice.space.ranges import RangeLike, is_range, read_range
from expert.advice.space.settings import Value, by_column
from expert.errors import InputError
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.inference.variables import Variable
from expert.tables import parse_number
from expert.types import Floats, Row

# Below this desirability the cost is continued, so that a search still has a slope to follow where it is 0.
_LEAST = 1e-4


class RampFields(TypedDict):
    worst: list[float]
    """Where the desirability falls to 0: one value, or one on each side of the best."""
    best: float
    importance: float


@dataclass(frozen=True)
class Ramp:
    """One aim's desirability: a straight line from 0 at each of `worst` to 1 at `best`."""

    name: str
    column: int
    """Its index among the inputs followed by the outputs."""
    worst: tuple[float, ...]
    best: float
    importance: float

    def sides(self, values: Floats) -> Floats:
        """Each line at `values`, (n_rows, n_sides), not yet cut off at 0 and 1."""
        return (values[:, self.column, None] - self.worst) / (self.best - np.array(self.worst))

    def desirability(self, values: Floats) -> Floats:
        """The desirability, (n_rows,), of `values`: the inputs followed by the outputs, (n_rows, n_columns)."""
        return self.sides(values).min(axis=1).clip(0, 1)


@dataclass(frozen=True)
class Compromise:
    ramps: tuple[Ramp, ...]

    @classmethod
    def read(
        cls,
        model: Surrogate,
        directions: Mapping[int, str],
        ramps: Mapping[str, RangeLike],
        importances: Mapping[str, Value],
        ranges: tuple[Floats, Floats],
    ) -> Self:
        """Parse a user's `ramps` and `importances`. `directions` has "maximize" or "minimize" by column.

        An input without a ramp gets its part of `ranges`, the ends of the search, and an output its measured range.
        """
        variables = (*model.card.inputs, *model.card.outputs)
        given = by_column(ramps, variables, "ramps", "input or output")
        weights = by_column(importances, variables, "importances", "input or output")
        for column in weights.keys() - directions.keys() - given.keys():
            field = f"importances.{variables[column].name}"
            raise InputError(f"{field}: this is no aim. Maximize it, minimize it, or give it a ramp.", field)
        found = []
        for column in {**directions, **given}:
            variable = variables[column]
            usual = variable.low, variable.high
            if column < len(ranges[0]) and ranges[0][column] < ranges[1][column]:
                usual = float(ranges[0][column]), float(ranges[1][column])
            worst, best = _ends(variable, directions.get(column), given.get(column), usual)
            found.append(Ramp(variable.name, column, worst, best, _importance(variable, weights.get(column, 1))))
        return cls(tuple(found))

    def overall(self, settings: Floats, prediction: Prediction) -> Floats:
        """The overall desirability of each row, (n_rows,)."""
        values, total = np.hstack([settings, prediction.value]), sum(ramp.importance for ramp in self.ramps)
        return np.column_stack([ramp.desirability(values) ** (ramp.importance / total) for ramp in self.ramps]).prod(1)

    def costs(self, settings: Floats, prediction: Prediction) -> Floats:
        """(n_rows, n_sides): minus the logarithm of each line. With `weights`, and a floor of 0, they sum to -log D."""
        values = np.hstack([settings, prediction.value])
        sides = np.hstack([ramp.sides(values) for ramp in self.ramps])
        return np.log1p(np.maximum(_LEAST - sides, 0) / _LEAST) - np.log(np.maximum(sides, _LEAST))

    def weights(self) -> Floats:
        """Each side's share of the importances, (n_sides,)."""
        total = sum(ramp.importance for ramp in self.ramps)
        return np.array([ramp.importance / total for ramp in self.ramps for _ in ramp.worst])

    def annotate(self, rows: list[Row], settings: Floats, prediction: Prediction) -> list[Row]:
        """`rows`, each with `desirability` and each aim's own added."""
        values = np.hstack([settings, prediction.value])
        fields = {"desirability": self.overall(settings, prediction)}
        fields |= {f"{ramp.name}_desirability": ramp.desirability(values) for ramp in self.ramps}
        return [row | {name: float(each[index]) for name, each in fields.items()} for index, row in enumerate(rows)]

    def fields(self) -> dict[str, RampFields]:
        """The ramps by name, as an answer gives them."""
        return {
            ramp.name: {"worst": list(ramp.worst), "best": ramp.best, "importance": ramp.importance}
            for ramp in self.ramps
        }


def _ends(
    variable: Variable, direction: str | None, given: RangeLike | None, usual: tuple[float, float]
) -> tuple[tuple[float, ...], float]:
    """Parse a ramp's ends: the values at which the desirability is 0, and the one at which it is 1."""
    field = f"ramps.{variable.name}"
    if variable.levels:
        raise InputError(f"{field}: a text factor has no order. Name a number.", field)
    points = given.split("..") if isinstance(given, str) else given
    if isinstance(points, list | tuple) and len(points) == 3:
        low, best, high = (parse_number("" if point is None else point, field, variable.typed_unit) for point in points)
        if direction or not low < best < high:
            remedy = f"Don't also {direction} it" if direction else "Give them in rising order, as in 400..500..600"
            raise InputError(f"{field}: three values aim at the middle one. {remedy}.", field)
        return (low, high), best
    if not direction or (given is not None and not is_range(given)):
        forms = "two ends, as in 120..170, and maximize or minimize it; or three, as in 400..500..600"
        raise InputError(f"{field}: give {forms}.", field)
    low, high = usual if given is None else read_range(given, field, variable.typed_unit)
    low, high = (usual[0] if math.isinf(low) else low), (usual[1] if math.isinf(high) else high)
    if not low < high:
        raise InputError(f"{field} would run from {low:g} to {high:g}. Give two different ends, as in 120..170.", field)
    return ((low,), high) if direction == "maximize" else ((high,), low)


def _importance(variable: Variable, given: Value) -> float:
    field = f"importances.{variable.name}"
    if not 1e-6 <= (importance := parse_number(given, field)) <= 1e6:
        raise InputError(f"{field} is {importance:g}. Give a number above 0, such as 1 to 5.", field)
    return importance
