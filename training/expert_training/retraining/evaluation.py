"""Champion against challenger, for one model. It touches no file, so any worker can run it.

Each step takes and returns frozen values. Every mask is (n_items,), over the task's items.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from expert.errors import InputError
from expert.progress import Progress, silent
from expert.types import Bools
from expert_training.pipelines import fit
from expert_training.retraining.gate import Gate
from expert_training.retraining.out_of_fold import CrossValidator
from expert_training.retraining.outcome import Decision, Figure
from expert_training.retraining.predictions import Predictions
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch, Evaluation, EvaluationTask, too_few
from expert_training.retraining.validation import Anomaly, DataValidator

_STRICTER = 0.8
_MORE_REVIEWS = 0.05  # as a share of all items


class _Baseline(NamedTuple):
    """What every challenger is compared with, and on which folds."""

    folds: CrossValidator
    champion: Predictions
    refitted: bool


class _NewData(NamedTuple):
    """The task's new items: those that have passed validation so far, and those that have not."""

    task: EvaluationTask
    valid: Bools
    set_aside: tuple[tuple[DataBatch, str], ...] = ()

    def without(self, batch: DataBatch, anomaly: Anomaly | None) -> "_NewData":
        if anomaly is None:
            return self
        failed = batch._replace(items=self.task.take(anomaly.rows & self.valid))
        return _NewData(self.task, self.valid & ~anomaly.rows, (*self.set_aside, (failed, anomaly.reason)))

    def uncorrected(self, rows: Bools) -> Bools:
        """`rows`, less those that a valid new item takes the place of."""
        replaced = {item.identity for item in self.task.take(self.valid)} - {None}
        return rows & np.array([item.identity not in replaced for item in self.task.items])

    @property
    def training_rows(self) -> Bools:
        return self.uncorrected(self.task.is_kept) | self.valid

    def decided(self, decision: Decision) -> Evaluation:
        return Evaluation(decision, self.task.challenger_recipe, self.task.take(self.training_rows), self.set_aside)


def evaluate(task: EvaluationTask, progress: Progress = silent) -> Evaluation:
    """Validate the new rows, cross-validate both models, apply the gate, and fit a challenger that is worth keeping."""
    folds = CrossValidator.of(task, progress)
    baseline, new = _Baseline(folds, *folds.champion()), _NewData(task, ~task.is_fitted)
    if task.process_changed:
        evaluation = _compare_on_new_rows(baseline, new)
    else:
        validator = DataValidator(task, folds.groups, baseline.champion if baseline.refitted else None)
        evaluation = _compare(baseline, _validate(new, validator), validator)
    worth_keeping = evaluation.decision.outcome in ("promoted", "not_better", "more_escapes")
    if not worth_keeping or task.pending_recipe or task.dry_run:
        return evaluation
    table = task.schema.table(evaluation.items, "the training table")
    return replace(evaluation, trained=fit(evaluation.recipe, table, progress))


def _validate(new: _NewData, validator: DataValidator) -> _NewData:
    for batch, members in new.task.batch_masks(new.valid):
        anomaly = validator.before_fitting(members)
        # A challenger from `train` has learned its outliers already, and the gate will show what they cost.
        if anomaly and (new.task.pending_recipe is None or anomaly.rows[members].all()):
            new = new.without(batch, anomaly)
    return new


def _compare(baseline: _Baseline, new: _NewData, validator: DataValidator) -> Evaluation:
    """Apply the gate, and again without any batch that the challenger shows to be wrong."""
    stop = _nothing_to_compare(new)
    while stop is None:
        challenger = baseline.folds.challenger(new.task.challenger_recipe, new.training_rows)
        batches = new.task.batch_masks(new.valid)
        anomalies = [(batch, found) for batch, rows in batches if (found := validator.after_fitting(rows, challenger))]
        decision = _gate(baseline, challenger, new)
        if decision.outcome == "disagreement" and not anomalies:
            batch, rows = _worst_batch(baseline.champion, new)
            anomalies = [(batch, Anomaly(rows, decision.reason))]
        if not anomalies:
            return _with_lower_escape_rate(baseline, new, decision) or new.decided(decision)
        for batch, anomaly in anomalies:
            new = new.without(batch, anomaly)
        if stop := _nothing_to_compare(new):
            stop = stop.model_copy(update={"ratios": decision.ratios, "figures": decision.figures})
    return new.decided(stop)


def _compare_on_new_rows(baseline: _Baseline, new: _NewData) -> Evaluation:
    """After a change of process, only the new rows are scored. The earlier ones stay in training if they help."""
    task, recipe = new.task, new.task.challenger_recipe
    if (count := int(new.valid.sum())) < MIN_NEW_ROWS:
        return task.decided(too_few(count))
    together = new.decided(_gate(baseline, baseline.folds.challenger(recipe, new.training_rows), new))
    if task.pending_recipe or not baseline.champion.has_every_class(new.valid):
        return together
    try:
        challenger = baseline.folds.challenger(recipe, new.valid, "Testing it on the new rows alone")
    except InputError:  # too few to fit
        return together
    alone = Evaluation(_gate(baseline, challenger, new), recipe, task.new_items)
    return min(together, alone, key=lambda each: (each.decision.outcome != "promoted", each.decision.ratios[0].value))


def _with_lower_escape_rate(baseline: _Baseline, new: _NewData, decision: Decision) -> Evaluation | None:
    """Try a stricter threshold on a challenger that accepts more defects, and take it if it costs few more reviews.

    A model of few defects keeps well under its escape rate, to be sure of it. One that knows more comes closer,
    and would be refused for that every time.
    """
    if decision.outcome != "more_escapes" or new.task.pending_recipe:
        return None
    escapes, recipe = _overall(decision, "escapes"), new.task.recipe
    assert baseline.champion.defective is not None
    # A challenger that is far under its limit would not feel a slightly lower one, so start from its real rate.
    per_escape = min(_STRICTER * recipe.escape_rate / escapes.challenger, 1 / baseline.champion.defective.sum())
    rate = float(f"{per_escape * max(escapes.champion, 1):.2g}")
    recipe = recipe.model_copy(update={"escape_rate": rate})
    again = _gate(baseline, baseline.folds.challenger(recipe, new.training_rows, "Testing a stricter one"), new)
    reviews = _overall(again, "review_share")
    if again.outcome != "promoted" or reviews.challenger > reviews.champion + _MORE_REVIEWS:
        return None
    reason = f"{again.reason} To accept no more defects than the champion, its escape rate was lowered to {rate:g}."
    return replace(new.decided(again.model_copy(update={"reason": reason})), recipe=recipe)


def _gate(baseline: _Baseline, challenger: Predictions, new: _NewData) -> Decision:
    task = new.task
    earlier = new.uncorrected(task.is_trusted) & (baseline.refitted and not task.process_changed)
    more_data = not task.process_changed and (task.pending_recipe is None or new.valid.sum() > len(task.dropped))
    return Gate(baseline.champion, challenger, baseline.folds.groups, earlier, new.valid, bool(more_data)).decide()


def _nothing_to_compare(new: _NewData) -> Decision | None:
    """The decision, if too little has passed validation to make a challenger from."""
    pending = new.task.pending_recipe is not None
    fresh = any(rows.any() for batch, rows in new.task.batch_masks(new.valid) if not batch.is_waiting)
    shrunk = bool((new.task.is_fitted & ~new.training_rows).any())
    if new.set_aside and (pending or not (fresh or shrunk)):
        reasons = " ".join(f"{batch.source}: {reason}" for batch, reason in new.set_aside)
        return Decision(outcome="disagreement", reason=f"The new rows disagree with the earlier ones. {reasons}")
    if not (pending or shrunk) and new.valid.sum() < MIN_NEW_ROWS:
        return too_few(int(new.valid.sum()))
    return None


def _worst_batch(champion: Predictions, new: _NewData) -> tuple[DataBatch, Bools]:
    """The batch that the champion predicts worst, relative to its own rows."""
    usual = champion.mean_losses(new.task.is_fitted)
    standing = [(batch, rows) for batch, rows in new.task.batch_masks(new.valid) if rows.any()]
    return max(standing, key=lambda each: np.nanmax(champion.mean_losses(each[1]) / usual))


def _overall(decision: Decision, metric: str) -> Figure:
    return next(figure for figure in decision.figures if (figure.rows, figure.metric) == ("all", metric))
