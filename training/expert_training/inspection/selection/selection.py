"""Model selection for a classifier: cross-validate the families, set the decision policy, and fit the choice."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from expert.system.progress import Progress
from expert_models.inspection.calibrated import CalibratedClassifier, Member
from expert_training.fitting.workers import Task, run_all
from expert_training.inspection.examples import Examples, FeatureSets
from expert_training.inspection.families import (
    BLEND,
    FAMILIES,
    INTERVAL,
    INTERVAL_SUBSET,
    LEARNERS,
    NEAREST_MEAN,
    SOUND_ONLY,
)
from expert_training.inspection.selection.decision_policy import CrossValidation, DecisionPolicy, Decisions
from expert_training.inspection.selection.out_of_fold import (
    Fold,
    OutOfFoldScores,
    cross_val_distances,
    cross_val_incomplete,
    cross_val_scores,
    fit_domain,
    fit_family,
    make_folds,
)
from expert_training.inspection.selection.significance import could_be_luck
from expert_training.inspection.thresholds.held_out_scores import HeldOutScores
from expert_training.recipe import Recipe


@dataclass(frozen=True)
class ClassifierSelection:
    examples: Examples
    features: FeatureSets
    folds: Sequence[Fold]
    by_family: dict[str, OutOfFoldScores]
    """Of the candidates, and of the published methods beside them."""
    validation: CrossValidation
    policy: DecisionPolicy
    held_out: Decisions
    held_out_scores: HeldOutScores | None
    """None unless there are both sound and defective examples."""
    classifier: CalibratedClassifier
    no_better_than_chance: bool

    @property
    def family(self) -> str:
        return self.policy.calibrator.family if self.policy.calibrator else SOUND_ONLY


def select_classifier(examples: Examples, recipe: Recipe, progress: Progress) -> ClassifierSelection:
    """The fitted classifier, with the cross-validation that chose it."""
    candidates, references = _families(recipe) if len(examples.classes) > 1 else ((), ())
    folds = make_folds(examples)
    families = dict.fromkeys((*references, *candidates))
    by_family = cross_val_scores(families, examples, folds, recipe.seed, progress)
    validation = CrossValidation(
        examples=examples,
        by_family=by_family,
        candidates=candidates,
        distances=cross_val_distances(examples, folds),
        incomplete=cross_val_incomplete(examples, folds),
        escape_rate=recipe.escape_rate,
        must_blend=recipe.family == BLEND,
        trust_labels=recipe.trust_labels,
    )
    rows = np.arange(len(examples.y))
    policy, features = validation.decide(rows), examples.features(rows)
    weights = policy.calibrator.weights if policy.calibrator else {}
    tasks = [
        Task(partial(fit_family, family, examples, features, rows, recipe.seed), FAMILIES[family].needs_torch)
        for family in weights
    ]
    fits = run_all(tasks, "Fitting the choice", progress)
    members = [Member(*fitted, weight) for fitted, weight in zip(fits, weights.values(), strict=True)]
    offsets = policy.calibrator.offsets if policy.calibrator else np.zeros(2)
    domain = fit_domain(examples, features, rows)
    classifier = CalibratedClassifier(members, offsets, examples.sounds, features.domain, domain, policy.novelty_limit)
    held_out, scores = validation.nested(policy)
    is_luck = bool(candidates) and _could_be_luck(examples, validation.apply(policy, rows), recipe.family)
    return ClassifierSelection(
        examples, features, folds, by_family, validation, policy, held_out, scores, classifier, is_luck
    )


def _could_be_luck(examples: Examples, decisions: Decisions, family: str | None) -> bool:
    """By sound against defective, or with no sound class by each class against the rest."""
    if examples.sounds:
        return could_be_luck([(~examples.is_sound, decisions.suspicion)], examples.groups, family)
    classes = range(len(examples.classes) if len(examples.classes) > 2 else 1)
    return could_be_luck([(examples.y == k, decisions.probabilities[:, k]) for k in classes], examples.groups, family)


def _families(recipe: Recipe) -> tuple[Sequence[str], Sequence[str]]:
    """Those that may go live, and those that are run for comparison."""
    cheap = (NEAREST_MEAN, INTERVAL)
    if recipe.family is not None:
        return LEARNERS if recipe.family == BLEND else (recipe.family,), cheap
    return (*cheap, *LEARNERS), cheap if recipe.draft else (*cheap, INTERVAL_SUBSET)
