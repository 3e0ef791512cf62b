"""Following a surrogate's process when it drifts. One batch that reads high may be a bad gauge; a second confirms it.

The challenger then learns the response from all rows and its level from the newest, with each period as a block.
Where the response itself has changed, a fit to a window of recent rows may do better. Both are judged on the newest.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from expert.errors import InputError
from expert.types import Bools
from expert_training.retraining.evaluation.gate import MIN_GROUPS, Gate
from expert_training.retraining.evaluation.levels import PERIOD_RUNS, LevelSeries
from expert_training.retraining.evaluation.out_of_fold import Baseline, CrossValidator
from expert_training.retraining.evaluation.paired import PairedRatio
from expert_training.retraining.evaluation.validation import Anomaly, DataValidator, NewData
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.schema import PERIOD, Item
from expert_training.retraining.task import Evaluation, EvaluationTask

# In standard errors. Rows that were set aside for their level have passed a stricter test already.
_MOVED, _STILL_MOVED = 2.5, 1.5
_FAR_JUMP = 4.0  # standard deviations of the scatter; a level that is further off must be confirmed twice
_WINDOW_RUNS = 40
_CLEARLY = 0.9


class DriftFollower:
    """For a champion that predicts numbers. Every mask is over the task's items."""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline, self._task = baseline, baseline.folds.task
        self._champion = cast(RegressionPredictions, baseline.champion)
        self._series = LevelSeries(self._task, self._champion)
        self._shifted = ~(self._task.is_fitted | self._task.is_new)

    def follow(self, usual: NewData | None) -> Evaluation | None:
        """The evaluation, if the process drifts. `usual` has passed the tests that take the level to be steady.

        Without it, the champion follows a drift already.
        """
        new, drifts = self._in_step(usual)
        if not drifts:
            return None
        while (stop := new.nothing_to_compare()) is None:
            evaluation, challenger = self._compare(new, self._judged(new.training_rows))
            if not (anomalies := self._validator.after_fitting(new, self._levelled(challenger))):
                return evaluation
            if usual is not None:
                return None
            for batch, anomaly in anomalies:
                new = new.without(batch, anomaly)
            new = new._replace(valid=new.valid & ~self._shifted)
        return new.decided(stop)

    def after_a_change(self, new: NewData) -> Evaluation | None:
        """The evaluation for `--process-changed`, if the level has moved among the new rows too, or did before."""
        periods = self._series.periods(new.valid)
        if not (periods and (self._task.recipe.latest_block or len(periods) > 1)):
            return None
        first, last = (self._series.level(self._series.mask(period)) for period in (periods[0], periods[-1]))
        if not (self._task.recipe.latest_block or (np.abs(last.above(first)) > _MOVED).any()):
            return None
        return self._compare(new, self._judged(new.training_rows) & new.valid, since=new.valid)[0]

    def to_confirm(self, evaluation: Evaluation) -> list[list[Item]]:
        """The rows, by retraining, that are set aside for their level alone, and that no later rows have refuted."""
        aside = {item.key for each in evaluation.set_aside for item in each.batch.items}
        rows = self._any_level.valid & np.array([item.key in aside for item in self._task.items])
        learned = {item.key for item in evaluation.items}
        earlier = [items for items in self._task.shifted if not learned & {item.key for item in items}]
        if rows.any():
            return [*(earlier if earlier and self._agrees(rows, self._shifted) else ()), self._task.take(rows)]
        taken = self._any_level.valid
        # A few rows can't tell the old level from the shifted one.
        is_open = earlier and (not taken.any() or (taken.sum() < PERIOD_RUNS and self._agrees(taken, self._shifted)))
        return earlier if is_open else []

    @cached_property
    def _validator(self) -> DataValidator:
        return DataValidator(self._task, self._baseline.folds.groups, self._levelled(self._champion), any_level=True)

    @cached_property
    def _any_level(self) -> NewData:
        """The new rows against which nothing speaks but, perhaps, their level."""
        return self._validator.before_fitting(NewData(self._task, self._task.is_new))

    @cached_property
    def _runs(self) -> CrossValidator:
        return CrossValidator.of(self._task, self._baseline.folds.progress, by_run=True)

    def _levelled(self, predictions: RegressionPredictions) -> RegressionPredictions:
        batches = [rows for _, rows in self._task.batch_masks(self._task.is_new)]
        return self._series.levelled(predictions, [self._task.is_fitted, self._shifted, *batches])

    def _in_step(self, usual: NewData | None) -> tuple[NewData, bool]:
        """The rows that go on from the level before them, batch by batch, and whether they show a drift."""
        task, valid = self._task, self._any_level.valid
        drifts, history, held, times_held = usual is None, task.is_kept, self._shifted, len(task.shifted)
        refused = []
        for batch, rows in task.batch_masks(valid):
            why = None
            if not rows.any():
                continue
            if not batch.is_waiting and self._confirms(rows, held, times_held, None if drifts else history):
                drifts, history, held = True, history | held, np.zeros_like(held)
            elif drifts:
                why = self._out_of_step(rows, history)
            elif self._shows_trend(rows, history):
                drifts = True
            elif usual is not None and not usual.valid[rows].any():
                why = next(each.reason for each in usual.set_aside if each.batch.source == batch.source)
            if why is None:
                history = history | rows
                continue
            refused.append((batch, Anomaly(rows, why)))
            if batch.is_waiting:  # They came in an earlier retraining, so this one's rows may confirm them.
                held, times_held = held | rows, times_held + 1
        new = self._any_level._replace(valid=valid | (history & self._shifted))
        for batch, anomaly in refused:
            new = new if history[anomaly.rows].any() else new.without(batch, anomaly)
        return new, drifts

    def _confirms(self, rows: Bools, held: Bools, times_held: int, steady: Bools | None) -> bool:
        """Whether the rows show that the `held` ones were right. `steady` are the rows so far, unless they drift."""
        if not (held.any() and self._agrees(rows, held)):
            return False
        before, shifted = self._series.level(self._task.is_current), self._series.level(held)
        if times_held < 2 and (np.abs(shifted.mean - before.mean) > _FAR_JUMP).any():
            return False
        sides = np.sign(shifted.above(before)) * (np.abs(shifted.above(before)) > _STILL_MOVED)
        has_moved = (sides * self._series.level(rows).above(before) > _STILL_MOVED).any()
        return bool(has_moved) and (steady is None or self._differs(steady, held | rows))

    def _agrees(self, rows: Bools, held: Bools) -> bool:
        series, current = self._series, self._task.is_current
        before = series.level(current)._replace(time=series.level(series.newest(current, PERIOD_RUNS)).time)
        return series.level(rows).continues(before, series.level(series.newest(held, 2 * PERIOD_RUNS)))

    def _shows_trend(self, rows: Bools, history: Bools) -> bool:
        """Whether the newest rows before these had moved already, and these go the same way."""
        series = self._series
        recent = series.newest(history & ~series.is_first, PERIOD_RUNS)
        if recent.sum() < PERIOD_RUNS / 2 or not (history & ~recent).any():
            return False
        before, previous, latest = map(series.level, (history & ~recent, recent, rows))
        sides = np.sign(previous.above(before)) * (np.abs(previous.above(before)) > _MOVED)
        has_moved = (sides * latest.above(before) > _STILL_MOVED).any() and latest.continues(before, previous)
        return bool(has_moved) and self._differs(history & ~recent, recent | rows)

    def _out_of_step(self, rows: Bools, history: Bools) -> str | None:
        series = self._series
        recent = series.newest(history, PERIOD_RUNS)
        if not recent.any():
            return None
        previous, latest = series.level(recent), series.level(rows)
        if latest.continues(series.level(history), previous):
            return None
        output = int(np.abs(latest.above(previous)).argmax())
        move = (latest.mean - previous.mean)[output] * series.scatter[output]
        return (
            f"{self._champion.targets[output]!r} reads about {abs(move):.3g} {'higher' if move > 0 else 'lower'} there "
            "than in the runs just before, which its drift so far does not explain."
        )

    def _differs(self, earlier: Bools, later: Bools) -> bool:
        """Residuals alone would take the champion's own error at new settings for a change of level."""
        task = self._task
        test = task.kind.offset_test(task.schema.table(task.items, "the rows"), self._runs.groups)
        return bool(test and test.find(earlier, later))

    def _judged(self, rows: Bools) -> Bools:
        periods = self._series.periods(rows)
        return self._series.mask(periods[-1]) if periods else rows

    def _compare(
        self, new: NewData, judged: Bools, since: Bools | None = None
    ) -> tuple[Evaluation, RegressionPredictions]:
        """The better challenger's evaluation, and the predictions of the one that has learned every row.

        A window holds the rows `since` a change of process, if there was one.
        """
        baseline = self._baseline
        if len(set(baseline.folds.groups[judged])) < MIN_GROUPS:  # production keeps to a few settings
            baseline = self._runs.baseline()
        task, folds, rows = self._task, baseline.folds, new.training_rows
        recipe = task.recipe.model_copy(update={"block": PERIOD, "latest_block": True})
        learned = self._in_periods(rows)
        challenger = with_all = replace(folds, task=learned).challenger(recipe, rows)
        how = "It learns the level from those, and the rest from all runs."
        window = self._series.newest(rows if since is None else since, max(_WINDOW_RUNS, int(judged.sum())))
        if window.sum() < rows.sum() and not (window & self._series.is_first).any():
            plain = recipe.model_copy(update={"block": "", "latest_block": False})
            try:
                recent = folds.challenger(plain, window, "Testing it on the recent rows alone")
            except InputError:  # too few settings to fit
                recent = with_all
            if PairedRatio(with_all.losses[judged], recent.losses[judged], folds.groups[judged]).bound(_CLEARLY) < 1:
                recipe, learned, rows, challenger = plain, task, window, recent
                how = f"It learns from the last {window.sum()} runs alone, since the earlier ones no longer help."
        gate = Gate(baseline.champion, challenger, folds.groups, np.zeros_like(judged), judged, since is None)
        decision = gate.decide()
        moved = "".join(self._moves(judged))
        reason = f"The process drifts, so both were judged on the newest {judged.sum()} runs. {decision.reason}{moved}"
        decision = decision.model_copy(
            update={"reason": f"{reason} {how}" if decision.outcome == "promoted" else reason}
        )
        evaluation = Evaluation(decision, recipe, learned.to_learn(rows), new.set_aside)
        return evaluation, cast(RegressionPredictions, with_all)

    def _moves(self, judged: Bools) -> Iterator[str]:
        before, now = self._series.level(self._task.is_current), self._series.level(judged)
        for output in np.flatnonzero(np.abs(now.above(before)) > _MOVED):
            move = (now.mean - before.mean)[output] * self._series.scatter[output]
            yield f" {self._champion.targets[output]!r} has moved by {move:+.3g}; make sure that its gauge has not."

    def _in_periods(self, rows: Bools) -> EvaluationTask:
        """The task with each item's period in its row. The first rows keep any blocks of their own."""
        task = self._task
        names = [item.rows[0].get(task.recipe.block or "") or "at first" for item in task.items]
        for number, period in enumerate(self._series.periods(rows), start=1):
            for row in period:
                names[row] = f"period {number:03d}"
        named = iter(names)

        def renamed(items: list[Item]) -> list[Item]:
            return [item._replace(rows=[item.rows[0] | {PERIOD: next(named)}]) for item in items]

        fitted, batches = renamed(task.fitted), [batch._replace(items=renamed(batch.items)) for batch in task.batches]
        return replace(task, fitted=fitted, batches=batches, shifted=list(map(renamed, task.shifted)))
