"""What the runs so far say about one output everywhere else: a Gaussian process's posterior.

A surrogate's interval is for a new measurement, and barely narrows beside a run. Choosing runs needs the variance of
the process itself, which each run removes nearby. So this is fitted to the card's runs, whichever family answers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from expert.advice.space.specification import span
from expert.inference.variables import Variable
from expert.stats.gaussian_process import marginal_likelihood, matern, maximum_a_posteriori
from expert.types import Floats, Ints

# Each bends the costs as log(1 + bend * share) does: a positive one spreads out the best, a negative one the worst.
_BENDS = (0.0, 3.0, 30.0, -3.0, -30.0)
_JITTER = 1e-9


@dataclass(frozen=True)
class Posterior:
    """The posterior of a cost, warped and standardised. Settings are (n_rows, n_inputs), in shop units."""

    inputs: Sequence[Variable]
    logs: Floats
    """The logarithms of the signal's variance, the noise's, and each input's length as a share of its range."""
    settings: Floats
    costs: Floats

    @classmethod
    def fit(cls, inputs: Sequence[Variable], settings: Floats, costs: Floats) -> Self:
        """Choose the warping and the hyperparameters by their marginal likelihood, under weak priors."""
        x, owners = _features(inputs, settings)
        centre = np.array([0.0, -6.0, *[np.log(0.3 * np.sqrt(len(inputs)))] * len(inputs)])
        spread = np.array([2.0, 4.0, *[0.75] * len(inputs)])
        bounds = [(-5, 9), (-16, 1), *[(-4, 5)] * len(inputs)]

        fits = []
        for bend in _BENDS:
            y, log_jacobian = _warped(costs, bend)
            cost = partial(_negative_log_likelihood, x=x, owners=owners, y=y)
            value, logs = maximum_a_posteriori(cost, centre, centre, spread, bounds, ftol=1e-4)
            fits.append((value - log_jacobian, cls(inputs, logs, settings, y)))
        return min(fits, key=lambda fit: fit[0])[1]

    def at(self, settings: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the cost itself, without noise, each (n_rows,)."""
        from scipy.linalg import solve_triangular

        signal, noise = np.exp(self.logs[:2])
        own = self._covariance(self.settings) + (noise + _JITTER * signal) * np.eye(len(self.costs))
        right = np.column_stack([np.ones_like(self.costs), self.costs, self._covariance(settings)])
        solved = solve_triangular(np.linalg.cholesky(own), right, lower=True, check_finite=False)
        ones, costs, cross = solved[:, 0], solved[:, 1], solved[:, 2:]
        level = ones @ costs / (ones @ ones)
        variance = signal - (cross**2).sum(axis=0)
        return level + (costs - level * ones) @ cross, np.sqrt(variance.clip(_JITTER * signal))

    def conditioned_on(self, setting: Floats) -> Self:
        """The posterior if a run at `setting`, (n_inputs,), came out as expected: the same mean, and less variance."""
        costs = np.append(self.costs, self.at(setting[None])[0])
        return replace(self, settings=np.vstack([self.settings, setting]), costs=costs)

    def _covariance(self, settings: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        (x, owners), (other, _) = _features(self.inputs, self.settings), _features(self.inputs, settings)
        gains = np.sqrt(5) / np.exp(self.logs[2:])[owners]
        return np.exp(self.logs[0]) * matern(cdist(x * gains, other * gains, "sqeuclidean"))[0]


def _features(inputs: Sequence[Variable], settings: Floats) -> tuple[Floats, Ints]:
    """The kernel's columns, and the input of each. Numbers are shares of their ranges, and levels are 1 apart."""
    parts = [
        (values == np.arange(len(each.levels))) / np.sqrt(2) if each.levels else (values - each.low) / span(each)
        for each, values in zip(inputs, settings.T[..., None], strict=True)
    ]
    return np.hstack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])


def _warped(costs: Floats, bend: float) -> tuple[Floats, float]:
    """The costs, warped by `bend` and standardised, and the log of the Jacobian that makes likelihoods comparable."""
    shares = (costs - costs.min()) / (np.ptp(costs) or 1)
    slopes = np.ones_like(shares)
    if bend:
        inner = 1 + abs(bend) * (shares if bend > 0 else 1 - shares)
        shares, slopes = np.sign(bend) * np.log(inner), abs(bend) / inner
    deviation = shares.std() if np.ptp(shares) else 1.0
    return (shares - shares.mean()) / deviation, float(np.log(slopes / deviation).sum())


def _negative_log_likelihood(logs: Floats, x: Floats, owners: Ints, y: Floats) -> tuple[float, Floats]:
    """The value at the likeliest constant mean, less a constant, and its gradient by `logs`."""
    signal, noise = np.exp(logs[:2])
    x = x * np.sqrt(5) / np.exp(logs[2:])[owners]
    fit = marginal_likelihood(matern, x, y, signal, noise + _JITTER * signal, fit_mean=True)
    by_length = np.bincount(owners, -np.sum(fit.by_x * x, axis=0))
    return fit.value, np.array([signal * (fit.by_signal + _JITTER * fit.by_noise), noise * fit.by_noise, *by_length])
