"""Weights for the families, from their held-out errors."""

from collections.abc import Sequence

import numpy as np

from expert.types import Bools, Floats
from expert_training.surrogate.selection.candidates import Candidate

_LEAST_POWER, _POWER_PER_ROOT_ROW = 6, 0.4
_MOST_MEMBERS = 5
_LEAST_WEIGHT = 0.05
_TIE = 0.03


def choose_weights(errors: Floats, candidates: Sequence[Candidate]) -> Floats:
    """The blend, or the default candidate alone if there is one and the blend is not clearly better.

    The logarithm of a ratio of two RMSEs has a standard error of about 1 / sqrt(n_rows).
    """
    eligible, smooth = np.array([(each.eligible, each.smooth) for each in candidates]).T
    head_starts = np.array([each.head_start_sds for each in candidates])
    weights, default = blend_weights(errors, eligible, smooth), head_starts > 0
    clear = np.exp(-head_starts.max() / np.sqrt(len(errors)))
    if default.any() and np.linalg.norm(errors @ weights) >= clear * np.linalg.norm(errors @ default):
        return default.astype(np.float64)
    return weights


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
    """Weights by an inverse power of each candidate's error. The more rows there are, the higher the power.

    Weights fitted by least squares would chase a small table's noise, and so would taking the best candidate alone.
    """
    sizes = np.where(allowed, np.linalg.norm(errors, axis=0), np.inf)
    order = np.argsort(sizes, kind="stable")
    best = order[0]
    if not sizes[best]:
        return np.eye(len(sizes))[best]
    weights = (sizes[best] / sizes) ** max(_LEAST_POWER, _POWER_PER_ROOT_ROW * np.sqrt(len(errors)))
    # A member with little weight changes the answer little, and costs as much to run as any.
    weights[order[_MOST_MEMBERS:]] = 0
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
