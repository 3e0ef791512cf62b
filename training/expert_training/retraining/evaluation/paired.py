"""A paired comparison of two models' squared losses on the same rows."""

import numpy as np
from scipy import stats

from expert.types import Bools, Floats, Ints

_RESAMPLES = 4000
_MAX_GROUPS = 1000


class PairedRatio:
    """The challenger's root mean loss over the champion's; for several targets, the geometric mean of those.

    Its bounds come from a Bayesian bootstrap over groups of rows, since losses are skewed and repeats are not
    independent. With few groups a percentile is too narrow, so it is widened as Student's t widens the normal.
    """

    def __init__(self, champion: Floats, challenger: Floats, groups: Ints, rows: Bools) -> None:
        """Compare on the masked `rows`. The losses are (n_items, n_targets), above zero, and NaN where unmeasured."""
        known = ~np.isnan(champion + challenger) & rows[:, None]
        scored, targets = known.any(axis=1), known.any(axis=0)
        index = np.unique(groups[scored], return_inverse=True)[1]
        self.groups = int(index.max(initial=-1)) + 1
        blocks = min(self.groups, _MAX_GROUPS)
        sums = np.zeros((2, blocks, targets.sum()))
        for total, losses in zip(sums, (champion, challenger), strict=True):
            np.add.at(total, index % _MAX_GROUPS, np.where(known, losses, 0)[scored][:, targets])
        weights = np.random.default_rng(0).exponential(size=(_RESAMPLES + 1, blocks))
        weights[0] = 1
        first, second = weights @ sums
        ratios = np.exp(np.log(second / first).mean(axis=1) / 2) if blocks else np.ones(2)
        self.value = float(ratios[0])
        self._resampled = ratios[1:]

    def bound(self, level: float) -> float:
        """The one-sided confidence bound that the true ratio is below with the probability `level`."""
        n = max(self.groups, 2)
        widened = stats.t.ppf(level, n - 1) * np.sqrt((n + 1) / (n - 1))
        return float(np.quantile(self._resampled, stats.norm.cdf(widened)))
