"""The specification limits of the outputs, and the probability that a part made at a setting meets them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from statistics import NormalDist
from typing import Self

import numpy as np

from expert.advice.space.ranges import Range, RangeLike, in_words, read_range
from expert.advice.space.settings import by_column
from expert.findings import Finding, note
from expert.inference.surrogate.card import COVERAGE
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.inference.variables import Variable
from expert.types import Bools, Floats, Ints, Row

POINT_TOLERANCE = 0.005
"""A target that is one value counts as met within this share of the output's measured range, either way."""

_INTERVAL_Z = NormalDist().inv_cdf((1 + COVERAGE) / 2)
_erfc = np.vectorize(math.erfc, otypes=[np.float64])


def span(variable: Variable) -> float:
    """The width of a column's measured range, never 0. Dividing by it makes different units comparable."""
    return variable.high - variable.low or abs(variable.high) or 1.0


@dataclass(frozen=True)
class Specification:
    """The limits on the outputs, in their own units. Each array is (n_targets,), and an open end is infinite."""

    names: tuple[str, ...]
    columns: Ints
    low: Floats
    high: Floats
    means: Floats
    spans: Floats
    is_point: Bools
    safe: bool
    """The whole prediction interval must be inside, and not only the prediction."""

    @classmethod
    def read(cls, model: Surrogate, targets: Mapping[str, RangeLike], *, safe: bool = False) -> Self:
        """Parse a user's `targets`. One value becomes a range of `POINT_TOLERANCE` each way."""
        given = by_column(targets, model.card.outputs, "targets", "output")
        outputs = [model.card.outputs[column] for column in given]
        ends = [
            read_range(wanted, f"targets.{each.name}", each.typed_unit)
            for each, wanted in zip(outputs, given.values(), strict=True)
        ]
        low, high = np.reshape(ends, (-1, 2)).T
        means, spans = np.reshape([(output.mean, span(output)) for output in outputs], (-1, 2)).T
        is_point = low == high
        tolerance = POINT_TOLERANCE * spans * is_point
        names, columns = tuple(output.name for output in outputs), np.array(list(given), dtype=np.int64)
        return cls(names, columns, low - tolerance, high + tolerance, means, spans, is_point, safe)

    def ranges(self) -> dict[str, Range]:
        """The limits by output name, as an answer gives them, with None for an open end."""
        ends = ([end if math.isfinite(end) else None for end in each.tolist()] for each in (self.low, self.high))
        return {name: {"min": low, "max": high} for name, low, high in zip(self.names, *ends, strict=True)}

    def findings(self) -> Iterator[Finding]:
        """A note for each target that was given as one value, saying which range stands for it."""
        remedy = "Give your own tolerance as a range to get a chance and a window that fit it."
        for name, low, high in compress(zip(self.names, self.low, self.high, strict=True), self.is_point):
            message = f"The target for {name} is one value, so {in_words(low, high)} counts as in specification."
            yield note("point_target", message, remedy=remedy, column=name)

    def reach(self, prediction: Prediction) -> tuple[Floats, Floats]:
        """The least and the greatest value that must be inside, each (n_rows, n_targets)."""
        least, greatest = (prediction.low, prediction.high) if self.safe else (prediction.value, prediction.value)
        return least[:, self.columns], greatest[:, self.columns]

    def each_met(self, prediction: Prediction) -> Bools:
        """(n_rows, n_targets): whether each row meets each target."""
        least, greatest = self.reach(prediction)
        return (self.low <= least) & (greatest <= self.high)

    def met(self, prediction: Prediction) -> Bools:
        """(n_rows,): whether each row meets every target."""
        return np.logical_and.reduce(self.each_met(prediction), axis=1)

    def annotate(self, rows: list[Row], prediction: Prediction) -> list[Row]:
        """`rows`, each with `in_spec` and `chance_in_spec` added."""
        fields = zip(rows, self.met(prediction).tolist(), self.probability(prediction).tolist(), strict=True)
        return [row | {"in_spec": met, "chance_in_spec": probability} for row, met, probability in fields]

    def deviations(self, prediction: Prediction) -> tuple[Floats, Floats]:
        """The standard deviations below and above the prediction, which differ if an output was transformed."""
        value, low, high = (part[:, self.columns] for part in prediction[:3])
        return (value - low) / _INTERVAL_Z, (high - value) / _INTERVAL_Z

    def probability(self, prediction: Prediction) -> Floats:
        """The probability that a part meets every target, (n_rows,).

        Each output is a split normal that matches its interval, and is independent of the others.
        """
        value = prediction.value[:, self.columns]
        below, above = self.deviations(prediction)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            start, end = ((limit - value) / np.where(limit < value, below, above) for limit in (self.low, self.high))
            # An exact prediction that sits on a limit gives 0 / 0, and is inside.
            start, end = np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)
            # Taken in the near tail, where a tiny probability keeps its digits.
            near, far = np.where(start > 0, (start, end), (-end, -start)) / math.sqrt(2)
            return ((_erfc(near) - _erfc(far)) / 2).prod(axis=1)
