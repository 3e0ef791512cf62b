"""Conformal prediction intervals, whose width follows the distance from the data and the predicted level."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.special import stdtrit

from expert.inference.surrogate.card import COVERAGE
from expert.types import Floats
from expert_models.graph import Tensor

_GROWTHS = np.geomspace(0.1, 2.5, 9)
_TILTS = np.linspace(-0.8, 0.8, 17)


@dataclass(frozen=True)
class HalfWidth:
    """size * sqrt(1 + growth * distance^2) * exp(tilt * (value - least)), with the value kept to least..most.

    With a `power` of 1 the last factor is the value itself: the errors are proportional to it.
    """

    size: float
    growth: float
    tilt: float
    least: float
    most: float
    power: float = 0.0

    @classmethod
    def fit(
        cls, errors: Floats, values: Floats, distances: Floats, n_settings: int, *, proportional: bool = False
    ) -> "HalfWidth":
        """Fit to held-out rows: their errors, predicted values, and distances from the rows that were fitted."""
        sizes = np.abs(errors) + np.finfo(np.float64).tiny
        least, most = np.quantile(values, [0.02, 0.98])
        usual_square, sd = np.mean(distances**2) or 1.0, values.clip(least, most).std()
        # Values that differ only by rounding carry no level.
        proportional = proportional and values.min() > 0
        tilts = _TILTS if sd > 1e-9 * np.abs(values).max() and not proportional else np.zeros(1)

        def shape(growth: float, tilt: float) -> "HalfWidth":
            return cls(1.0, growth / usual_square, tilt and tilt / sd, least, most, float(proportional))

        # A width is one factor for its growth times another for its tilt, so the whole grid takes one matrix product.
        by_growth = np.array([replace(shape(growth, 0.0), power=0.0)(values, distances) for growth in _GROWTHS])
        by_tilt = np.array([shape(0.0, tilt)(values, distances) for tilt in tilts])
        # Laplace's likelihood, which a few wild rows can't steer, and priors that matter in a small table.
        misfit = np.log((sizes / by_growth) @ (1 / by_tilt.T) / len(sizes))
        misfit += np.add.outer(np.log(by_growth).mean(axis=1), np.log(by_tilt).mean(axis=1))
        cost = n_settings * misfit + np.add.outer(np.log(_GROWTHS / 0.4) ** 2, (tilts / 0.2) ** 2) / 2
        row, column = np.unravel_index(cost.argmin(), cost.shape)
        best = shape(_GROWTHS[int(row)], tilts[int(column)])
        return replace(best, size=_conformal_quantile(np.abs(errors) / best(values, distances), n_settings))

    def __call__(self, values: Floats, distances: Floats) -> Floats:
        level = np.exp((values.clip(self.least, self.most) - self.least) * self.tilt)
        level *= np.abs(values) ** self.power
        return np.sqrt(distances**2 * self.growth + 1) * level * self.size


def half_widths_graph(widths: Sequence[HalfWidth], values: Tensor, distances: Tensor) -> Tensor:
    """Every output's half-width at once. The tensors are (n_rows, n_outputs)."""
    size, growth, tilt, least, most, power = np.array([astuple(width) for width in widths]).T
    level = ((values.op("Max", least).op("Min", most) - least) * tilt).op("Exp")
    if power.any():
        level *= values.op("Abs").op("Pow", power)
    return (distances * distances * growth + 1.0).op("Sqrt") * level * size


def _conformal_quantile(scores: Floats, n_settings: int) -> float:
    """The score that a new one stays under with probability `COVERAGE`. Repeats of a setting count as one."""
    rank = COVERAGE * (n_settings + 1)
    if rank > n_settings:  # Too few for any rank to be high enough, so assume normal errors.
        return max(scores.max(), stdtrit(n_settings, (1 + COVERAGE) / 2) * np.sqrt(np.mean(scores**2)))
    return float(np.quantile(scores, (rank - 1) / (n_settings - 1)))
