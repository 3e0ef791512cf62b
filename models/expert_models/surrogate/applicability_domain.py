"""A surrogate's applicability domain: where the training data is, and how far a setting lies from it."""

import numpy as np
from scipy.spatial import KDTree

from expert.types import Bools, Floats, Ints
from expert_models.graph import Tensor
from expert_models.surrogate.distances import farthest_points, squared_distances_graph

_MOST_LANDMARKS = 1000
_REACH = 1.25
_SLACK = 1.1
_THINNEST = 0.01
_STEEP = 1e9


class ApplicabilityDomain:
    """Measures novelty as the largest of three figures, each of which passes 1 where the data ends:

    - how far an input is from the middle of its range, which catches a value outside it;
    - the Mahalanobis distance, which catches a combination that breaks a pattern, such as a mix's fixed total;
    - the distance to the nearest training setting, which catches holes and empty corners.
    """

    def __init__(self, x: Floats, numeric: Bools) -> None:
        """`x` is (n_rows, n_columns). Columns that are not `numeric` mark a text factor's levels with 0 or 1."""
        self._low, self._high = x.min(axis=0), x.max(axis=0)
        self._middle = (self._low + self._high) / 2
        span = np.where(self._high > self._low, self._high - self._low, np.where(self._low, np.abs(self._low), 1))
        self._edge_gain = 2 / span
        self._numeric = numeric.astype(np.float64)

        first_rows = np.unique(x, axis=0, return_index=True)[1]
        self._mean = x[first_rows].mean(axis=0)
        unit = (x[first_rows] - self._mean) / span
        variances, axes = np.linalg.eigh(unit.T @ unit / len(unit))
        whiten = axes / np.sqrt(variances + _THINNEST**2)
        self._whiten = whiten / span[:, None] / (_SLACK * np.linalg.norm(unit @ whiten, axis=1).max())

        landmarks = farthest_points(unit, _MOST_LANDMARKS)
        spacing = KDTree(unit[landmarks]).query(unit[landmarks], k=2)[0][:, 1]
        reach = np.hypot(_REACH * np.quantile(spacing, 0.95), _cell_reach(unit, numeric))
        self._gain = 1 / (span * reach)
        self._landmark_rows = first_rows[landmarks]
        self._landmarks = (x[self._landmark_rows] - self._mean) * self._gain

    def measure(self, x: Floats) -> tuple[Floats, Floats]:
        """The distance to the nearest training setting, and the novelty: both (n_rows,)."""
        distance = KDTree(self._landmarks).query((x - self._mean) * self._gain)[0]
        edge = np.maximum(x - self._high, self._low - x) * self._edge_gain + self._numeric
        # An input that never varied is always at its edge. It counts only once it moves.
        edge = np.minimum(edge, np.abs(x - self._middle) * (_STEEP * self._edge_gain))
        leverage = np.linalg.norm((x - self._mean) @ self._whiten, axis=1)
        return distance, np.max([distance, leverage, edge.max(axis=1)], axis=0)

    def graph(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """`measure` as a graph, in columns: both (n_rows, 1)."""
        centred = x - self._mean
        squares = squared_distances_graph(centred * self._gain, self._landmarks)
        distance = squares.reduce("Min", 1, keepdims=True).op("Abs").op("Sqrt")
        edge = (x - self._high).op("Max", self._low - x) * self._edge_gain + self._numeric
        edge = edge.op("Min", (x - self._middle).op("Abs") * (_STEEP * self._edge_gain))
        leverage = (centred @ self._whiten).reduce("SumSquare", 1, keepdims=True).op("Sqrt")
        return distance, distance.op("Max", leverage, edge.reduce("Max", 1, keepdims=True))

    def held_out_distances(self, x: Floats, folds: Ints) -> Floats:
        """Each training row's distance to the nearest setting outside its own fold."""
        distances = np.ones(len(x))
        for fold in np.unique(folds):
            others = self._landmarks[folds[self._landmark_rows] != fold]
            if len(others):
                distances[folds == fold] = KDTree(others).query((x[folds == fold] - self._mean) * self._gain)[0]
        return distances


def _cell_reach(unit: Floats, numeric: Bools) -> Floats:
    """For inputs set at a few levels: half-axes that reach the middle of the largest cell of their grid."""
    levels = [np.unique(column) for column in unit.T]
    stepped = numeric & np.array([1 < len(each) <= (len(unit) + 1) / 2 for each in levels])
    gaps = np.array([np.diff(each).max(initial=0) for each in levels])
    return stepped * gaps / 2 * np.sqrt(stepped.sum())
