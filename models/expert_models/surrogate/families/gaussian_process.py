"""A Gaussian process that learns a length and a stretch for each input, and the directions of ridges."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from expert.stats.gaussian_process import marginal_likelihood, matern, maximum_a_posteriori
from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Readout, Regressor
from expert_models.surrogate.distances import farthest_points, squared_distances, squared_distances_graph
from expert_models.surrogate.families.stretch import BEND_LIMIT, BEND_SD, Stretch

_MOST_CENTRES = 1000
_MOST_TUNED = 1000
_MOST_SHEARED = 15
_BLOCK = 250
_JITTER = 1e-10


class _Hyperparameters(NamedTuple):
    stretch: Stretch
    signal: float
    nugget: float

    @classmethod
    def of(cls, vector: Floats, n_inputs: int) -> Self:
        log_variances, log_gains, bends, slants = np.split(vector, [2, 2 + n_inputs, 2 + 2 * n_inputs])
        return cls(Stretch(bends, np.exp(log_gains), slants), *np.exp(log_variances))

    def noise(self, runs: Runs) -> Floats:
        """The variance of each setting's mean. Repeats measure a part of it, so the fit can't explain that away."""
        return self.nugget + _JITTER * self.signal + runs.pure_error / runs.counts


class GaussianProcess(Regressor):
    """The posterior mean under a Matern 5/2 kernel, tuned by the marginal likelihood with weak priors.

    Past 1,000 distinct settings, that many serve as centres, and all rows set their weights.
    """

    def __init__(self, random_state: int = 0) -> None:
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        hyper = _tune(_blocks(runs.sample(_MOST_TUNED, np.random.default_rng(self.random_state))))
        self.stretch_ = hyper.stretch
        x, noise = hyper.stretch.sheared(runs.x), hyper.noise(runs) / hyper.signal
        if len(runs) <= _MOST_CENTRES:
            self.centres_ = x
            self.weights_ = cho_solve(cho_factor(self._basis(x) + np.diag(noise)), runs.y)
        else:
            self.centres_ = x[farthest_points(x, _MOST_CENTRES)]
            self.weights_ = self._sparse_weights(x, runs.y, noise)

    def _sparse_weights(self, x: Floats, y: Floats, noise: Floats) -> Floats:
        """The subset-of-regressors solution, gathered a slab of rows at a time so that memory stays bounded."""
        normal, right = np.eye(len(self.centres_)), np.zeros(len(self.centres_))
        root = np.linalg.cholesky(self._basis(self.centres_) + 100 * _JITTER * normal)
        for rows in np.array_split(np.arange(len(x)), len(x) // _MOST_CENTRES):
            features = solve_triangular(root, self._basis(x[rows]).T, lower=True) / np.sqrt(noise[rows])
            normal += features @ features.T
            right += features @ (y[rows] / np.sqrt(noise[rows]))
        return solve_triangular(root.T, np.linalg.solve(normal, right))

    def _basis(self, x: Floats) -> Floats:
        return matern(squared_distances(x, self.centres_))[0]

    def _predict(self, x: Floats) -> Floats:
        return self._basis(self.stretch_.sheared(x)) @ self.weights_

    def _graph(self, x: Tensor) -> Readout:
        square = squared_distances_graph(self.stretch_.sheared_graph(x), self.centres_).op("Abs")
        r = square.op("Sqrt")
        return (square * (1 / 3) + r + 1.0) * (-r).op("Exp"), self.weights_, 0.0


def tuned_covariance(x: Floats, y: Floats) -> tuple[Floats, float]:
    """Fit to a standardised `y`, and return the signal's covariance between the rows of `x` and the noise variance."""
    span = np.ptp(x, axis=0)
    x = 2 * (x - x.min(axis=0)) / np.where(span > 0, span, 1) - 1
    hyper = _tune(_blocks(Runs(x, y, np.ones(len(y)), 0.0)))
    x = hyper.stretch.sheared(x)
    return hyper.signal * matern(squared_distances(x, x))[0], hyper.nugget + _JITTER * hyper.signal


def _blocks(runs: Runs) -> list[Runs]:
    """Split the runs into neighbourhoods that the likelihood treats as independent, so that its cost is linear."""
    if len(runs) <= _BLOCK:
        return [runs]
    centred = runs.x - runs.x.mean(axis=0)
    widest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    halves = np.array_split(np.argsort(centred @ widest, kind="stable"), 2)
    return [block for half in halves for block in _blocks(runs.take(half))]


def _tune(blocks: list[Runs]) -> _Hyperparameters:
    n_inputs = blocks[0].x.shape[1]
    sizes = [1, 1, n_inputs, n_inputs, n_inputs * (n_inputs - 1) if n_inputs <= _MOST_SHEARED else 0]
    prior_mean = np.repeat([0.5, -4.0, np.log(1.8 / np.sqrt(n_inputs)), 0.0, 0.0], sizes)
    prior_sd = np.repeat([3.0, 5.0, 1.5, BEND_SD, 0.25 / np.sqrt(max(n_inputs - 1, 1))], sizes)
    bounds = np.repeat([(-7.0, 10.0), (-18.0, 1.0), (-7.0, 5.0), (-BEND_LIMIT, BEND_LIMIT), (-3.0, 3.0)], sizes, axis=0)

    def cost(vector: Floats) -> tuple[float, Floats]:
        values, gradients = zip(*(negative_log_likelihood(vector, block) for block in blocks), strict=True)
        return sum(values), np.sum(gradients, axis=0)

    # The likelihood often has two peaks: a smooth surface with noise, and a rough one without.
    starts = [prior_mean + np.repeat(shift, sizes) for shift in ([0, 2, 0, 0, 0], [0, -1, 1, 0, 0])]
    # In blocks the likelihood is only approximate, so its exact peak is not worth finding.
    starts, ftol = (starts, 1e-5) if len(blocks) == 1 else (starts[:1], 3e-4)
    fits = [maximum_a_posteriori(cost, start, prior_mean, prior_sd, bounds, maxiter=80, ftol=ftol) for start in starts]
    return _Hyperparameters.of(min(fits, key=lambda fit: fit[0])[1], n_inputs)


def negative_log_likelihood(vector: Floats, runs: Runs) -> tuple[float, Floats]:
    """The value, less a constant, and its gradient. `vector` is log signal, log nugget, log gains, bends and slants."""
    hyper = _Hyperparameters.of(vector, runs.x.shape[1])
    stretched, shear = hyper.stretch(runs.x), hyper.stretch.shear
    fit = marginal_likelihood(matern, stretched @ shear, runs.y, hyper.signal, hyper.noise(runs))
    by_stretched = fit.by_x @ shear.T
    gradient = [
        [hyper.signal * (fit.by_signal + _JITTER * fit.by_noise), hyper.nugget * fit.by_noise],
        np.sum(by_stretched * stretched, axis=0),
        np.sum(by_stretched * hyper.stretch.by_bend(runs.x), axis=0),
        (stretched.T @ fit.by_x)[np.eye(len(shear)) == 0],
    ]
    return fit.value, np.concatenate(gradient)[: len(vector)]
