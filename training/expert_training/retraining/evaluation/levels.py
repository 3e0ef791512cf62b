"""A process's level over time: the mean of the champion's held-out residuals, in the order of the runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from expert.types import Bools, Floats, Ints
from expert_training.retraining.evaluation.gate import MIN_GROUPS
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.task import MIN_NEW_ROWS, EvaluationTask

PERIOD_RUNS = 16
"""The fewest runs in a period, unless the level jumps. Their mean's standard error is a quarter of the noise."""
_Z_CHANGE_POINT = 4.0  # high, since every place is tried
_Z_TOLERANCE = 2.5
_MAX_SPEED_UP = 2.0
_FINE_PERIODS = 25  # older ones grow longer, which keeps a long history within the limit on blocks
_RECENT_RUNS = 200


class Level(NamedTuple):
    """The mean residual of some runs. The arrays are (n_outputs,), in units of the noise, and NaN where unmeasured."""

    mean: Floats
    variance: Floats
    time: float
    """The runs' mean rank in time."""

    def z_score(self, other: "Level") -> Floats:
        """(n_outputs,): by how many standard errors this level is above the other."""
        return np.nan_to_num((self.mean - other.mean) / np.sqrt(self.variance + other.variance))

    def continues(self, before: "Level", previous: "Level") -> bool:
        """Whether this level is, within tolerance, between `previous` and its trend since `before` at double speed."""
        slope = np.nan_to_num(previous.mean - before.mean) / max(previous.time - before.time, 1)
        reach = _MAX_SPEED_UP * slope * max(self.time - previous.time, 0)
        move, tolerance = self.mean - previous.mean, _Z_TOLERANCE * np.sqrt(self.variance + previous.variance)
        return not ((move < np.minimum(reach, 0) - tolerance) | (move > np.maximum(reach, 0) + tolerance)).any()


class LevelSeries:
    """The champion's standardised residuals as a time series. Every mask is over the task's items."""

    def __init__(self, task: EvaluationTask, champion: RegressionPredictions) -> None:
        self._task = task
        self.is_initial: Bools = task.is_fitted & np.array([not item.arrival for item in task.items])
        """The rows that `train` was given. Their order says nothing, so they count as one moment."""
        order = task.oldest_first(np.ones_like(self.is_initial))
        self._times = np.where(self.is_initial, -PERIOD_RUNS / 2, order.argsort() - self.is_initial.sum())
        residuals = np.where(champion.is_binary, np.nan, -champion.errors)
        self.noise_sd: Floats = np.fmax([_noise_sd(column) for column in residuals[order].T], champion.negligible)
        """(n_outputs,): the noise's standard deviation, in the outputs' units."""
        self._residuals = residuals / self.noise_sd

    def level(self, rows: Bools) -> Level:
        counts = (~np.isnan(self._residuals[rows])).sum(axis=0)
        variances = 1 / np.where(counts, counts, np.nan)
        return Level(np.nansum(self._residuals[rows], axis=0) * variances, variances, float(self._times[rows].mean()))

    def newest(self, rows: Bools, count: int) -> Bools:
        """The mask of the newest `count` of these rows."""
        return self.mask(self._task.oldest_first(rows)[-count:])

    def mask(self, indices: Ints) -> Bools:
        return np.isin(np.arange(len(self.is_initial)), indices)

    def periods(self, rows: Bools) -> list[Ints]:
        """The indices of these rows, less the initial ones, cut into periods of constant level. The newest is last."""
        order = self._task.oldest_first(rows & ~self.is_initial)
        length, periods = _best_window(self._residuals[order]), list[Ints]()
        for stretch in reversed(np.split(order, _change_points(self._residuals[order]))):
            end = len(stretch)
            while end:
                size = length * (1 + len(periods) // _FINE_PERIODS)
                start = end - size if end >= 1.5 * size else 0
                periods.append(stretch[start:end])
                end = start
        return periods[::-1]

    def detrended(self, predictions: RegressionPredictions, parts: list[Bools]) -> RegressionPredictions:
        """The predictions with each period's median error taken off. No period spans two of the `parts`."""
        shifts = np.zeros_like(predictions.errors)
        for rows in (np.flatnonzero(self.is_initial), *(period for part in parts for period in self.periods(part))):
            for output in np.flatnonzero(~predictions.is_binary):
                errors = predictions.errors[rows, output]
                if (~np.isnan(errors)).sum() >= MIN_NEW_ROWS:
                    shifts[rows, output] = np.nanmedian(errors)
        return replace(predictions, errors=predictions.errors - shifts)


def _noise_sd(series: Floats) -> float:
    """The standard deviation from successive differences (von Neumann), which a moving level hardly touches."""
    steps = np.abs(np.diff(series[~np.isnan(series)]))
    return float(np.sqrt(np.mean(np.minimum(steps, 4.5 * np.median(steps)) ** 2) / 2)) if len(steps) else np.nan


def _cumulative_sums(series: Floats) -> tuple[Floats, Floats]:
    """The cumulative sums and counts of each column's measured values, each (n_rows + 1, n_outputs), from zero."""
    padded = np.vstack([np.full((1, series.shape[1]), np.nan), series])
    return np.nancumsum(padded, axis=0), np.cumsum(~np.isnan(padded), axis=0, dtype=np.float64)


def _change_points(series: Floats) -> list[int]:
    """The indices at which the mean changes, by binary segmentation with the CUSUM statistic."""
    if len(series) < 2 * MIN_GROUPS:
        return []
    sums, counts = _cumulative_sums(series)
    spread = counts * (counts[-1] - counts) * counts[-1]
    scores = np.abs(sums * counts[-1] - counts * sums[-1]) / np.sqrt(np.where(spread > 0, spread, np.inf))
    cut = MIN_GROUPS + int(scores[MIN_GROUPS:-MIN_GROUPS].max(axis=1).argmax())
    if scores[cut].max() < _Z_CHANGE_POINT:
        return []
    return [*_change_points(series[:cut]), cut, *(cut + later for later in _change_points(series[cut:]))]


def _best_window(series: Floats) -> int:
    """The length of the moving average that best predicts each next run, among the recent ones."""
    sums, counts = _cumulative_sums(series)
    ends = np.arange(PERIOD_RUNS, len(series))[-_RECENT_RUNS:]

    def squared_error(length: int) -> float:
        starts = np.maximum(ends - length, 0)
        averages = (sums[ends] - sums[starts]) / np.maximum(counts[ends] - counts[starts], 1)
        return float(np.nansum((series[ends] - averages) ** 2))

    return min((PERIOD_RUNS * 2**doublings for doublings in range(6)), key=squared_error)
