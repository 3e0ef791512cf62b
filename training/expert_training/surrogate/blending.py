"""Weights for the families, from their held-out errors."""

import numpy as np
from scipy.optimize import nnls

from expert.types import Bools, Floats, Ints

_RESAMPLES = 40
_LEAST_WEIGHT = 0.1
_TIE = 0.03


def blend_weights(errors: Floats, groups: Ints, smooth: Bools, seed: int) -> Floats:
    """Weights that are not negative and sum to 1. `errors` is (n_rows, n_candidates).

    Candidates that are not `smooth` take part only if that lowers the error by more than a tie.
    """
    weights = _bagged(errors, groups, seed)
    if not smooth.any() or not weights[~smooth].any():
        return weights
    of_smooth = np.zeros(len(smooth))
    of_smooth[smooth] = _bagged(errors[:, smooth], groups, seed)
    tied = np.linalg.norm(errors @ of_smooth) <= (1 + _TIE) * np.linalg.norm(errors @ weights)
    return of_smooth if tied else weights


def _bagged(errors: Floats, groups: Ints, seed: int) -> Floats:
    """The best weights, averaged over Bayesian bootstraps of the groups so that a few rows can't decide."""
    if errors.shape[1] == 1 or not errors.any():
        return np.eye(errors.shape[1])[0]
    roots = np.sqrt(np.random.default_rng(seed).exponential(size=(_RESAMPLES, groups.max() + 1)))
    weights = np.mean([_best(errors * root[groups, None]) for root in roots], axis=0)
    # A member with little weight changes the answer little, and costs as much to run as any.
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return weights / weights.sum()


def _best(errors: Floats) -> Floats:
    """The mix with the least squared error. The row of ones only fixes the weights' scale."""
    sizes = np.linalg.norm(errors, axis=0)
    scale = max(sizes.min(), 1e-12 * sizes.max())
    system = np.vstack([errors / scale, np.ones(errors.shape[1])])
    weights = nnls(system, np.append(np.zeros(len(errors)), 1.0), maxiter=1000)[0]
    return weights / weights.sum()
