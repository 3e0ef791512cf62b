"""A classifier's cross-validation in figures and words, for the card."""

from collections.abc import Iterator

import numpy as np

from expert.inference.card import Quality, Score
from expert.types import Bools, Floats, Ints
from expert_models.inspection.subsets import EXACT_COLUMNS, EXACT_CONDITIONS, SHORTLIST
from expert_training.fitting.columns import few_rows_warnings
from expert_training.inspection.confidence_intervals import Estimate, auc, average_precision, share
from expert_training.inspection.families import BLEND, INTERVAL_SUBSET, LEARNED_INTERVALS, NEAREST_MEAN
from expert_training.inspection.selection.calibration import calibrate
from expert_training.inspection.selection.selection import ClassifierSelection
from expert_training.inspection.thresholds.escape_limit import VERDICT
from expert_training.inspection.thresholds.held_out_scores import FALSE_REJECT_RATE
from expert_training.recipe import Recipe

TYPE, SOUND_OR_DEFECTIVE = "type", "sound or defective"
_CALIBRATION_BINS = 10
_NETWORK = "mlp"

_Figure = tuple[str, str, Estimate, tuple[str, float] | None]
"""A target, a metric, its estimate, and a baseline's name and value."""


def family_scores(selection: ClassifierSelection) -> list[Score]:
    """Each family's out-of-fold figures."""
    y, chosen = selection.examples.y, selection.policy.calibrator
    scores = {family: out_of_fold.scores for family, out_of_fold in selection.by_family.items()}
    calibrators = [calibrate({family: each}, y) for family, each in scores.items()]
    rows = []
    for calibrator in calibrators + ([chosen] if chosen and chosen.family == BLEND else []):
        family = calibrator.family
        own = None if family == BLEND else selection.by_family[family].suspicion
        accuracies = _accuracies(selection, calibrator.logits(scores), own)
        figures = [(TYPE, "log loss", calibrator.log_loss), *((t, "accuracy", v) for t, v in accuracies.items())]
        if selection.examples.sounds:
            policy = selection.policy._replace(calibrator=calibrator)
            figures.append((VERDICT, "review rate", selection.validation.review_rate(policy, np.arange(len(y)))))
        rows += [
            Score(target=target, family=family, metric=metric, value=value, chosen=family == selection.family)
            for target, metric, value in figures
        ]
    return sorted(rows, key=lambda score: (score.target != TYPE, score.metric))


def _accuracies(selection: ClassifierSelection, scores: Floats, suspicion: Floats | None) -> dict[str, float]:
    examples, label = selection.examples, scores.argmax(axis=1)
    if not examples.sounds:
        return {TYPE: np.mean(label == examples.y)}
    defective = ~np.isin(label, examples.sounds) if suspicion is None else suspicion > 0
    return {TYPE: np.mean(label == examples.y), SOUND_OR_DEFECTIVE: np.mean(defective != examples.is_sound)}


def quality(selection: ClassifierSelection) -> list[Quality]:
    """The figures of the whole procedure, from nested cross-validation. `promise` adds those of the limit."""
    examples, outcome, family = selection.examples, selection.held_out, selection.family
    if not selection.by_family:
        rejected = share((outcome.label != examples.y) & ~selection.validation.incomplete, examples.groups)
        return [Quality(target=VERDICT, metric="false-reject rate", family=family, **rejected._asdict())]
    rows = []
    for target, metric, estimate, baseline in _figures(selection):
        name, value = baseline or (None, None)
        fields = {"target": target, "metric": metric, "family": family, "baseline": name, "baseline_value": value}
        rows.append(Quality.model_validate(fields | estimate._asdict()))
    bins = np.minimum(outcome.confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    error = np.abs(np.bincount(bins, outcome.confidence - (outcome.label == examples.y))).sum() / len(bins)
    return [*rows, Quality(target="confidence", metric="calibration error", value=error, family=family)]


def _figures(selection: ClassifierSelection) -> Iterator[_Figure]:
    examples, outcome = selection.examples, selection.held_out
    y, groups, is_sound = examples.y, examples.groups, examples.is_sound
    nearest = _accuracies(selection, selection.by_family[NEAREST_MEAN].scores, None)

    def baseline(target: str, name: str, value: float) -> tuple[str, float]:
        """Whichever is harder to beat."""
        return (name, value) if value >= nearest[target] else (NEAREST_MEAN, nearest[target])

    commonest = np.bincount(y).argmax()
    always = baseline(TYPE, f"always {examples.classes[commonest]!r}", np.mean(y == commonest))
    yield TYPE, "accuracy", share(outcome.label == y, groups), always
    if examples.sounds:
        passing = baseline(SOUND_OR_DEFECTIVE, "always passing", is_sound.mean())
        yield SOUND_OR_DEFECTIVE, "accuracy", share((outcome.suspicion > 0) != is_sound, groups), passing
        chance = np.delete(outcome.probabilities, examples.sounds, axis=1).sum(axis=1)
        yield from _ranking(SOUND_OR_DEFECTIVE, ~is_sound, chance, groups)
    for index, name in enumerate(examples.classes):
        target, truth, named = f"class {name}", y == index, outcome.label == index
        yield target, "recall", share(named[truth], groups[truth]), None
        # Of a class that is never named, nothing is known but that no naming was right.
        yield target, "precision", share(truth[named], groups[named]) if named.any() else Estimate(0, 0, 1), None
        if not examples.sounds:
            yield from _ranking(target, truth, outcome.probabilities[:, index], groups)


def _ranking(target: str, truth: Bools, scores: Floats, groups: Ints) -> Iterator[_Figure]:
    yield target, "AUC", auc(truth, scores, groups), ("guessing", 0.5)
    yield target, "average precision", average_precision(truth, scores, groups), ("guessing", truth.mean())


def notes(selection: ClassifierSelection, recipe: Recipe) -> list[str]:
    """What was chosen, and what the figures mean."""
    noun, calibrator = selection.examples.noun, selection.policy.calibrator
    if calibrator is None:
        return [
            f"Trained on sound {noun} alone. It rejects what is unlike them, and with that about "
            f"{100 * FALSE_REJECT_RATE:g} % of sound {noun}. It can't name a defect, its escape rate is unknown, "
            "and its confidence is not calibrated."
        ]
    said = []
    if selection.examples.sounds:
        said.append(f"Always passing scores {100 * selection.examples.is_sound.mean():.3g} % for sound or defective.")
    if selection.examples.sounds and not recipe.family:
        said.append(
            f"The family is chosen for few reviews at an escape rate of {100 * recipe.escape_rate:g} %, among those "
            "whose log loss is close to the least."
        )
    elif not recipe.family:
        said.append("The family is chosen by log loss, which is steadier than accuracy.")
    if calibrator.family == LEARNED_INTERVALS:
        preferred = "" if recipe.family else " Such a model is preferred whenever it is not clearly worse."
        said.append(f"The model is a table of intervals, which `expert models rules` writes out.{preferred}")
    if calibrator.family == BLEND:
        said.append(f"The blend joins {', '.join(calibrator.weights)}.")
    if INTERVAL_SUBSET in selection.by_family and not selection.by_family[INTERVAL_SUBSET].rules[0].type_search_.exact:
        said.append(
            f"The subset search is exhaustive up to {EXACT_COLUMNS} inputs and {EXACT_CONDITIONS} {noun} x "
            f"(classes - 1). Here it tried every subset of the {SHORTLIST} or fewer that forward selection put first."
        )
    return said


def warnings(selection: ClassifierSelection, recipe: Recipe) -> list[str]:
    """What the user should act on before relying on the model."""
    examples, outcome, noun = selection.examples, selection.held_out, selection.examples.noun
    if selection.policy.calibrator is None:
        said = [f"The family {recipe.family!r} needs defective {noun} too, so it is not used."] if recipe.family else []
        if len(examples.y) < 1 / FALSE_REJECT_RATE - 1:
            said.append(f"With only {len(examples.y)} sound {noun}, about 1 in {len(examples.y) + 1} will be rejected.")
        return said
    said = few_rows_warnings(len(examples.y), len(examples.inputs), 1, noun) if selection.family == _NETWORK else []
    if selection.no_better_than_chance:  # which is said first
        return said
    commonest = np.bincount(examples.y).max() / len(examples.y)
    if np.mean(outcome.label == examples.y) > commonest + np.sqrt(commonest * (1 - commonest) / len(examples.y)):
        return said
    ranks = examples.sounds and auc(~examples.is_sound, outcome.suspicion, examples.groups).low > 0.5
    advice = (
        "Go by `verdict` and `defect_chance`, which do tell defects apart." if ranks else "Check the labels and inputs."
    )
    return [f"The labels are hardly better than always naming the commonest class. {advice}", *said]
