"""The features of a smooth surface: a quadratic's terms, and Gaussian kernels for what a quadratic misses."""

from itertools import combinations_with_replacement

import numpy as np

from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.distances import squared_distances, squared_distances_graph

_MOST_SECOND_ORDER_TERMS = 120


class TrendFeatures:
    """For inputs from -1 to 1. The columns are 1, the inputs, their products and squares, and a kernel per centre.

    Past 15 inputs there are too many products to estimate, and only the squares are kept.
    """

    def __init__(self, centres: Floats) -> None:
        self.centres = centres
        n_inputs = centres.shape[1]
        pairs = list(combinations_with_replacement(range(n_inputs), 2))
        if len(pairs) > _MOST_SECOND_ORDER_TERMS:
            pairs = [(index, index) for index in range(n_inputs)]
        self._first, self._second = np.array(pairs).T
        self._rate = 1 / n_inputs
        self.sizes = [1, n_inputs, len(pairs), len(centres)]
        """How many columns there are of each of the four sorts."""

    def __call__(self, x: Floats) -> Floats:
        """(n_rows, n_inputs) to (n_rows, n_features)."""
        kernels = np.exp(-self._rate * squared_distances(x, self.centres))
        return np.column_stack([np.ones(len(x)), x, x[:, self._first] * x[:, self._second], kernels])

    def graph(self, x: Tensor) -> Tensor:
        ones = x.op("Gemm", np.zeros((self.sizes[1], 1)), [1.0])
        kernels = squared_distances_graph(x, self.centres, -self._rate).op("Exp")
        return x.graph.concat([ones, x, x.take(self._first) * x.take(self._second), kernels])
