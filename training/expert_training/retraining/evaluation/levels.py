"""A surrogate's level over time: its champion's held-out residuals, in the order in which the runs were made."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from expert.types import Bools, Floats, Ints
from expert_training.retraining.evaluation.gate import MIN_GROUPS
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.task import MIN_NEW_ROWS, EvaluationTask

PERIOD_RUNS = 16
"""The fewest runs in a period, unless the level jumps. Their mean is good to a quarter of the scatter."""
_JUMP = 4.0  # standard errors; every place is tried
_TOLERANCE = 2.5  # standard errors
_FASTER = 2.0  # than the pace so far
_FINE_PERIODS = 25  # older ones grow longer, which keeps a long history within the limit on blocks
_RECENT_RUNS = 200


class Level(NamedTuple):
    """Of some runs. The arrays are (n_outputs,), in standard deviations of the scatter, and NaN where unmeasured."""

    mean: Floats
    variance: Floats
    time: float
    """Their mean place among all runs."""

    def above(self, other: "Level") -> Floats:
        """The difference, in its standard errors."""
        return np.nan_to_num((self.mean - other.mean) / np.sqrt(self.variance + other.variance))

    def continues(self, before: "Level", previous: "Level") -> bool:
        """Whether it stays at the `previous` level, or moves on from there much as that did from the one `before`."""
        pace = np.nan_to_num(previous.mean - before.mean) / max(previous.time - before.time, 1)
        reach = _FASTER * pace * max(self.time - previous.time, 0)
        move, tolerance = self.mean - previous.mean, _TOLERANCE * np.sqrt(self.variance + previous.variance)
        return not ((move < np.minimum(reach, 0) - tolerance) | (move > np.maximum(reach, 0) + tolerance)).any()


class LevelSeries:
    """Every mask is over the task's items."""

    def __init__(self, task: EvaluationTask, champion: RegressionPredictions) -> None:
        self._task = task
        self.is_first: Bools = task.is_fitted & np.array([not item.arrival for item in task.items])
        """The rows that `train` was given. Their order says nothing, so they count as one moment."""
        order = task.oldest_first(np.ones_like(self.is_first))
        self._times = np.where(self.is_first, -PERIOD_RUNS / 2, order.argsort() - self.is_first.sum())
        residuals = np.where(champion.is_chance, np.nan, -champion.errors)
        self.scatter: Floats = np.fmax([_scatter(column) for column in residuals[order].T], champion.negligible)
        """(n_outputs,), in the outputs' units."""
        self._residuals = residuals / self.scatter

    def level(self, rows: Bools) -> Level:
        return Level(*_means(self._residuals[rows]), float(self._times[rows].mean()))

    def newest(self, rows: Bools, count: int) -> Bools:
        """The last `count` of these rows."""
        return self.mask(self._task.oldest_first(rows)[-count:])

    def mask(self, numbers: Ints) -> Bools:
        return np.isin(np.arange(len(self.is_first)), numbers)

    def periods(self, rows: Bools) -> list[Ints]:
        """The numbers of these rows, less the first ones, cut into stretches of one level each. The newest is last."""
        order = self._task.oldest_first(rows & ~self.is_first)
        length, periods = _best_length(self._residuals[order]), list[Ints]()
        for stretch in reversed(np.split(order, _jumps(self._residuals[order]))):
            end = len(stretch)
            while end:
                size = length * (1 + len(periods) // _FINE_PERIODS)
                start = end - size if end >= 1.5 * size else 0
                periods.append(stretch[start:end])
                end = start
        return periods[::-1]

    def levelled(self, predictions: RegressionPredictions, parts: list[Bools]) -> RegressionPredictions:
        """The predictions less the median error of each period within each of the `parts`."""
        shifts = np.zeros_like(predictions.errors)
        for rows in (np.flatnonzero(self.is_first), *(period for part in parts for period in self.periods(part))):
            for output in np.flatnonzero(~predictions.is_chance):
                errors = predictions.errors[rows, output]
                if (~np.isnan(errors)).sum() >= MIN_NEW_ROWS:
                    shifts[rows, output] = np.nanmedian(errors)
        return replace(predictions, errors=predictions.errors - shifts)


def _means(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean, and the variance of that if a single value's is 1."""
    counts = (~np.isnan(values)).sum(axis=0)
    variances = 1 / np.where(counts, counts, np.nan)
    return np.nansum(values, axis=0) * variances, variances


def _scatter(series: Floats) -> float:
    """The standard deviation from successive differences (von Neumann), which a moving level hardly touches."""
    steps = np.abs(np.diff(series[~np.isnan(series)]))
    return float(np.sqrt(np.mean(np.minimum(steps, 4.5 * np.median(steps)) ** 2) / 2)) if len(steps) else np.nan


def _sums(series: Floats) -> tuple[Floats, Floats]:
    """For each n from 0, the sum of each column's first n values, and their number."""
    padded = np.vstack([np.full((1, series.shape[1]), np.nan), series])
    return np.nancumsum(padded, axis=0), np.cumsum(~np.isnan(padded), axis=0, dtype=np.float64)


def _jumps(series: Floats) -> list[int]:
    """Where the mean changes, by binary segmentation with the CUSUM statistic. No part is too short to judge by."""
    if len(series) < 2 * MIN_GROUPS:
        return []
    sums, counts = _sums(series)
    spread = counts * (counts[-1] - counts) * counts[-1]
    scores = np.abs(sums * counts[-1] - counts * sums[-1]) / np.sqrt(np.where(spread > 0, spread, np.inf))
    cut = MIN_GROUPS + int(scores[MIN_GROUPS:-MIN_GROUPS].max(axis=1).argmax())
    if scores[cut].max() < _JUMP:
        return []
    return [*_jumps(series[:cut]), cut, *(cut + later for later in _jumps(series[cut:]))]


def _best_length(series: Floats) -> int:
    """The length of the moving average that best predicts each next run, among the recent ones."""
    sums, counts = _sums(series)
    ends = np.arange(PERIOD_RUNS, len(series))[-_RECENT_RUNS:]

    def squared_error(length: int) -> float:
        starts = np.maximum(ends - length, 0)
        averages = (sums[ends] - sums[starts]) / np.maximum(counts[ends] - counts[starts], 1)
        return float(np.nansum((series[ends] - averages) ** 2))

    return min((PERIOD_RUNS * 2**doublings for doublings in range(6)), key=squared_error)
