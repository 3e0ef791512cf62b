"""The test of whether a classifier's out-of-fold scores are better than chance."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, ndtr, ndtri_exp
from scipy.stats import rankdata

from expert.findings import Finding, warning
from expert.types import Bools, Floats, Ints
from expert_training.inspection.families import BLEND, FAMILIES

SIGNIFICANCE = 0.05
# Each example helps to score the others and is scored by them, so every pair counts twice.
_CROSS_VALIDATION_VARIANCE = 2.0


def is_no_better_than_chance(rankings: Sequence[tuple[Bools, Floats]], groups: Ints, family: str | None) -> bool:
    """Whether no (truth, scores) pair is significant, with Bonferroni's correction. `family` is the recipe's."""
    n_tries = len(rankings) * (len(FAMILIES) if family in (None, BLEND) else 1)
    return n_tries * min(p_value(truth, scores, groups) for truth, scores in rankings) > SIGNIFICANCE


def chance_warning(*, gives_verdicts: bool) -> Finding:
    message = "The model is no better than chance: labels drawn at random could have scored as well on held-out items."
    outcome = "It accepts nothing, and sends every item to review" if gives_verdicts else "Don't rely on its labels"
    remedy = "Check the labels, add inputs that show the difference, or add items of the rarer classes."
    return warning("no_better_than_chance", f"{message} {outcome}.", remedy)


def p_value(truth: Bools, scores: Floats, groups: Ints) -> float:
    """Mann and Whitney's one-sided test of the AUC.

    Its variance is widened for cross-validation, and by Kish's design effect where groups share labels and scores.
    """
    ranks, n, m = rankdata(scores), len(truth), int(truth.sum())
    if not (0 < m < n and np.ptp(ranks)):
        return 1.0
    z = np.corrcoef(ranks, truth)[0, 1] * np.sqrt(n - 1)
    if scores[truth].min() > scores[~truth].max():
        # The normal curve understates a perfect order of a few, which is one of (n choose m).
        z = max(z, -ndtri_exp(gammaln(m + 1) + gammaln(n - m + 1) - gammaln(n + 1)))
    sizes = np.bincount(groups)
    mates = (sizes * (sizes - 1)).sum() / n
    design_effect = 1 + mates * _icc(truth.astype(np.float64), groups) * _icc(ranks, groups)
    return float(ndtr(-z / np.sqrt(_CROSS_VALIDATION_VARIANCE * design_effect)))


def _icc(values: Floats, groups: Ints) -> float:
    """The intraclass correlation, over all pairs that share a group, and at least 0."""
    z, sizes = (values - values.mean()) / values.std(), np.bincount(groups)
    products = (np.bincount(groups, z) ** 2).sum() - len(z)
    return float(np.clip(products / max((sizes * (sizes - 1)).sum(), 1), 0, 1))
