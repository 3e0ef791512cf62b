"""Short weighted sums of columns, each of which parts two classes. An interval on one is a slanted boundary."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from expert.types import Floats, Ints
from expert_models.inspection.base import class_statistics, spread

_MOST_SUMS = 10
_RIDGE = 0.25
_NEWTON_STEPS = 6
_LEAST_CHI_SQUARE = 4.0  # for a term to stay: two standard errors


class WeightedSum(NamedTuple):
    classes: tuple[int, int]
    """The two classes that it parts. It is higher for the first."""
    weights: Floats
    """(n_columns,), mostly zero. The largest is 1 or -1, and each has two significant digits."""


def weighted_sums(x: Floats, y: Ints, most_terms: int) -> list[WeightedSum]:
    """A weighted sum for each of the closest pairs of classes, unless a single column parts them as well."""
    scale = spread(x)
    z = (x - x.mean(axis=0)) / scale
    means = class_statistics(z, y)[0]
    pairs = sorted(combinations(range(len(means)), 2), key=lambda pair: np.linalg.norm(np.subtract(*means[[*pair]])))
    sums = []
    for pair in sorted(pairs[:_MOST_SUMS]):
        rows = np.isin(y, pair)
        weights = _backward_elimination(z[rows], y[rows] == pair[0], most_terms) / scale
        if np.count_nonzero(weights) > 1:
            sums.append(WeightedSum(pair, np.array([float(f"{each:.2g}") for each in weights / np.abs(weights).max()])))
    return sums


def _backward_elimination(z: Floats, truth: Floats, most_terms: int) -> Floats:
    """A ridge logistic regression's weights, after dropping terms by Wald's test.

    Forward selection would miss two columns that tell only by their difference.
    """
    design, kept = np.column_stack([z, np.ones(len(z))]), np.arange(z.shape[1] + 1)
    weights = np.zeros(len(kept))
    while True:
        own = design[:, kept]
        for _ in range(_NEWTON_STEPS):
            probability = expit(own @ weights)
            covariance = np.linalg.inv((own.T * (probability * (1 - probability))) @ own + _RIDGE * np.eye(len(kept)))
            weights += covariance @ (own.T @ (truth - probability) - _RIDGE * weights)
        chi_square = (weights**2 / covariance.diagonal())[:-1]
        if len(chi_square) == 1 or (len(chi_square) <= most_terms and chi_square.min() >= _LEAST_CHI_SQUARE):
            return weights[:-1] @ np.eye(z.shape[1])[kept[:-1]]
        kept, weights = (np.delete(each, chi_square.argmin()) for each in (kept, weights))
