"""The features of a smooth surface: a quadratic's terms, and Gaussian kernels for what a quadratic misses."""

import numpy as np

from expert.stats.terms import design_matrix, polynomial_terms, square_terms
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.distances import squared_distances, squared_distances_graph

_MOST_CROSSED = 15


class TrendFeatures:
    """Maps inputs from -1 to 1 to a constant, the inputs, their products and squares, and a kernel per centre.

    Past 15 inputs there are too many products to estimate, and only the squares are kept.
    """

    def __init__(self, centres: Floats) -> None:
        self.centres = centres
        n_inputs = centres.shape[1]
        linear = polynomial_terms(n_inputs, 1)
        few = n_inputs <= _MOST_CROSSED
        self._terms = polynomial_terms(n_inputs, 2) if few else linear + square_terms(range(n_inputs))
        self._rate = 1 / n_inputs
        self.sizes = [1, n_inputs, len(self._terms) - len(linear), len(centres)]
        """How many columns there are of each of the four sorts."""

    def __call__(self, x: Floats) -> Floats:
        """The features of `x`, (n_rows, n_features)."""
        kernels = np.exp(-self._rate * squared_distances(x, self.centres))
        return np.hstack([design_matrix(x, self._terms), kernels])

    def graph(self, x: Tensor) -> Tensor:
        ones = x.op("Gemm", np.zeros((self.sizes[1], 1)), [1.0])
        kernels = squared_distances_graph(x, self.centres, -self._rate).op("Exp")
        first, second = np.array(self._terms[-self.sizes[2] :]).T
        return x.graph.concat([ones, x, x.take(first) * x.take(second), kernels])
