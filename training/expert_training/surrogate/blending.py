"""Weights for the families, from their held-out errors."""

import numpy as np

from expert.types import Bools, Floats

_POWER = 10
_MOST_MEMBERS = 3
_LEAST_WEIGHT = 0.1
_TIE = 0.03


def blend_weights(errors: Floats, eligible: Bools, smooth: Bools) -> Floats:
    """Weights that are not negative and sum to 1. `errors` is (n_rows, n_candidates).

    Candidates that are not `smooth` take part only if that lowers the error by more than a tie.
    """
    of_all = _weights(errors, eligible)
    if not (eligible & smooth).any():
        return of_all
    of_smooth = _weights(errors, eligible & smooth)
    tied = np.linalg.norm(errors @ of_smooth) <= (1 + _TIE) * np.linalg.norm(errors @ of_all)
    return of_smooth if tied else of_all


def _weights(errors: Floats, allowed: Bools) -> Floats:
    """A weight falls steeply with the error. Weights fitted by least squares would chase a small table's noise."""
    sizes = np.where(allowed, np.linalg.norm(errors, axis=0), np.inf)
    order = np.argsort(sizes, kind="stable")
    best = order[0]
    alone = np.eye(len(sizes))[best]
    if not sizes[best]:
        return alone
    weights = (sizes[best] / sizes) ** _POWER
    # A member with little weight changes the answer little, and costs as much to run as any.
    weights[order[_MOST_MEMBERS:]] = 0
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    weights /= weights.sum()
    return weights if np.linalg.norm(errors @ weights) < sizes[best] else alone
