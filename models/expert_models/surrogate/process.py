"""The whole fitted surrogate: blends, intervals, baselines and novelty, in NumPy and as one graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self, TypeVar

import numpy as np
from scipy.linalg import block_diag

from expert.inference.surrogate.card import COVERAGE
from expert.inference.surrogate.model import Prediction
from expert.types import Floats
from expert_models.graph import Graph, Tensor
from expert_models.surrogate.applicability_domain import ApplicabilityDomain
from expert_models.surrogate.base import IntervalPredictor, Predictor
from expert_models.surrogate.bounds import Bounds, bend_graph, clip_graph
from expert_models.surrogate.coding import Coding
from expert_models.surrogate.formulas.formula import UserFormula
from expert_models.surrogate.imputation import Imputer
from expert_models.surrogate.intervals import HalfWidth, half_widths_graph

_MOST_ROWS = 1000
_FADE = 0.75
"""How far past the edge of the data, in novelty, a formula's correction falls to 1 / e of its size."""
_Figure = TypeVar("_Figure", Floats, Tensor)


@dataclass(frozen=True)
class OutputModel:
    members: Sequence[tuple[float, Predictor]]
    """The blend: weights that sum to 1, and fitted models."""
    baseline: Predictor
    domain: ApplicabilityDomain
    """The domain of the rows in which this output was measured."""
    interval: HalfWidth | IntervalPredictor
    """A conformal half-width, or the blend's one member if that gives its own interval."""
    bounds: Bounds
    fallback: HalfWidth | None = None
    """The interval of a formula that the blend corrects. Past the data, the answer fades to that formula's."""

    def value(self, x: Floats) -> Floats:
        """The blend's prediction at coded settings, within the output's limits: (n_rows,)."""
        return self.bounds.bend(np.sum([weight * model.predict(x) for weight, model in self.members], axis=0))

    def predict(self, x: Floats, extra: Floats) -> list[Floats]:
        """The value, the interval's two ends and the baseline, each (n_rows,). `extra` adds to the widths' squares."""
        value, baseline = self.value(x), self.bounds.clip(self.baseline.predict(x))
        distance, novelty = self.domain.measure(x)
        if isinstance(self.interval, HalfWidth):
            below = above = self.interval(value, distance)
        else:
            low, high = self.interval.interval(x)
            below, above = np.maximum(value - low, 0), np.maximum(high - value, 0)
        # No held-out row says how errors grow past the edge of the data, so there the interval opens faster.
        opening = np.maximum(novelty, 1)
        if self.fallback:
            kept, half = np.exp(-(((opening - 1) / _FADE) ** 4)), self.fallback(baseline, distance)
            value, below, above = _faded(kept, (value, baseline), (below, half), (above, half))
        below, above = np.sqrt(below**2 + extra), np.sqrt(above**2 + extra)
        figures = [value, *map(self.bounds.clip, (value - below * opening, value + above * opening)), baseline]
        defined = self.baseline.defined(x) if isinstance(self.baseline, UserFormula) else True
        return [np.where(defined, figure, np.nan) for figure in figures]


def _faded(kept: _Figure, *pairs: tuple[_Figure, _Figure]) -> list[_Figure]:
    """For each pair of the blend's figure and the formula's, their mix in which the blend has the share `kept`."""
    return [formula + (learned - formula) * kept for learned, formula in pairs]


@dataclass(frozen=True)
class GapModel:
    """How a model answers when inputs are missing."""

    imputer: Imputer
    squared_widths: Floats
    """(n_inputs, n_outputs): what each input's absence adds to the square of an interval's half-width."""

    @classmethod
    def fit(cls, imputer: Imputer, settings: Floats, coding: Coding, outputs: Sequence[OutputModel]) -> Self:
        """Hide each input where it is known, and see how far the predictions move. `settings` has NaN for a gap."""
        squares = np.zeros((settings.shape[1], len(outputs)))
        for column in np.flatnonzero(np.isnan(settings).any(axis=0)):
            known = settings[~np.isnan(settings[:, column])]
            known = known[:: len(known) // _MOST_ROWS + 1]
            hidden = np.where(np.arange(settings.shape[1]) == column, np.nan, known)
            given, guessed = coding(imputer(known)), coding(imputer(hidden))
            squares[column] = [np.mean((output.value(given) - output.value(guessed)) ** 2) for output in outputs]
        return cls(imputer, squares * NormalDist().inv_cdf((1 + COVERAGE) / 2) ** 2)

    @property
    def novelty_per_gap(self) -> float:
        """A row that lacks more than one input beyond what any training row lacked counts as outside the data."""
        return 1 / (self.imputer.most_missing + 1.5)


@dataclass(frozen=True)
class ProcessModel:
    coding: Coding
    outputs: Sequence[OutputModel]
    domain: ApplicabilityDomain
    gaps: GapModel | None = None

    def predict(self, settings: Floats) -> Prediction:
        """Predict at `settings`, (n_rows, n_inputs), in NumPy. The exported graph must give the same."""
        x, missing = self.coding(self.gaps.imputer(settings) if self.gaps else settings), np.isnan(settings)
        extra = missing @ self.gaps.squared_widths if self.gaps else np.zeros((len(x), len(self.outputs)))
        parts = [output.predict(x, own) for output, own in zip(self.outputs, extra.T, strict=True)]
        novelty = self.domain.measure(x)[1]
        if self.gaps:
            novelty = np.maximum(novelty, missing.sum(axis=1) * self.gaps.novelty_per_gap)
        value, low, high, baseline = np.stack(parts, axis=-1)
        return Prediction(value, low, high, baseline, novelty)

    def to_onnx(self) -> bytes:
        """`predict` as a graph. One row's time goes by the number of operators, so outputs share all they can.

        onnxruntime computes a step only once, however often it is written with the same operands.
        """
        graph = Graph("settings", self.coding.n_inputs)
        filled, missing = self.gaps.imputer.graph(graph.x) if self.gaps else (graph.x, None)
        x = self.coding.graph(filled)
        bounds = [output.bounds for output in self.outputs]
        members = graph.concat([model.graph(x) for output in self.outputs for _, model in output.members])
        blend = block_diag(*([weight for weight, _ in output.members] for output in self.outputs)).T
        value = bend_graph(bounds, members @ blend)
        distances, novelties = zip(*(output.domain.graph(x) for output in self.outputs), strict=True)
        below, above = self._widths_graph(x, value, distances)
        baseline = clip_graph(bounds, graph.concat([output.baseline.graph(x) for output in self.outputs]))
        novelty, opening = self.domain.graph(x)[1].take(0), graph.concat(novelties).op("Max", 1.0)
        if any(output.fallback for output in self.outputs):
            past = (opening - 1.0) * [bool(output.fallback) / _FADE for output in self.outputs]
            fallbacks = [output.fallback or HalfWidth(0, 0, 0, 0, 0) for output in self.outputs]
            kept = (-past.op("Pow", 4.0)).op("Exp")
            half = half_widths_graph(fallbacks, baseline, graph.concat(distances))
            value, below, above = _faded(kept, (value, baseline), (below, half), (above, half))
        if self.gaps and missing:
            below, above = ((side * side + missing @ self.gaps.squared_widths).op("Sqrt") for side in (below, above))
            novelty = novelty.op("Max", missing.reduce("Sum", 1) * self.gaps.novelty_per_gap)
        low, high = clip_graph(bounds, value - below * opening), clip_graph(bounds, value + above * opening)
        figures = {"value": value, "low": low, "high": high, "baseline": baseline}
        for index, output in enumerate(self.outputs):
            if isinstance(output.baseline, UserFormula):
                defined = output.baseline.defined_graph(x).op("Or", np.arange(len(self.outputs)) != index)
                figures = {name: defined.op("Where", figure, np.nan) for name, figure in figures.items()}
        return graph.serialize(**figures, novelty=novelty)

    def _widths_graph(self, x: Tensor, value: Tensor, distances: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """How far each interval reaches below and above its value: both (n_rows, n_outputs)."""
        conformal = [output.interval for output in self.outputs if isinstance(output.interval, HalfWidth)]
        if len(conformal) == len(self.outputs):
            half = half_widths_graph(conformal, value, x.graph.concat(distances))
            return half, half
        sides = []
        for index, output in enumerate(self.outputs):
            own = value.take([index])
            if isinstance(output.interval, HalfWidth):
                sides.append((half_widths_graph([output.interval], own, distances[index]),) * 2)
            else:
                low, high = output.interval.interval_graph(x)
                sides.append(((own - low).op("Max", 0.0), (high - own).op("Max", 0.0)))
        below, above = zip(*sides, strict=True)
        return x.graph.concat(below), x.graph.concat(above)
