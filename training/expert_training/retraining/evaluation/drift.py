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
from expert_training.retraining.evaluation.levels import PERIOD_RUNS, Level, LevelSeries
from expert_training.retraining.evaluation.offsets import OffsetTest
from expert_training.retraining.evaluation.out_of_fold import Baseline, CrossValidator
from expert_training.retraining.evaluation.paired import PairedRatio
from expert_training.retraining.evaluation.validation import DataValidator, NewData
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.schema import PERIOD, Item, keys_of
from expert_training.retraining.task import Anomaly, Evaluation, EvaluationTask

# Critical z-scores for a change of level. Rows that were set aside for their level have passed a stricter test already.
_Z_SHIFT, _Z_CONFIRM = 2.5, 1.5
_FAR_JUMP = 4.0  # standard deviations of the noise; a level that is further off must be confirmed twice
_WINDOW_RUNS = 40
_WINDOW_CONFIDENCE = 0.9


class DriftFollower:
    """Detects drift in a surrogate's residuals, and fits challengers to it. Every mask is over the task's items."""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline, self._task = baseline, baseline.folds.task
        self._champion = cast(RegressionPredictions, baseline.champion)
        self._series = LevelSeries(self._task, self._champion)
        self._shifted = ~(self._task.is_fitted | self._task.is_new)

    def follow(self, steady: NewData | None) -> Evaluation | None:
        """The evaluation if the process drifts, or else None.

        `steady` is the new data as validated for a constant level, or None if the champion follows a drift already.
        """
        new, drifts = self._screen_batches(steady)
        if not drifts:
            return None
        while (stop := new.nothing_to_compare()) is None:
            evaluation, challenger = self._compare(new, self._newest_period(new.training_rows))
            if not (anomalies := self._validator.after_fitting(new, self._detrended(challenger))):
                return evaluation
            if steady is not None:
                return None
            new = new.without(*anomalies)
            new = new._replace(valid=new.valid & ~self._shifted)
        return new.decided(stop)

    def after_process_change(self, new: NewData) -> Evaluation | None:
        """The evaluation for a changed process, if the level drifts among the new rows or did before; or else None."""
        levels = [self._series.level(self._series.mask(period)) for period in self._series.periods(new.valid)]
        if levels and (self._task.recipe.latest_block or (np.abs(levels[-1].z_score(levels[0])) > _Z_SHIFT).any()):
            return self._compare(new, self._newest_period(new.training_rows) & new.valid, since=new.valid)[0]
        return None

    def unconfirmed_after(self, evaluation: Evaluation) -> list[list[Item]]:
        """The items, by retraining, that are set aside for their level alone, and that no later rows have refuted."""
        task, valid, learned = self._task, self._at_any_level.valid, keys_of(evaluation.items)
        earlier = [items for items in task.shifted if not learned & keys_of(items)]
        if (rows := valid & task.mask(keys_of(task.refused(evaluation.set_aside)))).any():
            return [*(earlier if earlier and self._agrees(rows, self._shifted) else ()), task.take(rows)]
        # A few rows can't tell the old level from the shifted one.
        is_open = earlier and (not valid.any() or (valid.sum() < PERIOD_RUNS and self._agrees(valid, self._shifted)))
        return earlier if is_open else []

    @cached_property
    def _validator(self) -> DataValidator:
        return DataValidator(self._task, self._baseline.folds.groups, self._detrended(self._champion), any_level=True)

    @cached_property
    def _at_any_level(self) -> NewData:
        """The new data as validated with no regard to its level."""
        return self._validator.before_fitting(NewData(self._task, self._task.is_new))

    @cached_property
    def _folds_by_run(self) -> CrossValidator:
        return CrossValidator.of(self._task, self._baseline.folds.progress, by_run=True)

    def _detrended(self, predictions: RegressionPredictions) -> RegressionPredictions:
        batches = [rows for _, rows in self._task.batch_masks(self._task.is_new)]
        return self._series.detrended(predictions, [self._task.is_fitted, self._shifted, *batches])

    def _screen_batches(self, steady: NewData | None) -> tuple[NewData, bool]:
        """Accept each batch, in order, whose level continues that before it. Also return whether a drift shows."""
        task, valid = self._task, self._at_any_level.valid
        drifts, history = steady is None, task.is_kept
        held, times_held = self._shifted, len(task.shifted)  # set aside until later rows confirm their level
        anomalies = []
        for batch, rows in task.batch_masks(valid):
            reason = None
            if not batch.is_waiting and self._confirms(rows, held, times_held, None if drifts else history):
                drifts, history, held = True, history | held, np.zeros_like(held)
            elif drifts:
                reason = self._unexplained_jump(rows, history)
            elif self._shows_trend(rows, history):
                drifts = True
            elif steady is not None and not steady.valid[rows].any():
                reason = next(each.reason for each in steady.set_aside if each.rows[rows].any())
            if reason is None:
                history = history | rows
                continue
            anomalies.append(Anomaly(batch.source, rows, reason))
            if batch.is_waiting:  # They came in an earlier retraining, so this one's rows may confirm them.
                held, times_held = held | rows, times_held + 1
        new = self._at_any_level._replace(valid=valid | (history & self._shifted))
        return new.without(*(each for each in anomalies if not history[each.rows].any())), drifts

    def _confirms(self, rows: Bools, held: Bools, times_held: int, steady: Bools | None) -> bool:
        """Whether the rows confirm the level of the `held` ones. `steady` are the rows so far, unless they drift."""
        if not (held.any() and self._agrees(rows, held)):
            return False
        before, shifted, latest = map(self._series.level, (self._task.is_current, held, rows))
        if times_held < 2 and (np.abs(shifted.mean - before.mean) > _FAR_JUMP).any():
            return False
        has_moved = _moved_alike(before, shifted, latest, _Z_CONFIRM)
        return has_moved and (steady is None or self._has_offset(steady, held | rows))

    def _agrees(self, rows: Bools, held: Bools) -> bool:
        """Whether the rows' level continues the trend from the champion's level to that of the newest `held` rows."""
        series, current = self._series, self._task.is_current
        before = series.level(current)._replace(time=series.level(series.newest(current, PERIOD_RUNS)).time)
        return series.level(rows).continues(before, series.level(series.newest(held, 2 * PERIOD_RUNS)))

    def _shows_trend(self, rows: Bools, history: Bools) -> bool:
        """Whether the level of the newest rows in `history` had moved already, and these rows go the same way."""
        series = self._series
        recent = series.newest(history & ~series.is_initial, PERIOD_RUNS)
        if recent.sum() < PERIOD_RUNS / 2 or not (history & ~recent).any():
            return False
        before, previous, latest = map(series.level, (history & ~recent, recent, rows))
        has_moved = _moved_alike(before, previous, latest, _Z_SHIFT) and latest.continues(before, previous)
        return has_moved and self._has_offset(history & ~recent, recent | rows)

    def _unexplained_jump(self, rows: Bools, history: Bools) -> str | None:
        """In words, how the rows' level departs from the trend of the `history`; or None."""
        series = self._series
        if not (recent := series.newest(history, PERIOD_RUNS)).any():
            return None
        previous, latest = series.level(recent), series.level(rows)
        if latest.continues(series.level(history), previous):
            return None
        output = int(np.abs(latest.z_score(previous)).argmax())
        move = (latest.mean - previous.mean)[output] * series.noise_sd[output]
        return (
            f"{self._champion.targets[output]!r} reads about {abs(move):.3g} {'higher' if move > 0 else 'lower'} there "
            "than in the runs just before, which its drift so far does not explain."
        )

    def _has_offset(self, earlier: Bools, later: Bools) -> bool:
        """The offset test. Residuals alone would take the champion's own error at new settings for a shift."""
        return bool(OffsetTest(self._task, self._folds_by_run.groups).find(earlier, later))

    def _newest_period(self, rows: Bools) -> Bools:
        periods = self._series.periods(rows)
        return self._series.mask(periods[-1]) if periods else rows

    def _compare(
        self, new: NewData, judged: Bools, since: Bools | None = None
    ) -> tuple[Evaluation, RegressionPredictions]:
        """Apply the gate, on the `judged` rows, to the better of a fit in blocks and a fit to a window of recent rows.

        Also returns the predictions of the fit in blocks. The window lies in the rows `since` a change of process.
        """
        baseline = self._baseline
        if len(set(baseline.folds.groups[judged])) < MIN_GROUPS:  # production keeps to a few settings
            baseline = self._folds_by_run.baseline()
        folds, rows = baseline.folds, new.training_rows
        task = self._with_periods(rows)
        recipe = task.recipe.model_copy(update={"block": PERIOD, "latest_block": True})
        challenger = blocked = replace(folds, task=task).challenger(recipe, rows)
        how = "It learns the level from those, and the rest from all runs."
        window = self._series.newest(rows if since is None else since, max(_WINDOW_RUNS, int(judged.sum())))
        if window.sum() < rows.sum() and not (window & self._series.is_initial).any():
            plain = recipe.model_copy(update={"block": "", "latest_block": False})
            try:
                windowed = folds.challenger(plain, window, "Testing it on the recent rows alone")
            except InputError:  # too few settings to fit
                windowed = blocked
            if PairedRatio(blocked.losses, windowed.losses, folds.groups, judged).bound(_WINDOW_CONFIDENCE) < 1:
                recipe, task, rows, challenger = plain, self._task, window, windowed
                how = f"It learns from the last {window.sum()} runs alone, since the earlier ones no longer help."
        gate = Gate(baseline.champion, challenger, folds.groups, np.zeros_like(judged), judged, since is None)
        evaluation = Evaluation(gate.decide(), recipe, task.training_items(rows), new.set_aside)
        lead = f"The process drifts, so both were judged on the newest {judged.sum()} runs."
        said = [lead, evaluation.decision.reason, *self._level_changes(judged), *([how] if evaluation.promoted else [])]
        return evaluation.with_decision(reason=" ".join(said)), cast(RegressionPredictions, blocked)

    def _level_changes(self, judged: Bools) -> Iterator[str]:
        before, now = self._series.level(self._task.is_current), self._series.level(judged)
        for output in np.flatnonzero(np.abs(now.z_score(before)) > _Z_SHIFT):
            move = (now.mean - before.mean)[output] * self._series.noise_sd[output]
            yield f"{self._champion.targets[output]!r} has moved by {move:+.3g}; make sure that its gauge has not."

    def _with_periods(self, rows: Bools) -> EvaluationTask:
        """The task with each item's period in the `PERIOD` column. The initial rows keep any blocks of their own."""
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


def _moved_alike(before: Level, first: Level, second: Level, critical_z: float) -> bool:
    """Whether, in some output, `first` is over `critical_z` from `before`, and `second` is off on the same side."""
    z = first.z_score(before)
    return bool(((np.abs(z) > critical_z) & (np.sign(z) * second.z_score(before) > _Z_CONFIRM)).any())
