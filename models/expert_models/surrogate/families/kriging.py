"""Universal kriging: a Gaussian process on a quadratic trend, for designed experiments and other small tables."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax, stdtrit

from expert.inference.surrogate.card import COVERAGE
from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import BayesianRegressor, Readout
from expert_models.surrogate.families.trend import TrendFeatures

_MOST_SETTINGS = 1000
_LINEAR_VARIANCES = np.geomspace(0.3, 3e6, 15)
"""The prior variance of a linear coefficient, in units of the noise's variance."""
_SECOND_ORDER_SHARES = {1.0: 6, 0.3: 6, 0.1: 4, 0.03: 2, 3e-3: 1, 1e-4: 1}
"""The prior variance of a second-order coefficient, as a share of a linear one's. Each share has its prior odds."""
_PROCESS_SHARES = {0.0: 30, 1e-3: 3, 0.01: 3, 0.1: 3, 1.0: 1}
"""Likewise for the process, as a share of a second-order coefficient's. Most experiments need none."""
_FLAT = 1e8
_UNLIKELY = 1e-4


class _Rotated(NamedTuple):
    """The runs along the kernel matrix's eigenvectors, where they are independent whatever the variances."""

    rotation: Floats
    spectrum: Floats
    trend: Floats
    y: Floats
    n_runs: float
    scatter: float
    """The sum of squares among repeats."""

    @classmethod
    def of(cls, runs: Runs, features: TrendFeatures) -> "_Rotated":
        trend, kernel = np.split(features(runs.x), [-len(runs)], axis=1)
        root, n_runs = np.sqrt(runs.counts), runs.counts.sum()
        spectrum, axes = np.linalg.eigh(kernel * np.outer(root, root))
        rotation, scatter = axes.T * root, runs.pure_error * (n_runs - len(runs))
        return cls(rotation, spectrum.clip(0), rotation @ trend, rotation @ runs.y, n_runs, scatter)


class _Posterior(NamedTuple):
    """The fit for one choice of the variances."""

    log_evidence: float
    coefficients: Floats
    covariance: Floats
    """Of the coefficients, in units of `noise`, as are `process` and `precisions`."""
    noise: float
    process: float
    precisions: Floats


class UniversalKriging(BayesianRegressor):
    """Where the runs agree with a quadratic this is all but least squares. It bends only as far as they demand.

    A few runs can't fix the variances of the terms and of the process, so the posterior is averaged over a grid of
    them, by their marginal likelihood. Terms that the design can't tell apart share their effect.
    """

    def _fit(self, runs: Runs) -> None:
        runs = runs.sample(_MOST_SETTINGS, np.random.default_rng(0))
        self.features_ = TrendFeatures(runs.x)
        rotated = _Rotated.of(runs, self.features_)
        shares = product(_SECOND_ORDER_SHARES, _PROCESS_SHARES)
        fits = [fit for pair in shares for fit in _posteriors(rotated, self.features_.sizes, *pair)]
        evidence = np.array([fit.log_evidence for fit in fits])
        self.log_evidence_ = float(logsumexp(evidence) - (rotated.n_runs - 1) * np.log(self.sd_ or 1.0))
        probabilities = softmax(evidence)
        likely = np.flatnonzero(probabilities > _UNLIKELY)
        parts = zip(*(_predictive(fits[index], rotated) for index in likely), strict=True)
        self.weights_, floor, form = (np.average(part, axis=0, weights=probabilities[likely]) for part in parts)
        # The half-width is the root of a quadratic form in the features, whose first is the constant 1.
        form[0, 0] += floor
        self.form_ = form * stdtrit(max(rotated.n_runs - 1, 1), (1 + COVERAGE) / 2) ** 2

    def _predict(self, x: Floats) -> Floats:
        return self.features_(x) @ self.weights_

    def _graph(self, x: Tensor) -> Readout:
        return self.features_.graph(x), self.weights_, 0.0

    def _interval(self, x: Floats) -> tuple[Floats, Floats]:
        features = self.features_(x)
        value, half = features @ self.weights_, np.sqrt(np.abs(np.sum(features @ self.form_ * features, axis=1)))
        return value - half, value + half

    def _interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]:
        features = self.features_.graph(x)
        value = features @ self.weights_[:, None]
        half = (features @ self.form_ * features).reduce("Sum", 1, keepdims=True).op("Abs").op("Sqrt")
        return value - half, value + half


def _posteriors(runs: _Rotated, sizes: list[int], second_share: float, process_share: float) -> list[_Posterior]:
    """A posterior for each of the linear variances. The noise's variance is integrated out, under Jeffreys' prior."""
    shares = np.repeat([0.0, 1.0, second_share], sizes[:3])
    variances = np.where(shares, np.outer(_LINEAR_VARIANCES, shares), _FLAT)
    process = _LINEAR_VARIANCES * second_share * process_share
    precisions = 1 / (1 + np.outer(process, runs.spectrum))
    weighted = runs.trend.T * precisions[:, None, :]
    information = weighted @ runs.trend + np.eye(len(shares)) / variances[:, None, :]
    covariance = np.linalg.inv(information)
    coefficients = np.linalg.solve(information, weighted @ runs.y[:, None])[..., 0]
    misfit = np.sum(precisions * (runs.y - coefficients @ runs.trend.T) ** 2, axis=1) + runs.scatter
    misfit += np.sum(coefficients**2 / variances, axis=1) + np.finfo(np.float64).tiny
    volume = np.linalg.slogdet(information)[1] + np.log(variances).sum(axis=1) - np.log(precisions).sum(axis=1)
    odds = _SECOND_ORDER_SHARES[second_share] * _PROCESS_SHARES[process_share]
    evidence = np.log(odds) - (volume + (runs.n_runs - 1) * np.log(misfit)) / 2
    noise = misfit / max(runs.n_runs - 1, 1)
    return list(map(_Posterior, evidence, coefficients, covariance, noise, process, precisions))


def _predictive(fit: _Posterior, runs: _Rotated) -> tuple[Floats, float, Floats]:
    """The features' weights, and a new run's variance: a constant plus a quadratic form in the features."""
    n_terms = len(fit.coefficients)
    to_kernels = fit.process * fit.precisions[:, None] * runs.rotation
    weights = np.concatenate([fit.coefficients, (runs.y - runs.trend @ fit.coefficients) @ to_kernels])
    unexplained = np.hstack([np.eye(n_terms), -runs.trend.T @ to_kernels])
    form = unexplained.T @ fit.covariance @ unexplained
    form[n_terms:, n_terms:] -= fit.process * runs.rotation.T @ to_kernels
    return weights, fit.noise * (1 + fit.process), fit.noise * form
