"""How a surrogate's rows are held out: run by run in a small experiment, and else group by group."""

import numpy as np

from expert.stats.least_squares import f_test, leverages
from expert.stats.replicates import Runs
from expert.stats.terms import design_matrix
from expert.types import Floats, Ints
from expert_models.surrogate.families.quadratic import Quadratic
from expert_training.fitting.cross_validation import group_k_fold

_MOST_RUNS = 100
_MOST_LEVELS = 7
_MOST_SINGLY = 32
_SIGNIFICANT = 0.01


def is_designed(x: Floats) -> bool:
    """Whether these settings are a small experiment: few runs, with every input at a few levels."""
    most = min(_MOST_LEVELS, max(len(x) // 2, 5))
    return len(x) <= _MOST_RUNS and all(len(np.unique(column)) <= most for column in x.T)


def assign_folds(groups: Ints, x: Floats, y: Floats, seed: int, *, designed: bool) -> tuple[Ints, bool]:
    """Each row's fold, and whether the runs are held out singly: one at a time, or in a larger experiment a few."""
    rng = np.random.default_rng(seed)
    if designed and _are_independent(x, y):
        return group_k_fold(np.arange(len(x)), _MOST_SINGLY, rng.permutation(len(x))), True
    names, numbers = np.unique(groups, return_inverse=True)
    # A small table can spare few rows at a time, so it gets more folds.
    n_settings = len(np.unique(x, axis=0))
    n_folds = 20 if n_settings <= 20 else 10 if n_settings <= 50 else 5
    folds = group_k_fold(numbers, n_folds, rng.permutation(len(names)))
    return _with_centre_split(folds, x) if designed else folds, False


def _are_independent(x: Floats, y: Floats) -> bool:
    """Whether an experiment's repeats are runs in their own right, so that each may be held out alone.

    A few repeated settings among single runs are centre points. Where most settings repeat, the repeats may be
    measurements of one part. Those agree with each other better than with a quadratic, which the F test shows.
    """
    runs = Runs.of(x, y)
    if 3 * np.count_nonzero(runs.counts > 1) <= len(runs):
        return True
    quadratic = Quadratic().fit(x, y)
    test = f_test(*runs.lack_of_fit(y - quadratic.predict(x), len(quadratic.terms_)))
    return test is not None and test.p_value > _SIGNIFICANT


def _with_centre_split(folds: Ints, x: Floats) -> Ints:
    """`folds`, but if a quadratic can't be fitted without one repeated setting, its rows are dealt over the others.

    That is so for the centre of a Box-Behnken or a rotatable design.
    """
    settings, setting = np.unique(x, axis=0, return_inverse=True)
    quadratic = Quadratic().fit(settings, np.zeros(len(settings)))
    design = design_matrix((settings - quadratic.centre_) * quadratic.gain_, quadratic.terms_)
    essential = np.flatnonzero(leverages(design) > 0.95)
    if len(essential) != 1 or (rows := setting == essential[0]).sum() < 2:
        return folds
    folds = folds.copy()
    folds[rows] = np.resize(np.unique(folds), rows.sum())
    return folds
