"""Data validation: whether new rows agree with the earlier ones. A challenger's score can't tell: it fits any."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from expert.tables import match_key
from expert.types import Bools, Ints
from expert_training.retraining.evaluation.offsets import OffsetTest
from expert_training.retraining.outcome import Decision
from expert_training.retraining.predictions.base import Predictions
from expert_training.retraining.schema import identities_of
from expert_training.retraining.task import MIN_NEW_ROWS, Anomaly, Evaluation, EvaluationTask, too_few

_BATCH_SCALE = 8  # below ten, the smallest step between two units
_ROW_SCALE = 20
_OUTLIER_SHARE = 0.05


class NewData(NamedTuple):
    """The task's new items: those that have passed validation so far, and those that have not."""

    task: EvaluationTask
    valid: Bools
    set_aside: tuple[Anomaly, ...] = ()

    def without(self, *anomalies: Anomaly) -> "NewData":
        failed = np.any([anomaly.rows for anomaly in anomalies], axis=0)
        return NewData(self.task, self.valid & ~failed, (*self.set_aside, *anomalies))

    def uncorrected(self, rows: Bools) -> Bools:
        """`rows`, less those that a valid new item corrects."""
        corrected = identities_of(self.task.take(self.valid))
        return rows & np.array([item.identity not in corrected for item in self.task.items])

    @property
    def drops_fitted(self) -> bool:
        """Whether the challenger lacks any of the champion's items."""
        return bool((self.task.is_fitted & ~self.training_rows).any())

    @property
    def training_rows(self) -> Bools:
        return self.uncorrected(self.task.is_kept) | self.valid

    def decided(self, decision: Decision) -> Evaluation:
        items = self.task.training_items(self.training_rows)
        return Evaluation(decision, self.task.challenger_recipe, items, self.set_aside)

    def nothing_to_compare(self) -> Decision | None:
        """The decision, if too little has passed validation to make a challenger from."""
        pending = self.task.pending_recipe is not None
        if self.set_aside and (pending or not (self.task.has_fresh(self.valid) or self.drops_fitted)):
            reasons = " ".join(f"{each.source}: {each.reason}" for each in self.set_aside)
            return Decision(outcome="disagreement", reason=f"The new rows disagree with the earlier ones. {reasons}")
        if not (pending or self.drops_fitted) and self.valid.sum() < MIN_NEW_ROWS:
            return too_few(int(self.valid.sum()))
        return None


class DataValidator:
    """Tests batches against the champion's rows, and its held-out predictions if there are any.

    `groups` and every mask are over the task's items.
    """

    def __init__(
        self, task: EvaluationTask, groups: Ints, champion: Predictions | None, *, any_level: bool = False
    ) -> None:
        """With `any_level`, a batch may read higher or lower than the earlier rows."""
        schema = task.schema
        self._items, self._groups, self._champion = task.items, groups, champion
        trusted = task.is_trusted & (task.is_current | any_level)
        self._earlier = trusted if trusted.sum() >= MIN_NEW_ROWS else task.is_fitted
        self._offsets = OffsetTest(task, groups) if schema.can_drift and not any_level else None
        self._magnitudes = schema.magnitudes(task.items)
        any_class = task.pending_recipe is not None or (schema.label and schema.label.sound_only)
        self._texts = [name for name in (schema.inputs if any_class else schema.required) if name in schema.texts]

    def before_fitting(self, new: NewData) -> NewData:
        """The new data, less the batches and the outliers that are wrong."""
        for batch, members in new.task.batch_masks(new.valid):
            anomaly = self._anomaly(batch.source, members)
            # A challenger from `train` has learned its outliers already, and the gate will show what they cost.
            if anomaly and (new.task.pending_recipe is None or anomaly.rows[members].all()):
                new = new.without(anomaly)
        return new

    def after_fitting(self, new: NewData, challenger: Predictions) -> list[Anomaly]:
        """The anomalies that show only in a model that has learned from both a batch and the earlier rows."""
        unfamiliar, found = (self._champion or challenger).unfamiliar, []
        for batch, rows in new.task.batch_masks(new.valid):
            reason = self._noise_test(rows, challenger)
            if reason := reason or challenger.challenger_test(rows, self._earlier, self._groups, unfamiliar):
                found.append(Anomaly(batch.source, rows, reason))
        return found

    def _anomaly(self, source: str, batch: Bools) -> Anomaly | None:
        """The batch's anomaly, if it has one: a few outliers, or all of its rows."""
        if reason := next(self._unit_mismatches(batch), None):
            return Anomaly(source, batch, reason, wrong_unit=True)
        outliers = dict(self._outliers(batch))
        rest = batch.copy()
        rest[list(outliers)] = False
        named = " ".join(f"{self._items[row].place}: {outliers[row]}." for row in sorted(outliers)[:3])
        if len(outliers) > max(2, _OUTLIER_SHARE * batch.sum()) or not rest.any():
            return Anomaly(source, batch, f"{len(outliers)} of them are unlike any earlier row. {named}")
        if self._champion and (reason := self._champion.champion_test(rest, self._earlier, self._groups)):
            return Anomaly(source, batch, reason)
        if self._offsets and (reason := self._offsets.find(self._earlier, rest)):
            return Anomaly(source, batch, reason)
        return Anomaly(source, batch & ~rest, named) if outliers else None

    def _noise_test(self, batch: Bools, challenger: Predictions) -> str | None:
        """Why rows outside the champion's data seem to be noise: the challenger hardly beats a constant on them."""
        rows = batch & (self._champion.unfamiliar if self._champion else True)
        if len(set(self._groups[rows])) < 8:
            return None
        new, earlier = (challenger.mean_losses(mask) for mask in (rows, self._earlier))
        if ((new > 0.8 * challenger.dummy_losses(rows)) & (new > 4 * earlier)).any():
            return f"{rows.sum()} of them lie outside the earlier data, and show no pattern of their own."
        return None

    def _unit_mismatches(self, batch: Bools) -> Iterator[str]:
        for name, values in self._magnitudes.items():
            earlier, new = (values[mask & (values > 0)] for mask in (self._earlier, batch))
            if len(earlier) < 3 or len(new) < 3:
                continue
            before, after = np.median(earlier), np.median(new)
            low, high = np.quantile(earlier, [0.02, 0.98])
            if abs(math.log(after / before)) > math.log(_BATCH_SCALE) and np.mean((new < low) | (new > high)) > 0.8:
                yield f"{name!r} is typically {after:.3g} there, and was {before:.3g}. Is it in another unit?"

    def _outliers(self, batch: Bools) -> Iterator[tuple[int, str]]:
        """Each outlier's index and reason. Where a row comes twice, the later reason is the plainer."""
        by_residual, expected = self._champion.outliers(batch, self._earlier) if self._champion else ({}, {})
        yield from by_residual.items()
        for name, values in self._magnitudes.items():
            if len(earlier := values[self._earlier & (values > 0)]) >= 3:
                # The nearer the earlier values come to zero, the less a small one means.
                low, high = earlier.min() ** 2 / earlier.max() / _ROW_SCALE, earlier.max() * _ROW_SCALE
                outside = ((values < low) | (values > high)) & ~expected.get(name, np.False_)
                for row in np.flatnonzero(batch & outside & (values > 0)).tolist():
                    yield row, f"{name!r} is {values[row]:.3g}, on another scale than before"
        for name in self._texts:
            known = {match_key(self._items[row].rows[0][name] or "") for row in np.flatnonzero(self._earlier).tolist()}
            for row in np.flatnonzero(batch).tolist():
                if (text := self._items[row].rows[0][name]) and match_key(text) not in known:
                    yield row, f"{name!r} is {text!r}, which no earlier row has"
