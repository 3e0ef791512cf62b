"""Bayesian logistic regression, for a result that is pass or fail."""

from itertools import product
from statistics import NormalDist

import numpy as np
from scipy.special import expit

from expert.inference.surrogate.card import COVERAGE
from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import BayesianRegressor, Readout
from expert_models.surrogate.distances import farthest_points
from expert_models.surrogate.families.trend import TrendFeatures

_MOST_CENTRES = 40
_MOST_SETTINGS = 5000
_CONSTANT_VARIANCE = 25.0
_VARIANCES = ((0.3, 3.0, 30.0), (0.03, 1.0, 30.0), (0.01, 30.0))
"""The priors to choose among, in log odds: for a linear term, a second-order term and a kernel."""
_Z = NormalDist().inv_cdf((1 + COVERAGE) / 2)


class Logistic(BayesianRegressor):
    """The probability that a 0-or-1 output is 1. The log odds are a quadratic plus Gaussian kernels.

    The posterior is Laplace's approximation, under the prior with the greatest evidence. The interval is for the
    probability itself, since a single outcome is always 0 or 1.
    """

    def _fit(self, runs: Runs) -> None:
        runs = runs.sample(_MOST_SETTINGS, np.random.default_rng(0))
        self.features_ = TrendFeatures(runs.x[farthest_points(runs.x, _MOST_CENTRES)])
        design, shares = self.features_(runs.x), np.clip(runs.y * self.sd_ + self.mean_, 0, 1)
        priors = (np.repeat([_CONSTANT_VARIANCE, *each], self.features_.sizes) for each in product(*_VARIANCES))
        fits = (_laplace(design, shares, runs.counts, variances) for variances in priors)
        _, self.weights_, information = max(fits, key=lambda fit: fit[0])
        self.root_ = np.linalg.inv(np.linalg.cholesky(information)).T

    def _log_odds(self, x: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and variance of the log odds."""
        features = self.features_(x)
        return features @ self.weights_, np.sum((features @ self.root_) ** 2, axis=1)

    def _log_odds_graph(self, x: Tensor) -> tuple[Tensor, Tensor]:
        features = self.features_.graph(x)
        return features @ self.weights_[:, None], (features @ self.root_).reduce("SumSquare", 1, keepdims=True)

    def _predict(self, x: Floats) -> Floats:
        # MacKay's approximation to the mean probability, which the variance draws toward a half.
        mean, variance = self._log_odds(x)
        return self._standardised(expit(mean / np.sqrt(1 + variance * (np.pi / 8))))

    def _graph(self, x: Tensor) -> Readout:
        mean, variance = self._log_odds_graph(x)
        probability = (mean / (variance * (np.pi / 8) + 1.0).op("Sqrt")).sigmoid()
        return probability, np.array([1 / (self.sd_ or 1.0)]), -self.mean_ / (self.sd_ or 1.0)

    def _interval(self, x: Floats) -> tuple[Floats, Floats]:
        mean, variance = self._log_odds(x)
        half = np.sqrt(variance) * _Z
        return self._standardised(expit(mean - half)), self._standardised(expit(mean + half))

    def _interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]:
        mean, variance = self._log_odds_graph(x)
        half, gain = variance.op("Sqrt") * _Z, 1 / (self.sd_ or 1.0)
        return ((mean - half).sigmoid() - self.mean_) * gain, ((mean + half).sigmoid() - self.mean_) * gain

    def _standardised(self, probability: Floats) -> Floats:
        return (probability - self.mean_) / (self.sd_ or 1.0)


def _laplace(design: Floats, shares: Floats, counts: Floats, variances: Floats) -> tuple[float, Floats, Floats]:
    """The log evidence, the most probable weights and their information matrix, by Newton's method."""

    def cost(weights: Floats) -> float:
        log_odds = design @ weights
        return float(counts @ (np.logaddexp(0, log_odds) - shares * log_odds) + weights**2 @ (1 / variances) / 2)

    weights = np.zeros(len(variances))
    for _ in range(50):
        probability = expit(design @ weights)
        information = (design.T * (counts * probability * (1 - probability))) @ design + np.diag(1 / variances)
        slope = design.T @ (counts * (shares - probability)) - weights / variances
        step = np.linalg.solve(information, slope)
        if slope @ step < 1e-8:
            break
        while cost(weights + step) > cost(weights) + 1e-9:
            step /= 2
        weights = weights + step
    volume = np.linalg.slogdet(information)[1] + np.log(variances).sum()
    return -cost(weights) - volume / 2, weights, information
