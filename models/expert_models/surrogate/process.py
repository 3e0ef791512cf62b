"""The whole fitted surrogate: blends, intervals, baselines and novelty, in NumPy and as one graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from expert.surrogate.model import Prediction
from expert.types import Floats
from expert_models.graph import Graph, Tensor
from expert_models.surrogate.base import Predictor
from expert_models.surrogate.coding import Coding
from expert_models.surrogate.intervals import HalfWidth
from expert_models.surrogate.support import Support


@dataclass(frozen=True)
class OutputModel:
    members: Sequence[tuple[float, Predictor]]
    """The blend: weights that sum to 1, and fitted models."""
    baseline: Predictor
    support: Support
    """Of the rows in which this output was measured."""
    half_width: HalfWidth
    floor: float
    """0 for an output that can't be negative, else minus infinity."""

    def value(self, x: Floats) -> Floats:
        return np.maximum(sum(weight * model.predict(x) for weight, model in self.members), self.floor)

    def predict(self, x: Floats) -> list[Floats]:
        """The value, the interval's ends and the baseline: each (n_rows,)."""
        value = self.value(x)
        distance, novelty = self.support.measure(x)
        # No held-out row says how errors grow past the edge of the data, so there the interval opens faster.
        half = self.half_width(value, distance) * np.maximum(novelty, 1)
        baseline = np.maximum(self.baseline.predict(x), self.floor)
        return [value, np.maximum(value - half, self.floor), value + half, baseline]

    def graph(self, x: Tensor) -> list[Tensor]:
        first, *others = (model.graph(x) * weight for weight, model in self.members)
        value = sum(others, first).op("Max", self.floor)
        distance, novelty = self.support.graph(x)
        half = self.half_width.graph(value, distance) * novelty.op("Max", 1.0)
        return [value, (value - half).op("Max", self.floor), value + half, self.baseline.graph(x).op("Max", self.floor)]


@dataclass(frozen=True)
class ProcessModel:
    coding: Coding
    outputs: Sequence[OutputModel]
    support: Support

    def predict(self, settings: Floats) -> Prediction:
        x = self.coding(settings)
        value, low, high, baseline = np.stack([output.predict(x) for output in self.outputs], axis=-1)
        return Prediction(value, low, high, baseline, self.support.measure(x)[1])

    def to_onnx(self) -> bytes:
        """`predict` as a graph. What the outputs have in common, onnxruntime finds and computes once."""
        graph = Graph("settings", self.coding.n_inputs)
        x = self.coding.graph(graph.x)
        columns = zip(*(output.graph(x) for output in self.outputs), strict=True)
        value, low, high, baseline = (graph.concat(list(each)) for each in columns)
        novelty = self.support.graph(x)[1].take(0)
        return graph.serialize(value=value, low=low, high=high, baseline=baseline, novelty=novelty)
