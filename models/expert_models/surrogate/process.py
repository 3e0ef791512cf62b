"""The whole fitted surrogate: blends, intervals, baselines and novelty, in NumPy and as one graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from expert.surrogate.model import Prediction
from expert.types import Floats
from expert_models.graph import Graph
from expert_models.surrogate.base import Predictor
from expert_models.surrogate.coding import Coding
from expert_models.surrogate.intervals import HalfWidth, half_widths_graph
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


@dataclass(frozen=True)
class ProcessModel:
    coding: Coding
    outputs: Sequence[OutputModel]
    support: Support

    def predict(self, settings: Floats) -> Prediction:
        x = self.coding(settings)
        columns = []
        for output in self.outputs:
            value, (distance, novelty) = output.value(x), output.support.measure(x)
            # No held-out row says how errors grow past the edge of the data, so there the interval opens faster.
            half = output.half_width(value, distance) * np.maximum(novelty, 1)
            columns.append(np.maximum([value, value - half, value + half, output.baseline.predict(x)], output.floor))
        value, low, high, baseline = np.stack(columns, axis=-1)
        return Prediction(value, low, high, baseline, self.support.measure(x)[1])

    def to_onnx(self) -> bytes:
        """`predict` as a graph. One row's time goes by the number of operators, so outputs share all they can.

        Steps that are written more than once with the same operands, onnxruntime finds and computes once.
        """
        graph = Graph("settings", self.coding.n_inputs)
        x = self.coding.graph(graph.x)
        floors = np.array([output.floor for output in self.outputs])
        members = graph.concat([model.graph(x) for output in self.outputs for _, model in output.members])
        blend = block_diag(*([weight for weight, _ in output.members] for output in self.outputs)).T
        value = (members @ blend).op("Max", floors)
        distances, novelties = zip(*(output.support.graph(x) for output in self.outputs), strict=True)
        half = half_widths_graph([output.half_width for output in self.outputs], value, graph.concat([*distances]))
        half *= graph.concat([*novelties]).op("Max", 1.0)
        return graph.serialize(
            value=value,
            low=(value - half).op("Max", floors),
            high=value + half,
            baseline=graph.concat([output.baseline.graph(x) for output in self.outputs]).op("Max", floors),
            novelty=self.support.graph(x)[1].take(0),
        )
