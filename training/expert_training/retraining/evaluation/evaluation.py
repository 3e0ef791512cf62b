"""Champion against challenger, for one model. It touches no file, so any worker can run it.

Each step takes and returns frozen values. Every mask is (n_items,), over the task's items.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from expert.errors import InputError
from expert.inference.bundle import Bundle
from expert.system.progress import Progress, silent
from expert_training.pipelines import fit
from expert_training.retraining.evaluation.drift import DriftFollower
from expert_training.retraining.evaluation.gate import Gate
from expert_training.retraining.evaluation.out_of_fold import Baseline, CrossValidator
from expert_training.retraining.evaluation.validation import DataValidator, NewData
from expert_training.retraining.kinds import retraining_kind
from expert_training.retraining.outcome import Decision, Figure, Outcome
from expert_training.retraining.predictions.base import Predictions
from expert_training.retraining.predictions.classification import ClassificationPredictions
from expert_training.retraining.schema import keys_of
from expert_training.retraining.task import MIN_NEW_ROWS, Anomaly, Evaluation, EvaluationTask, too_few

_REGISTERED_OUTCOMES = ("promoted", "not_better", "more_escapes", "more_false_rejects", "more_reviews")
_ESCAPE_RATE_SHRINK = 0.8
_MAX_EXTRA_REVIEWS = 0.05  # as a share of all items


def evaluate(task: EvaluationTask, progress: Progress = silent) -> Evaluation:
    """Validate the new rows, cross-validate both models, apply the gate, and fit the challenger that is registered."""
    baseline = CrossValidator.of(task, progress).baseline()
    evaluation = _evaluate_out_of_fold(task, baseline)
    outcome, bundle = evaluation.decision.outcome, task.pending_bundle
    is_checked = evaluation.promoted and task.kind.checks_final_fit
    if outcome in _REGISTERED_OUTCOMES and not task.pending_recipe and (is_checked or not task.dry_run):
        table = task.schema.table(evaluation.items, "the training table")
        trained = fit(evaluation.recipe.as_draft() if task.dry_run else evaluation.recipe, table, progress)
        evaluation, bundle = replace(evaluation, trained=None if task.dry_run else trained), trained.bundle
    if is_checked and bundle and (failed := next(_final_fit_failures(baseline, evaluation, bundle), None)):
        return evaluation.with_decision(outcome=failed[0], reason=failed[1])
    return evaluation


def _evaluate_out_of_fold(task: EvaluationTask, baseline: Baseline) -> Evaluation:
    """Compare the models as for a changed process, for a drifting one, or else for a steady one."""
    new = NewData(task, task.is_new)
    can_drift = task.schema.can_drift and not task.pending_recipe and (baseline.refitted or task.recipe.latest_block)
    drift = DriftFollower(baseline) if can_drift else None
    if task.process_changed:
        return (drift and drift.after_process_change(new)) or _compare_on_new_rows(baseline, new)
    evaluation = drift.follow(None) if drift and task.recipe.latest_block else None  # it follows a drift already
    if evaluation is None:
        validator = DataValidator(task, baseline.folds.groups, baseline.champion if baseline.refitted else None)
        new = validator.before_fitting(new)
        evaluation = (drift and drift.follow(new)) or _compare(baseline, new, validator)
    return replace(evaluation, shifted=drift.unconfirmed_after(evaluation)) if drift else evaluation


def _final_fit_failures(baseline: Baseline, evaluation: Evaluation, bundle: Bundle) -> Iterator[tuple[Outcome, str]]:
    """The rules that the finished challenger fails, though its fits to the folds passed them."""
    if retraining_kind(bundle).no_better_than_chance:
        yield "not_better", "The challenger is no better than chance. Check the labels and the inputs."
    folds, task = baseline.folds, baseline.folds.task
    new = NewData(task, task.is_new & task.mask(keys_of(evaluation.items)))
    if costs := _gate(baseline, folds.as_fitted(bundle), new).costs:
        yield from costs.workload_failures()


def _compare(baseline: Baseline, new: NewData, validator: DataValidator) -> Evaluation:
    """Apply the gate, and again without any batch that the challenger shows to be wrong."""
    stop = new.nothing_to_compare()
    while stop is None:
        challenger = baseline.folds.challenger(new.task.challenger_recipe, new.training_rows)
        anomalies, decision = validator.after_fitting(new, challenger), _decide(baseline, challenger, new)
        if decision.outcome == "disagreement" and not anomalies:
            anomalies = [_worst_batch(baseline.champion, new, decision.reason)]
        if not anomalies:
            return _with_lower_escape_rate(baseline, new, decision) or new.decided(decision)
        new = new.without(*anomalies)
        if stop := new.nothing_to_compare():
            stop = stop.model_copy(update={"ratios": decision.ratios, "figures": decision.figures})
    return new.decided(stop)


def _compare_on_new_rows(baseline: Baseline, new: NewData) -> Evaluation:
    """After a change of process, only the new rows are scored. The earlier ones stay in training if they help."""
    task, recipe = new.task, new.task.challenger_recipe
    if (count := int(new.valid.sum())) < MIN_NEW_ROWS:
        return task.decided(too_few(count))
    together = new.decided(_decide(baseline, baseline.folds.challenger(recipe, new.training_rows), new))
    if task.pending_recipe or not baseline.champion.has_every_class(new.valid):
        return together
    try:
        challenger = baseline.folds.challenger(recipe, new.valid, "Testing it on the new rows alone")
    except InputError:  # too few to fit
        return together
    alone = Evaluation(_decide(baseline, challenger, new), recipe, task.training_items(new.valid))
    return min(together, alone, key=lambda each: (not each.promoted, each.decision.ratios[0].value))


def _with_lower_escape_rate(baseline: Baseline, new: NewData, decision: Decision) -> Evaluation | None:
    """Try a stricter threshold on a challenger that accepts more defects, and take it if it costs few more reviews.

    A model of few defects keeps well under its escape rate, to be sure of it. One that knows more comes closer,
    and would be refused for that every time.
    """
    if decision.outcome != "more_escapes" or new.task.pending_recipe:
        return None
    escapes, recipe = _overall(decision, "escapes"), new.task.recipe
    n_defects = (~cast(ClassificationPredictions, baseline.champion).sound).sum()
    # A challenger that is far under its limit would not feel a slightly lower one, so start from its real rate.
    per_escape = min(_ESCAPE_RATE_SHRINK * recipe.escape_rate / escapes.challenger, 1 / n_defects)
    rate = float(f"{per_escape * max(escapes.champion, 1):.2g}")
    recipe = recipe.model_copy(update={"escape_rate": rate})
    again = _decide(baseline, baseline.folds.challenger(recipe, new.training_rows, "Testing a stricter one"), new)
    reviews = _overall(again, "review_share")
    if again.outcome != "promoted" or reviews.challenger > reviews.champion + _MAX_EXTRA_REVIEWS:
        return None
    reason = f"{again.reason} To accept no more defects than the champion, its escape rate was lowered to {rate:g}."
    return replace(new.decided(again), recipe=recipe).with_decision(reason=reason)


def _decide(baseline: Baseline, challenger: Predictions, new: NewData) -> Decision:
    doubtful = challenger.doubtful_labels(new.training_rows, new.task.items, new.task.schema.name_column)
    return _gate(baseline, challenger, new).decide().model_copy(update={"doubtful_labels": doubtful})


def _gate(baseline: Baseline, challenger: Predictions, new: NewData) -> Gate:
    task = new.task
    earlier = new.uncorrected(task.is_trusted & task.is_current) & (baseline.refitted and not task.process_changed)
    more_data = not task.process_changed and (task.pending_recipe is None or new.valid.sum() > len(task.dropped))
    groups, limit = baseline.folds.groups, task.recipe.escape_rate
    return Gate(baseline.champion, challenger, groups, earlier, new.valid, bool(more_data), limit, new.drops_fitted)


def _worst_batch(champion: Predictions, new: NewData, reason: str) -> Anomaly:
    """Blame the batch that the champion predicts worst, relative to its own rows."""
    usual = champion.mean_losses(new.task.is_fitted)
    batches = new.task.batch_masks(new.valid)
    batch, rows = max(batches, key=lambda each: np.nanmax(champion.mean_losses(each[1]) / usual))
    return Anomaly(batch.source, rows, reason)


def _overall(decision: Decision, metric: str) -> Figure:
    return next(figure for figure in decision.figures if (figure.rows, figure.metric) == ("all", metric))
