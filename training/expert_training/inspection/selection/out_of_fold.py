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
    scores: Floats
    """(n_examples, n_classes)."""
    suspicion: Floats | None
    """For the published rules, which have a decision of their own on sound or defective."""
    rules: list[IntervalRules]
    """Those rules, as each fold fitted them."""
    filled: list[tuple[Floats, Floats]]
    """The scores and that suspicion again, for each of a fold's `filled`."""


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
    if examples.noun == "tiles":
        estimator.set_params(**FAMILIES[family].for_tiles)
    return preprocessor, estimator.fit(preprocessor(features.x[rows]), examples.y[rows])


def fit_domain(examples: Examples, features: FeatureSets, rows: Ints) -> ClassApplicabilityDomain:
    """The applicability domain of `rows`."""
    # Alone, the sound class's domain is the whole model, and its ellipsoids need more rows to be sharp.
    domain = ClassApplicabilityDomain(examples.domain_floor, piece_rows=20 if len(examples.classes) > 1 else 200)
    return domain.fit(features.domain(features.x[rows]), examples.y[rows])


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


class _FoldScores(NamedTuple):
    """The first axis has the test rows as they are, and then each of the fold's `filled`."""

    scores: Floats
    suspicion: Floats | None
    rules: IntervalRules | None


def _score_fold(family: str, examples: Examples, fold: Fold, seed: int) -> _FoldScores:
    preprocessor, estimator = fit_family(family, examples, fold.features, fold.train, seed)
    ways = [preprocessor(x) for x in (fold.features.x[fold.test], *fold.filled)]
    scores = np.array([all_class_scores(estimator, x, len(examples.classes)) for x in ways])
    if not isinstance(estimator, IntervalRules):
        return _FoldScores(scores, None, None)
    suspicion = None if examples.sound is None else np.array([estimator.suspicion(x) for x in ways])
    return _FoldScores(scores, suspicion, estimator)


def _joined(examples: Examples, folds: Sequence[Fold], scored: Sequence[_FoldScores]) -> OutOfFoldScores:
    scores = np.empty((1 + max(len(fold.filled) for fold in folds), len(examples.y), len(examples.classes)))
    suspicion = np.full(scores.shape[:2], np.nan)
    for fold, part in zip(folds, scored, strict=True):
        scores[:, fold.test] = part.scores  # A fold with nothing filled has one set of scores, which serves for all.
        if part.suspicion is not None:
            suspicion[:, fold.test] = part.suspicion
    own = None if scored[0].suspicion is None else suspicion[0]
    rules = [part.rules for part in scored if part.rules is not None]
    return OutOfFoldScores(scores[0], own, rules, list(zip(scores[1:], suspicion[1:], strict=True)))


def all_class_scores(estimator: ScoringClassifier, x: Floats, n_classes: int) -> Floats:
    """(n_rows, n_classes). A class that the estimator's training lacked comes last."""
    known = estimator.class_scores(x)
    scores = (known.min(axis=1, keepdims=True) - 1).repeat(n_classes, axis=1)
    scores[:, estimator.classes_] = known
    return scores


def cross_val_incomplete(examples: Examples, folds: Sequence[Fold]) -> Bools:
    """Whether each example has far more gaps than the other folds, or a level that they lack."""
    incomplete = np.empty(len(examples.y), dtype=bool)
    for train, test, features, _ in folds:
        incomplete[test] = incomplete_rows(features.x[test], features.x[train], examples.inputs)
    return incomplete


def cross_val_distances(examples: Examples, folds: Sequence[Fold]) -> Floats:
    """Each example's distance from the applicability domain of the other folds, (n_examples,)."""
    distances = np.empty(len(examples.y))
    for train, test, features, _ in folds:
        distances[test] = fit_domain(examples, features, train).distance(features.domain(features.x[test]))
    return distances
