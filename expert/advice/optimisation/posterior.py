"""What the runs so far say about one output everywhere else: a Gaussian process's posterior.

A surrogate's interval is for a new measurement, and barely narrows beside a run. Choosing runs needs the doubt about
the process itself, which each run removes nearby. So this is fitted to the card's runs, whichever family answers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.advice.space.specification import span
from expert.inference.variables import Variable
from expert.types import Floats, Ints

# Each bends the costs as log(1 + bend * share) does: a positive one spreads out the best, a negative one the worst.
_BENDS = (0.0, 3.0, 30.0, -3.0, -30.0)
_JITTER = 1e-9


def _correlation(square: Floats) -> tuple[Floats, Floats]:
    """Matérn's kernel of smoothness 5/2 at these squared distances, and its derivative by them."""
    root = np.sqrt(5 * square)
    fall = np.exp(-root)
    return (1 + root + root**2 / 3) * fall, -5 / 6 * (1 + root) * fall


@dataclass(frozen=True)
class Posterior:
    """Of a cost, on a standardised scale that keeps its order. Settings are (n_rows, n_inputs), in shop units."""

    inputs: Sequence[Variable]
    logs: Floats
    """The logarithms of the signal's variance, the noise's, and each input's length as a share of its range."""
    settings: Floats
    costs: Floats

    @classmethod
    def fit(cls, inputs: Sequence[Variable], settings: Floats, costs: Floats) -> Self:
        """The scale and the hyperparameters that make the runs likeliest, under weak priors."""
        from scipy.optimize import minimize

        x, owners = _features(inputs, settings)
        centre = np.array([0.0, -6.0, *[np.log(0.3 * np.sqrt(len(inputs)))] * len(inputs)])
        spread = np.array([2.0, 4.0, *[0.75] * len(inputs)])
        bounds = [(-5, 9), (-16, 1), *[(-4, 5)] * len(inputs)]

        def surprise(logs: Floats, y: Floats) -> tuple[float, Floats]:
            value, gradient = _surprise(logs, x, owners, y)
            return value + np.sum(((logs - centre) / spread) ** 2) / 2, gradient + (logs - centre) / spread**2

        fits = []
        for bend in _BENDS:
            y, log_jacobian = _bent(costs, bend)
            found = minimize(surprise, centre, (y,), "L-BFGS-B", True, bounds=bounds, options={"ftol": 1e-4})
            fits.append((found.fun - log_jacobian, cls(inputs, found.x, settings, y)))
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

    def believing(self, setting: Floats) -> Self:
        """As if a run at `setting`, (n_inputs,), had come out as expected: the same mean, and less doubt near it."""
        costs = np.append(self.costs, self.at(setting[None])[0])
        return replace(self, settings=np.vstack([self.settings, setting]), costs=costs)

    def _covariance(self, settings: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        (x, owners), (other, _) = _features(self.inputs, self.settings), _features(self.inputs, settings)
        lengths = np.exp(self.logs[2:])[owners]
        return np.exp(self.logs[0]) * _correlation(cdist(x / lengths, other / lengths, "sqeuclidean"))[0]


def _features(inputs: Sequence[Variable], settings: Floats) -> tuple[Floats, Ints]:
    """Numbers as shares of their ranges, and levels one range from each other; and the input of each column."""
    parts = [
        (values == np.arange(len(each.levels))) / np.sqrt(2) if each.levels else (values - each.low) / span(each)
        for each, values in zip(inputs, settings.T[..., None], strict=True)
    ]
    return np.hstack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])


def _bent(costs: Floats, bend: float) -> tuple[Floats, float]:
    """The costs on another scale, standardised, and the log of the Jacobian that makes likelihoods comparable."""
    shares = (costs - costs.min()) / (np.ptp(costs) or 1)
    slopes = np.ones_like(shares)
    if bend:
        inner = 1 + abs(bend) * (shares if bend > 0 else 1 - shares)
        shares, slopes = np.sign(bend) * np.log(inner), abs(bend) / inner
    deviation = shares.std() if np.ptp(shares) else 1.0
    return (shares - shares.mean()) / deviation, float(np.log(slopes / deviation).sum())


def _surprise(logs: Floats, x: Floats, owners: Ints, y: Floats) -> tuple[float, Floats]:
    """The negative log marginal likelihood at the likeliest constant mean, less a constant, and its gradient."""
    from scipy.spatial.distance import cdist

    signal, noise = np.exp(logs[:2])
    x = x / np.exp(logs[2:])[owners]
    correlation, slope = _correlation(cdist(x, x, "sqeuclidean"))
    correlation += _JITTER * np.eye(len(y))
    covariance = signal * correlation + noise * np.eye(len(y))
    precision = np.linalg.inv(covariance)
    errors = y - precision.sum(axis=0) @ y / precision.sum()
    weights = precision @ errors
    change = (precision - np.outer(weights, weights)) / 2
    pulls = signal * change * slope
    by_length = -4 * (pulls.sum(axis=1) @ x**2 - (pulls @ x * x).sum(axis=0))
    gradient = [signal * np.vdot(change, correlation), noise * change.trace(), *np.bincount(owners, by_length)]
    return (errors @ weights + np.linalg.slogdet(covariance)[1]) / 2, np.array(gradient)
