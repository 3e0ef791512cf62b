"""Data validation: whether new rows agree with the earlier ones. A challenger's score can't tell: it fits any."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from expert.tables import match_key
from expert.types import Bools, Ints
from expert_training.retraining.outcome import Decision
from expert_training.retraining.predictions.base import Predictions
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch, Evaluation, EvaluationTask, SetAside, too_few

_BATCH_SCALE = 8  # below ten, the smallest step between two units
_ROW_SCALE = 20
_OUTLIER_SHARE = 0.05


class Anomaly(NamedTuple):
    """Rows that failed validation, as a mask over the task's items."""

    rows: Bools
    reason: str
    wrong_unit: bool = False


class NewData(NamedTuple):
    """The task's new items: those that have passed validation so far, and those that have not."""

    task: EvaluationTask
    valid: Bools
    set_aside: tuple[SetAside, ...] = ()

    def without(self, batch: DataBatch, anomaly: Anomaly) -> "NewData":
        failed = batch._replace(items=self.task.take(anomaly.rows & self.valid))
        aside = SetAside(failed, anomaly.reason, anomaly.wrong_unit)
        return NewData(self.task, self.valid & ~anomaly.rows, (*self.set_aside, aside))

    def uncorrected(self, rows: Bools) -> Bools:
        """`rows`, less those that a valid new item takes the place of."""
        replaced = {item.identity for item in self.task.take(self.valid)} - {None}
        return rows & np.array([item.identity not in replaced for item in self.task.items])

    @property
    def training_rows(self) -> Bools:
        return self.uncorrected(self.task.is_kept) | self.valid

    def decided(self, decision: Decision) -> Evaluation:
        return Evaluation(decision, self.task.challenger_recipe, self.task.to_learn(self.training_rows), self.set_aside)

    def nothing_to_compare(self) -> Decision | None:
        """The decision, if too little has passed validation to make a challenger from."""
        pending = self.task.pending_recipe is not None
        fresh = any(rows.any() for batch, rows in self.task.batch_masks(self.valid) if not batch.is_waiting)
        shrunk = bool((self.task.is_fitted & ~self.training_rows).any())
        if self.set_aside and (pending or not (fresh or shrunk)):
            reasons = " ".join(f"{each.batch.source}: {each.reason}" for each in self.set_aside)
            return Decision(outcome="disagreement", reason=f"The new rows disagree with the earlier ones. {reasons}")
        if not (pending or shrunk) and self.valid.sum() < MIN_NEW_ROWS:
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
        self._offsets = None if any_level else task.kind.offset_test(schema.table(task.items, "the rows"), groups)
        self._magnitudes = schema.magnitudes(task.items)
        any_class = task.pending_recipe is not None or (schema.label and schema.label.sound_only)
        self._texts = [name for name in (schema.inputs if any_class else schema.required) if name in schema.texts]

    def before_fitting(self, new: NewData) -> NewData:
        """The new data, less the batches and the outliers that are wrong."""
        for batch, members in new.task.batch_masks(new.valid):
            anomaly = self._anomaly(members)
            # A challenger from `train` has learned its outliers already, and the gate will show what they cost.
            if anomaly and (new.task.pending_recipe is None or anomaly.rows[members].all()):
                new = new.without(batch, anomaly)
        return new

    def after_fitting(self, new: NewData, challenger: Predictions) -> list[tuple[DataBatch, Anomaly]]:
        """What shows only in a model that has learned from both a batch and the earlier rows."""
        unfamiliar, found = (self._champion or challenger).unfamiliar, []
        for batch, rows in new.task.batch_masks(new.valid):
            reason = self._patternless(rows, challenger)
            if reason := reason or challenger.challenger_test(rows, self._earlier, self._groups, unfamiliar):
                found.append((batch, Anomaly(rows, reason)))
        return found

    def _anomaly(self, batch: Bools) -> Anomaly | None:
        """What is wrong with a batch: with a few outliers in it, or with all of it."""
        if reason := next(self._other_scales(batch), None):
            return Anomaly(batch, reason, wrong_unit=True)
        outliers = dict(self._outliers(batch))
        rest = batch.copy()
        rest[list(outliers)] = False
        named = " ".join(f"{self._items[row].place}: {outliers[row]}." for row in sorted(outliers)[:3])
        if len(outliers) > max(2, _OUTLIER_SHARE * batch.sum()) or not rest.any():
            return Anomaly(batch, f"{len(outliers)} of them are unlike any earlier row. {named}")
        if self._champion and (reason := self._champion.champion_test(rest, self._earlier, self._groups)):
            return Anomaly(batch, reason)
        if self._offsets and (reason := self._offsets.find(self._earlier, rest)):
            return Anomaly(batch, reason)
        return Anomaly(batch & ~rest, named) if outliers else None

    def _patternless(self, batch: Bools, challenger: Predictions) -> str | None:
        """The champion can't vouch for rows outside its data. They must at least agree with each other."""
        rows = batch & (self._champion.unfamiliar if self._champion else True)
        if len(set(self._groups[rows])) < 8:
            return None
        new, earlier = (challenger.mean_losses(mask) for mask in (rows, self._earlier))
        if ((new > 0.8 * challenger.dummy_losses(rows)) & (new > 4 * earlier)).any():
            return f"{rows.sum()} of them lie outside the earlier data, and show no pattern of their own."
        return None

    def _other_scales(self, batch: Bools) -> Iterator[str]:
        for name, values in self._magnitudes.items():
            earlier, new = (values[mask & (values > 0)] for mask in (self._earlier, batch))
            if len(earlier) < 3 or len(new) < 3:
                continue
            factor = np.median(new) / np.median(earlier)
            low, high = np.quantile(earlier, [0.02, 0.98])
            if abs(math.log(factor)) > math.log(_BATCH_SCALE) and np.mean((new < low) | (new > high)) > 0.8:
                yield (
                    f"{name!r} is typically {np.median(new):.3g} there, and was {np.median(earlier):.3g}. "
                    "Is it in another unit?"
                )

    def _outliers(self, batch: Bools) -> Iterator[tuple[int, str]]:
        """Single rows that can't be right. For a row that comes twice, the later reason is the plainer."""
        wild, expected = self._champion.outliers(batch, self._earlier) if self._champion else ({}, {})
        yield from wild.items()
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
