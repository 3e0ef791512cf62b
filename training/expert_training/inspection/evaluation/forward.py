"""Training on the past and testing on the future, which shows what shuffled folds hide on a line that drifts."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from expert.inference.card import Quality
from expert.types import Floats, Ints
from expert_training.fitting.time_order import past_and_future
from expert_training.inspection.confidence_intervals import Estimate, auc, share
from expert_training.inspection.examples import Examples
from expert_training.inspection.selection.out_of_fold import all_class_scores, fit_family
from expert_training.inspection.selection.selection import ClassifierSelection

FUTURE = "later rows"
_MUCH_WORSE = 0.05


class ForwardTest(NamedTuple):
    quality: list[Quality]
    notes: list[str]
    warnings: list[str]


def forward_test(selection: ClassifierSelection, seed: int) -> ForwardTest:
    """The figures on the latest rows, by the family that the earlier ones call for, fitted to those alone."""
    examples = selection.examples
    if examples.time is None or selection.policy.calibrator is None:
        return ForwardTest([], [], [])
    column, ranks = examples.time
    split = past_and_future(ranks, examples.groups, examples.y)
    if split is None or (examples.sound is not None and examples.sound not in examples.y[split[0]]):
        return ForwardTest(
            [],
            [f"In the order of {column!r}, too few rows of each class come early and late to test on the future."],
            [],
        )
    past, future = split
    calibrator, features = selection.validation.decide(past).calibrator, examples.features(past)
    assert calibrator is not None
    scores = {}
    for family in calibrator.weights:
        preprocessor, estimator = fit_family(family, examples, features, past, seed)
        scores[family] = all_class_scores(estimator, preprocessor(features.x[future]), len(examples.classes))
    ahead = _figures(examples, future, softmax(calibrator.logits(scores), axis=1))
    shuffled = _figures(examples, future, selection.held_out.probabilities[future])
    quality = [
        Quality(target=FUTURE, metric=metric, family=calibrator.family, **estimate._asdict())
        for metric, estimate in ahead.items()
    ]
    note = (
        f"The {FUTURE!r} are the last {len(future)} by {column!r}, answered by a model of the {len(past)} before them."
    )
    worse = [
        f"{metric} is {estimate.value:.2f}, against {shuffled[metric].value:.2f}"
        for metric, estimate in ahead.items()
        if shuffled[metric].value > max(estimate.high, estimate.value + _MUCH_WORSE)
    ]
    warning = (
        f"Trained on the past and tested on the future, the model is much worse than in shuffled folds: "
        f"{'; '.join(worse)}. The process changes with time, so expect the lower figure, and retrain often."
    )
    return ForwardTest(quality, [note], [warning] if worse else [])


def _figures(examples: Examples, rows: Ints, probabilities: Floats) -> dict[str, Estimate]:
    y, groups = examples.y[rows], examples.groups[rows]
    figures = {"accuracy": share(probabilities.argmax(axis=1) == y, groups)}
    side = list(examples.sounds) or ([0] if len(examples.classes) == 2 else [])
    if 0 < (truth := np.isin(y, side)).sum() < len(y):
        figures["AUC"] = auc(truth, probabilities[:, side].sum(axis=1), groups)
    return figures
