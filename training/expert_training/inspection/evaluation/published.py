"""The authors' studies of their rules, repeated out of fold: accuracy by subset size and by kind of parameter."""

from itertools import product

import numpy as np

from expert.types import Bools, Floats, Ints
from expert_models.inspection.published import IntervalRules, best_threshold
from expert_training.inspection.evaluation.quality import SOUND_OR_DEFECTIVE, TYPE
from expert_training.inspection.families import INTERVAL_SUBSET
from expert_training.inspection.selection.out_of_fold import Fold
from expert_training.inspection.selection.selection import ClassifierSelection


def subset_curves(selection: ClassifierSelection) -> dict[str, tuple[Floats, Floats]]:
    """By decision, the accuracy of the best subset of 1, 2, 3... inputs: on the rows searched, and out of fold."""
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
        curves[decision] = searched, np.sum([counts[:sizes] for counts in right], axis=0) / len(y)
    return curves


def _types_right(rules: IntervalRules, subset: Bools, fold: Fold, y: Ints) -> int:
    votes = rules.ballots(fold.features.published(fold.features.x[fold.test]))[:, :, subset].sum(axis=2)
    return np.sum(rules.classes_[votes.argmax(axis=1)] == y[fold.test])


def _soundness_right(rules: IntervalRules, subset: Bools, fold: Fold, y: Ints) -> int:
    outside, defective = rules.outside(fold.features.published(fold.features.x))[:, subset], y != rules.sound
    threshold = best_threshold(outside[fold.train], defective[fold.train])
    return np.sum((outside[fold.test].mean(axis=1) > threshold) == defective[fold.test])


def accuracy_on(selection: ClassifierSelection, columns: list[int]) -> Floats:
    """The rules' out-of-fold accuracy on these inputs, (2, 2): for type and for soundness, by all and by a subset."""
    y, sound = selection.examples.y, selection.examples.sound
    right: Bools = np.empty((2, 2, len(y)), dtype=bool)
    for (train, test, features, _), search in product(selection.folds, (False, True)):
        x = features.x[:, columns]
        rules = IntervalRules(sound, search).fit(x[train], y[train])
        right[0, int(search), test] = rules.predict(x[test]) == y[test]
        right[1, int(search), test] = (rules.defect_score(x[test]) > 0) == (y[test] != sound)
    return right.mean(axis=2)
