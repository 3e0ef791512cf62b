"""Labels that the out-of-fold probabilities contradict, in the manner of confident learning."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtr

from expert.types import Bools, Floats, Ints

SLIP_RATE = 0.03
"""The share of a class that may have been given another label by mistake. Chance allows a few more."""
MOST_OF_A_LABEL = 1 / 3
_MOST_MISSED = 0.1  # of a class; with more, the model knows too little of it to doubt a label
_MOST_AT_BORDER = 0.05  # of the rest of the class; with more, the classes overlap
_TOO_MANY, _UNEVEN = 0.01, 0.05  # significance levels
_REACHES = (0.98, 0.95, 0.9)  # how far into the other class's ranks slips are sought


class LabelIssues(NamedTuple):
    """Two flags for each example. Neither proves a label wrong: a defect that no input shows looks the same."""

    doubtful: Bools
    """It looks like a typical member of another class, so its label is worth another look."""
    isolated: Bools
    """It is doubtful, and no overlap of the two classes explains it. Only these may be set aside."""


def find_label_issues(probabilities: Floats, y: Ints) -> LabelIssues:
    """Flag the labels `y` that the out-of-fold `probabilities`, (n_examples, n_classes), contradict.

    For each pair of classes, the examples of one that are predicted as the other are ranked among that other's own.
    Slips of the pen are spread evenly over those ranks, while the hard cases of classes that overlap crowd at the
    border. Where there are more than slips would explain, the model is at fault, and no label is doubted.
    """
    doubtful, isolated = np.zeros((2, len(y)), dtype=bool)
    predicted = probabilities.argmax(axis=1)
    for given, other in permutations(np.unique(y).tolist(), 2):
        rows = np.flatnonzero((y == given) & (predicted == other))
        members = np.sort(-probabilities[(y == other) & (predicted == other), other])
        sizes = int(np.sum(y == given)), int(np.sum(y == other))
        if not (len(rows) and len(members)):
            continue
        sides = (np.searchsorted(members, -probabilities[rows, other], side) for side in ("left", "right"))
        ranks = np.mean(list(sides), axis=0) / len(members)
        typical = ranks <= 0.5
        n_slips = 2 * int(typical.sum()) - 1  # Half of them are expected in the more typical half.
        if n_slips < 0 or not _are_few(n_slips, *sizes) or len(rows) - n_slips > _MOST_MISSED * sizes[0]:
            continue
        doubtful[rows[typical]] = True
        for reach in _REACHES:
            within = ranks <= reach
            count = int(within.sum())
            is_clear = len(rows) - count <= _MOST_AT_BORDER * (sizes[0] - count)
            if is_clear and _are_few(count, *sizes) and _are_even(ranks[within] / reach):
                isolated[rows[within]] = True
                break
    return LabelIssues(doubtful | isolated, isolated)


def _are_few(count: int, n_labelled: int, n_other: int) -> bool:
    """Whether slips from a class of `n_other` could be this many of the `n_labelled`, by a binomial test."""
    return count <= MOST_OF_A_LABEL * n_labelled and bdtrc(count - 1, n_other + count, SLIP_RATE) > _TOO_MANY


def _are_even(ranks: Floats) -> bool:
    """Whether the ranks could be uniform, by a one-sided z-test of their mean."""
    return bool(ndtr((0.5 - ranks.mean()) * np.sqrt(12 * len(ranks))) > _UNEVEN)
