"""Shares, AUC and average precision, each with a 90 % interval in which a group of rows counts once."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv
from sklearn.metrics import average_precision_score, roc_auc_score

from expert.inference.card import Quality
from expert.types import Bools, Floats, Ints

Z_90 = 1.645


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def as_quality(self, target: str, metric: str, family: str, baseline: tuple[str, float] | None = None) -> Quality:
        """The estimate as a card's figure, with a baseline's name and value."""
        name, value = baseline or (None, None)
        fields = self._asdict()
        return Quality(target=target, metric=metric, family=family, baseline=name, baseline_value=value, **fields)


def share(hits: Bools, groups: Ints) -> Estimate:
    """The share of `hits`, with Wilson's interval."""
    return _wilson(float(hits.mean()), len(np.unique(groups)))


def exact_share(hits: Bools, groups: Ints) -> Estimate:
    """The share of `hits` with the Clopper-Pearson interval. Wilson's upper bound is too low when hits are few."""
    value, count = float(hits.mean()), len(np.unique(groups))
    n_hits, n_misses = value * count, (1 - value) * count
    low = float(betaincinv(n_hits, n_misses + 1, 0.05)) if n_hits else 0.0
    return Estimate(value, low, float(betaincinv(n_hits + 1, n_misses, 0.95)) if n_misses else 1.0)


def average_precision(truth: Bools, scores: Floats, groups: Ints) -> Estimate:
    """Average precision, with Wilson's interval over the true rows, of which it is a mean."""
    return _wilson(float(average_precision_score(truth, scores)), len(np.unique(groups[truth])))


def auc(truth: Bools, scores: Floats, groups: Ints) -> Estimate:
    """The AUC, with a score interval on Hanley and McNeil's variance. Unlike a bootstrap's, it has a width at 1."""
    value, (m, n) = float(roc_auc_score(truth, scores)), (len(np.unique(groups[rows])) for rows in (truth, ~truth))
    area = np.append(np.linspace(0, 1, 2001), value)
    pairs = (1 - area) / (2 - area) + area / (1 + area)
    variance = area * (1 - area) * (1 + ((m + n) / 2 - 1) * pairs) / (m * n)
    inside = area[(area - value) ** 2 <= Z_90**2 * variance]
    return Estimate(value, float(inside.min()), float(inside.max()))


def _wilson(value: float, count: int) -> Estimate:
    weight = Z_90**2 / count
    centre = (value + weight / 2) / (1 + weight)
    half = np.sqrt(weight * max(value * (1 - value), 0) + weight**2 / 4) / (1 + weight)
    return Estimate(value, max(min(centre - half, value), 0.0), min(max(centre + half, value), 1.0))
