"""Distances from rows to a set of centres."""

import numpy as np
from scipy.spatial.distance import cdist

from expert.types import Floats, Ints
from expert_models.graph import Tensor


def squared_distances(x: Floats, centres: Floats) -> Floats:
    """The squared Euclidean distance of each row from each centre, (n_rows, n_centres)."""
    return cdist(x, centres, "sqeuclidean")


def squared_distances_graph(x: Tensor, centres: Floats, factor: float = 1.0) -> Tensor:
    """`factor` times `squared_distances`, in one matrix product. Rounding can take a distance a hair below 0."""
    rows = x.graph.concat([x, x.reduce("SumSquare", 1, keepdims=True)])
    columns = np.vstack([-2 * centres.T, np.ones(len(centres))])
    return rows.op("Gemm", factor * columns, factor * np.sum(centres**2, axis=1))


def farthest_points(x: Floats, count: int) -> Ints:
    """Farthest-point sampling: the indices of up to `count` rows that cover `x`, from the most central on."""
    taken = [int(squared_distances(x.mean(axis=0, keepdims=True), x).argmin())]
    nearest = np.full(len(x), np.inf)
    while len(taken) < count:
        nearest = np.minimum(nearest, squared_distances(x[taken[-1:]], x)[0])
        if not nearest.any():
            break
        taken.append(int(nearest.argmax()))
    return np.array(taken)
