"""A classifier's cross-validation in figures and words, for the card."""

from collections.abc import Iterator

import numpy as np

from expert.findings import Finding, note, warning
from expert.inference.card import Quality, Score
from expert.types import Bools, Floats
from expert_models.inspection.subsets import EXACT_COLUMNS, EXACT_CONDITIONS, SHORTLIST
from expert_training.fitting.columns import few_rows_findings
from expert_training.inspection.confidence_intervals import Estimate, auc, average_precision, share
from expert_training.inspection.families import BLEND, INTERVAL_SUBSET, LEARNED_INTERVALS, NEAREST_MEAN, SOUND_ONLY
from expert_training.inspection.selection.calibration import calibrate
from expert_training.inspection.selection.selection import ClassifierSelection
from expert_training.inspection.selection.significance import chance_warning
from expert_training.inspection.thresholds.escape_limit import VERDICT
from expert_training.inspection.thresholds.held_out_scores import FALSE_REJECT_RATE
from expert_training.recipe import Recipe

TYPE, SOUND_OR_DEFECTIVE = "type", "sound or defective"
_CALIBRATION_BINS = 10
_NETWORK = "mlp"


def family_scores(selection: ClassifierSelection) -> list[Score]:
    """Each family's out-of-fold figures."""
    y, chosen = selection.examples.y, selection.policy.calibrator
    scores = {family: out_of_fold.scores for family, out_of_fold in selection.by_family.items()}
    calibrators = [calibrate({family: each}, y) for family, each in scores.items()]
    rows = []
    for calibrator in calibrators + ([chosen] if chosen.family == BLEND else []):
        family = calibrator.family
        own = None if family == BLEND else selection.by_family[family].defect_scores
        accuracies = _accuracies(selection, calibrator.logits(scores), None if own is None else own[0])
        figures = [(TYPE, "log loss", calibrator.log_loss), *((t, "accuracy", v) for t, v in accuracies.items())]
        if selection.examples.sounds:
            policy = selection.policy._replace(calibrator=calibrator)
            figures.append((VERDICT, "review rate", selection.validation.review_rate(policy, np.arange(len(y)))))
        rows += [
            Score(target=target, family=family, metric=metric, value=value, chosen=family == selection.family)
            for target, metric, value in figures
        ]
    return sorted(rows, key=lambda score: (score.target != TYPE, score.metric))


def _accuracies(selection: ClassifierSelection, scores: Floats, defect_score: Floats | None) -> dict[str, float]:
    examples, label = selection.examples, scores.argmax(axis=1)
    if not examples.sounds:
        return {TYPE: np.mean(label == examples.y)}
    defective = ~np.isin(label, examples.sounds) if defect_score is None else defect_score > 0
    return {TYPE: np.mean(label == examples.y), SOUND_OR_DEFECTIVE: np.mean(defective != examples.is_sound)}


def quality(selection: ClassifierSelection) -> Iterator[Quality]:
    """The figures of the whole procedure, from nested cross-validation. `with_limit` adds those of the verdicts."""
    examples, outcome, family = selection.examples, selection.held_out, selection.family
    y, groups, is_sound = examples.y, examples.groups, examples.is_sound
    if family == SOUND_ONLY:
        rejected = share((outcome.label != y) & ~selection.validation.incomplete, groups)
        yield rejected.as_quality(VERDICT, "false-reject rate", family)
        return
    nearest = _accuracies(selection, selection.by_family[NEAREST_MEAN].scores, None)

    def accuracy(target: str, right: Bools, constant: str, its_accuracy: float) -> Quality:
        """The baseline is a `constant` answer or the nearest mean, whichever is harder to beat."""
        baseline = (constant, its_accuracy) if its_accuracy >= nearest[target] else (NEAREST_MEAN, nearest[target])
        return share(right, groups).as_quality(target, "accuracy", family, baseline)

    def ranking(target: str, truth: Bools, scores: Floats) -> Iterator[Quality]:
        yield auc(truth, scores, groups).as_quality(target, "AUC", family, ("guessing", 0.5))
        precision = average_precision(truth, scores, groups)
        yield precision.as_quality(target, "average precision", family, ("guessing", truth.mean()))

    commonest = np.bincount(y).argmax()
    yield accuracy(TYPE, outcome.label == y, f"always {examples.classes[commonest]!r}", np.mean(y == commonest))
    if examples.sounds:
        yield accuracy(SOUND_OR_DEFECTIVE, (outcome.defect_score > 0) != is_sound, "always passing", is_sound.mean())
        yield from ranking(SOUND_OR_DEFECTIVE, ~is_sound, np.delete(outcome.probabilities, examples.sounds, 1).sum(1))
    for index, name in enumerate(examples.classes):
        target, truth, named = f"class {name}", y == index, outcome.label == index
        yield share(named[truth], groups[truth]).as_quality(target, "recall", family)
        # Of a class that is never named, nothing is known but that no naming was right.
        precision = share(truth[named], groups[named]) if named.any() else Estimate(0, 0, 1)
        yield precision.as_quality(target, "precision", family)
        if not examples.sounds:
            yield from ranking(target, truth, outcome.probabilities[:, index])
    bins = np.minimum(outcome.confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    error = np.abs(np.bincount(bins, outcome.confidence - (outcome.label == y))).sum() / len(bins)
    yield Quality(target="confidence", metric="calibration error", value=error, family=family)


def findings(selection: ClassifierSelection, recipe: Recipe) -> Iterator[Finding]:
    """All the findings on the examples and the chosen model. One that is no better than chance says so first."""
    examples = selection.examples
    if selection.no_better_than_chance:
        yield chance_warning(gives_verdicts=bool(examples.sounds))
    yield from examples.findings
    if selection.family == SOUND_ONLY:
        yield from _sound_only_findings(len(examples.y), examples.noun, recipe.family)
        return
    yield from _choice_notes(selection, list(selection.policy.calibrator.weights), recipe)
    commonest = np.bincount(examples.y).max() / len(examples.y)
    clear = commonest + np.sqrt(commonest * (1 - commonest) / len(examples.y))
    if not selection.no_better_than_chance and np.mean(selection.held_out.label == examples.y) <= clear:
        remedy = "Check the labels and inputs."
        if examples.sounds and auc(~examples.is_sound, selection.held_out.defect_score, examples.groups).low > 0.5:
            remedy = "Go by `verdict` and `defect_chance`, which do tell defects apart."
        yield warning("weak_labels", "The labels are hardly better than always naming the commonest class.", remedy)
    if selection.family == _NETWORK:
        yield from few_rows_findings(len(examples.y), len(examples.inputs), 1, examples.noun)


def _sound_only_findings(count: int, noun: str, family: str | None) -> Iterator[Finding]:
    yield note(
        "sound_only",
        f"Trained on sound {noun} alone. It rejects what is unlike them, and with that about "
        f"{100 * FALSE_REJECT_RATE:g} % of sound {noun}. It can't name a defect, its escape rate is unknown, "
        "and its confidence is not calibrated.",
    )
    if family:
        message = f"The family {family!r} needs defective {noun} too, so it is not used."
        yield warning("family_not_used", message, family=family)
    if count < 1 / FALSE_REJECT_RATE - 1:
        message = f"With only {count} sound {noun}, about 1 in {count + 1} will be rejected."
        yield warning("few_sound_items", message, count=count)


def _choice_notes(selection: ClassifierSelection, members: list[str], recipe: Recipe) -> Iterator[Finding]:
    """How the family was chosen, and what it is made of."""
    examples, searched = selection.examples, selection.by_family.get(INTERVAL_SUBSET)
    if examples.sounds:
        accuracy = float(examples.is_sound.mean())
        message = f"Always passing scores {100 * accuracy:.3g} % for sound or defective."
        yield note("always_passing", message, accuracy=accuracy)
    if examples.sounds and not recipe.family:
        message = f"The family is chosen for few reviews at an escape rate of {100 * recipe.escape_rate:g} %"
        yield note("chosen_by_reviews", f"{message}, among those whose log loss is close to the least.")
    elif not recipe.family:
        yield note("chosen_by_log_loss", "The family is chosen by log loss, which is steadier than accuracy.")
    if selection.family == LEARNED_INTERVALS:
        preferred = "" if recipe.family else " Such a model is preferred whenever it is not clearly worse."
        message = f"The model is a table of intervals.{preferred}"
        yield note("rule_table", message, remedy="`expert models rules` writes it out.")
    if selection.family == BLEND:
        yield note("blend_members", f"The blend joins {', '.join(members)}.", families=members)
    if searched and not searched.rules[0].type_search_.exact:
        yield note(
            "subset_shortlist",
            f"The subset search is exhaustive up to {EXACT_COLUMNS} inputs and {EXACT_CONDITIONS} {examples.noun} x "
            f"(classes - 1). Here it tried every subset of the {SHORTLIST} or fewer that forward selection put first.",
        )
