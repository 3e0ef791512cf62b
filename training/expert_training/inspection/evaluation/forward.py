"""Training on the past and testing on the future, which shows what shuffled folds hide on a line that drifts."""

import numpy as np
from scipy.special import softmax

from expert.findings import Finding, note, warning
from expert.inference.card import Quality
from expert.types import Floats, Ints
from expert_training.fitting.time_order import past_and_future
from expert_training.inspection.confidence_intervals import Estimate, auc, share
from expert_training.inspection.examples import Examples
from expert_training.inspection.families import SOUND_ONLY
from expert_training.inspection.selection.out_of_fold import all_class_scores, fit_family
from expert_training.inspection.selection.selection import ClassifierSelection

FUTURE = "later rows"
_MUCH_WORSE = 0.05


def forward_test(selection: ClassifierSelection, seed: int) -> tuple[list[Quality], list[Finding]]:
    """Out-of-time validation: the figures on the latest rows, of a model chosen and fitted on the earlier ones."""
    examples = selection.examples
    if examples.time is None or selection.family == SOUND_ONLY:
        return [], []
    column, ranks = examples.time
    split = past_and_future(ranks, examples.groups, examples.y)
    if split is None or (examples.sound is not None and examples.sound not in examples.y[split[0]]):
        message = f"In the order of {column!r}, too few rows of each class come early and late to test on the future."
        return [], [note("no_forward_test", message, column=column)]
    past, future = split
    calibrator, features = selection.validation.decide(past).calibrator, examples.features(past)
    scores = {}
    for family in calibrator.weights:
        preprocessor, estimator = fit_family(family, examples, features, past, seed)
        scores[family] = all_class_scores(estimator, preprocessor(features.x[future]), len(examples.classes))
    ahead = _figures(examples, future, softmax(calibrator.logits(scores), axis=1))
    shuffled = _figures(examples, future, selection.held_out.probabilities[future])
    message = f"The {FUTURE!r} are the last {len(future)} by {column!r}, answered by a model of the {len(past)} before"
    findings = [note("forward_test", f"{message} them.", column=column, earlier=len(past), later=len(future))]
    if worse := [m for m, each in ahead.items() if shuffled[m].value > max(each.high, each.value + _MUCH_WORSE)]:
        listed = "; ".join(f"{m} is {ahead[m].value:.2f}, against {shuffled[m].value:.2f}" for m in worse)
        message = "Trained on the past and tested on the future, the model is much worse than in shuffled folds"
        remedy = "The process changes with time, so expect the lower figure, and retrain often."
        findings.append(warning("worse_on_later_rows", f"{message}: {listed}.", remedy, column=column, metrics=worse))
    return [estimate.as_quality(FUTURE, metric, calibrator.family) for metric, estimate in ahead.items()], findings


def _figures(examples: Examples, rows: Ints, probabilities: Floats) -> dict[str, Estimate]:
    y, groups = examples.y[rows], examples.groups[rows]
    figures = {"accuracy": share(probabilities.argmax(axis=1) == y, groups)}
    side = list(examples.sounds) or ([0] if len(examples.classes) == 2 else [])
    if 0 < (truth := np.isin(y, side)).sum() < len(y):
        figures["AUC"] = auc(truth, probabilities[:, side].sum(axis=1), groups)
    return figures
