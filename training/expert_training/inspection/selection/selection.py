"""Model selection for a classifier: cross-validate the families, set the decision policy, and fit the choice."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from expert.system.progress import Progress
from expert.types import Bools, Floats
from expert_models.inspection.calibrated import CalibratedClassifier, Member
from expert_training.fitting.workers import Task, run_all
from expert_training.inspection.examples import Examples, FeatureSets
from expert_training.inspection.families import FAMILIES, candidates_and_baselines
from expert_training.inspection.selection import out_of_fold
from expert_training.inspection.selection.decision_policy import CrossValidation, DecisionPolicy, Decisions
from expert_training.inspection.selection.out_of_fold import Fold, OutOfFoldScores, fit_domain, fit_family
from expert_training.inspection.selection.significance import is_no_better_than_chance
from expert_training.inspection.thresholds.held_out_scores import HeldOutScores
from expert_training.recipe import Recipe


@dataclass(frozen=True)
class ClassifierSelection:
    examples: Examples
    features: FeatureSets
    folds: Sequence[Fold]
    by_family: dict[str, OutOfFoldScores]
    """The scores of the candidates, and of the published methods beside them."""
    validation: CrossValidation
    policy: DecisionPolicy
    held_out: Decisions
    held_out_scores: HeldOutScores | None
    """None unless there are both sound and defective examples."""
    classifier: CalibratedClassifier
    no_better_than_chance: bool

    @property
    def family(self) -> str:
        return self.policy.calibrator.family


def select_classifier(examples: Examples, recipe: Recipe, progress: Progress) -> ClassifierSelection:
    """The fitted classifier, with the cross-validation that chose it."""
    candidates, baselines = candidates_and_baselines(recipe.family, draft=recipe.draft)
    if len(examples.classes) == 1:
        candidates = baselines = ()
    folds, families = out_of_fold.make_folds(examples), dict.fromkeys((*baselines, *candidates))
    by_family = out_of_fold.cross_val_scores(families, examples, folds, recipe.seed, progress)
    distances, incomplete = out_of_fold.cross_val_novelty(examples, folds)
    validation = CrossValidation(examples, by_family, candidates, distances, incomplete, recipe)
    rows = np.arange(len(examples.y))
    policy, features = validation.decide(rows), examples.features(rows)
    weights, offsets, _ = policy.calibrator
    tasks = [
        Task(partial(fit_family, family, examples, features, rows, recipe.seed), FAMILIES[family].needs_torch)
        for family in weights
    ]
    fits = run_all(tasks, "Fitting the choice", progress)
    members = [Member(*fitted, weight) for fitted, weight in zip(fits, weights.values(), strict=True)]
    domain = fit_domain(examples, features, rows)
    classifier = CalibratedClassifier(members, offsets, examples.sounds, features.domain, domain, policy.novelty_limit)
    held_out, scores = validation.nested(policy)
    rankings = _rankings(examples, validation.apply(policy, rows))
    is_useless = bool(candidates) and is_no_better_than_chance(rankings, examples.groups, recipe.family)
    return ClassifierSelection(
        examples, features, folds, by_family, validation, policy, held_out, scores, classifier, is_useless
    )


def _rankings(examples: Examples, decisions: Decisions) -> list[tuple[Bools, Floats]]:
    """Pairs of a truth and its scores: defective against sound, or with no sound class each class against the rest."""
    if examples.sounds:
        return [(~examples.is_sound, decisions.defect_score)]
    classes = range(len(examples.classes) if len(examples.classes) > 2 else 1)
    return [(examples.y == index, decisions.probabilities[:, index]) for index in classes]
