"""Cross-validation: what each family says of each example, when it was fitted without that example's fold."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from expert.inference.inspection.gaps import filled
from expert.system.progress import Progress
from expert.types import Bools, Floats, Ints
from expert_models.inspection.applicability_domain import ClassApplicabilityDomain
from expert_models.inspection.base import ScoringClassifier
from expert_models.inspection.preprocessing import Preprocessor
from expert_models.inspection.published import IntervalRules
from expert_training.fitting.cross_validation import splits
from expert_training.fitting.workers import Task, run_all
from expert_training.inspection.examples import Examples, FeatureSets
from expert_training.inspection.families import FAMILIES
from expert_training.inspection.gaps import gap_fills, incomplete_rows


class Fold(NamedTuple):
    train: Ints
    test: Ints
    features: FeatureSets
    filled: Sequence[Floats] = ()
    """The test rows with a defect's values in their gaps, in each of the ways that a station tries."""


class OutOfFoldScores(NamedTuple):
    variants: Floats
    """Class scores, (n_variants, n_examples, n_classes): of the rows as they are, then for each of `Fold.filled`."""
    defect_scores: Floats | None
    """(n_variants, n_examples), for the published rules, which decide on sound or defective in their own way."""
    rules: list[IntervalRules]
    """Those rules, as each fold fitted them."""

    @property
    def scores(self) -> Floats:
        return self.variants[0]


def make_folds(examples: Examples) -> list[Fold]:
    """Each fold's rows, with features that are scaled by its training rows alone."""
    folds = []
    for train, test in splits(examples.folds):
        features = examples.features(train)
        x, is_sound, tried = features.x, examples.is_sound[train], []
        if np.isnan(x).any() and 0 < is_sound.sum() < len(train):
            fills = gap_fills(x[train], examples.y[train], is_sound, examples.inputs)
            tried = np.split(filled(x[test], fills), len(fills))
        folds.append(Fold(train, test, features, tried))
    return folds


def fit_family(
    family: str, examples: Examples, features: FeatureSets, rows: Ints, seed: int
) -> tuple[Preprocessor, ScoringClassifier]:
    """One family fitted to `rows`, with the preprocessor that its input must pass through."""
    preprocessor, estimator = getattr(features, FAMILIES[family].features), FAMILIES[family].build(examples.sound, seed)
    estimator.set_params(**examples.hyperparameters.get(family, {}))
    return preprocessor, estimator.fit(preprocessor(features.x[rows]), examples.y[rows])


def fit_domain(examples: Examples, features: FeatureSets, rows: Ints) -> ClassApplicabilityDomain:
    """The applicability domain of `rows`."""
    # Alone, the sound class's domain is the whole model, and its ellipsoids need more rows to be sharp.
    piece_rows = 20 if len(examples.classes) > 1 else 200
    x, y = features.domain(features.x[rows]), examples.y[rows]
    return ClassApplicabilityDomain(x, y, examples.domain_floor, piece_rows)


def cross_val_scores(
    families: Collection[str], examples: Examples, folds: Sequence[Fold], seed: int, progress: Progress
) -> dict[str, OutOfFoldScores]:
    """Each family's class scores for every example, each from the fit that left its fold out."""
    tasks = [
        Task(partial(_score_fold, family, examples, fold, seed), FAMILIES[family].needs_torch)
        for family in families
        for fold in folds
    ]
    scored = iter(run_all(tasks, "Cross-validating", progress))
    return {family: _joined(examples, folds, [next(scored) for _ in folds]) for family in families}


def _score_fold(family: str, examples: Examples, fold: Fold, seed: int) -> OutOfFoldScores:
    preprocessor, estimator = fit_family(family, examples, fold.features, fold.train, seed)
    variants = [preprocessor(x) for x in (fold.features.x[fold.test], *fold.filled)]
    scores = np.array([all_class_scores(estimator, x, len(examples.classes)) for x in variants])
    if not isinstance(estimator, IntervalRules):
        return OutOfFoldScores(scores, None, [])
    own = None if examples.sound is None else np.array([estimator.defect_score(x) for x in variants])
    return OutOfFoldScores(scores, own, [estimator])


def _joined(examples: Examples, folds: Sequence[Fold], parts: Sequence[OutOfFoldScores]) -> OutOfFoldScores:
    scores = np.empty((max(len(part.variants) for part in parts), len(examples.y), len(examples.classes)))
    own = None if parts[0].defect_scores is None else np.empty(scores.shape[:2])
    for fold, part in zip(folds, parts, strict=True):
        scores[:, fold.test] = part.variants  # A fold with nothing filled has one variant, which serves for all.
        if own is not None:
            own[:, fold.test] = part.defect_scores
    return OutOfFoldScores(scores, own, [rules for part in parts for rules in part.rules])


def all_class_scores(estimator: ScoringClassifier, x: Floats, n_classes: int) -> Floats:
    """The scores, (n_rows, n_classes), in which a class that the estimator never saw gets the lowest."""
    known = estimator.class_scores(x)
    scores = (known.min(axis=1, keepdims=True) - 1).repeat(n_classes, axis=1)
    scores[:, estimator.classes_] = known
    return scores


def cross_val_novelty(examples: Examples, folds: Sequence[Fold]) -> tuple[Floats, Bools]:
    """Each example's distance from the other folds' applicability domain, and whether it is among `incomplete_rows`."""
    distances, incomplete = np.empty(len(examples.y)), np.empty(len(examples.y), dtype=bool)
    for train, test, features, _ in folds:
        distances[test] = fit_domain(examples, features, train).distance(features.domain(features.x[test]))
        incomplete[test] = incomplete_rows(features.x[test], features.x[train], examples.inputs)
    return distances, incomplete
