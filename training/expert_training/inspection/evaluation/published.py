"""The authors' studies of their rules, repeated out of fold: accuracy by subset size and by kind of parameter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from expert.inference.inspection.tiles.parameters import PARAMETERS
from expert.types import Bools, Floats, Ints
from expert_models.inspection.published import IntervalRules, best_threshold
from expert_training.inspection.evaluation.quality import SOUND_OR_DEFECTIVE, TYPE
from expert_training.inspection.families import INTERVAL_SUBSET
from expert_training.inspection.selection.out_of_fold import Fold
from expert_training.inspection.selection.selection import ClassifierSelection

KINDS = {
    "moduli": "_modulus_",
    "phases": "_phase_",
    "P1, mean": "_mean",
    "P2, quarter turn": "_quarter",
    "P3, half turn": "_half",
}


class SubsetCurve(NamedTuple):
    """The accuracy of the best subset of 1, 2, 3... parameters."""

    searched: Floats
    """On the rows that it was picked on."""
    held_out: Floats


class KindAccuracy(NamedTuple):
    kind: str
    type_all: float
    type_searched: float
    sound_all: float
    sound_searched: float


def subset_curves(selection: ClassifierSelection) -> dict[str, SubsetCurve]:
    """By decision, from a selection that ran the search."""
    y, fitted = selection.examples.y, selection.by_family[INTERVAL_SUBSET].rules
    decisions = {TYPE: ([rules.type_search_ for rules in fitted], _types_right)}
    if selection.examples.sound is not None:
        decisions[SOUND_OR_DEFECTIVE] = [rules.sound_search_ for rules in fitted], _soundness_right
    curves = {}
    for decision, (searches, count_right) in decisions.items():
        right = [
            [count_right(rules, subset, fold, y) for subset in search.subsets]
            for rules, search, fold in zip(fitted, searches, selection.folds, strict=True)
        ]
        # Folds can differ in whether they were searched whole or by a shortlist.
        sizes = min(map(len, right))
        searched = np.mean([search.accuracy[:sizes] for search in searches], axis=0)
        curves[decision] = SubsetCurve(searched, np.sum([counts[:sizes] for counts in right], axis=0) / len(y))
    return curves


def _types_right(rules: IntervalRules, subset: Bools, fold: Fold, y: Ints) -> int:
    votes = rules.ballots(fold.features.published(fold.features.x[fold.test]))[:, :, subset].sum(axis=2)
    return np.sum(rules.classes_[votes.argmax(axis=1)] == y[fold.test])


def _soundness_right(rules: IntervalRules, subset: Bools, fold: Fold, y: Ints) -> int:
    outside, defective = rules.outside(fold.features.published(fold.features.x))[:, subset], y != rules.sound
    threshold = best_threshold(outside[fold.train], defective[fold.train])
    return np.sum((outside[fold.test].mean(axis=1) > threshold) == defective[fold.test])


def accuracy_by_kind(selection: ClassifierSelection) -> Iterator[KindAccuracy]:
    """For tiles: the rules on each kind of parameter alone, with all of that kind and with its best subset."""
    for kind, mark in KINDS.items():
        columns = [column for column, parameter in enumerate(PARAMETERS) if mark in parameter.name]
        (type_all, sound_all), (type_best, sound_best) = (
            _accuracy(selection, columns, search) for search in (False, True)
        )
        yield KindAccuracy(kind, type_all, type_best, sound_all, sound_best)


def _accuracy(selection: ClassifierSelection, columns: list[int], search: bool) -> list[float]:
    y, sound = selection.examples.y, selection.examples.sound
    right: Bools = np.empty((2, len(y)), dtype=bool)
    for train, test, features, _ in selection.folds:
        x = features.x[:, columns]
        rules = IntervalRules(sound, search).fit(x[train], y[train])
        right[:, test] = rules.predict(x[test]) == y[test], (rules.suspicion(x[test]) > 0) == (y[test] != sound)
    return right.mean(axis=1).tolist()
