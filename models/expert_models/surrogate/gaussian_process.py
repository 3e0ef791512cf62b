"""A Gaussian process that learns a length and a stretch for each input."""

from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize

from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Regressor, Runs
from expert_models.surrogate.distances import spread_out, squared_distances, squared_distances_graph
from expert_models.surrogate.stretch import Stretch

Kernel: TypeAlias = Literal["matern32", "matern52", "gaussian"]

_MOST_CENTRES = 1000
_MOST_TUNED = 1000
_BLOCK = 250
_JITTER = 1e-10
P = dict(len_mu=-1.0, len_sd=1.5, bend=0.7, noise_sd=5.0, amp_sd=3.0)


class _Hyper(NamedTuple):
    """What the marginal likelihood sets. A vector of them holds logarithms, except of the bends."""

    gains: Floats
    """One over each input's length."""
    bends: Floats
    signal: float
    nugget: float

    @classmethod
    def of(cls, vector: Floats) -> Self:
        gains, bends = np.split(vector[:-2], 2)
        return cls(np.exp(gains), bends, *np.exp(vector[-2:]))

    def noise(self, runs: Runs) -> Floats:
        """The variance of each setting's mean. Repeats measure a part of it, so the fit can't explain that away."""
        return self.nugget + _JITTER * self.signal + runs.pure_error / runs.counts


class GaussianProcess(Regressor):
    """The posterior mean, with hyperparameters that maximise the marginal likelihood under weak priors.

    Past 1,000 distinct settings, that many serve as centres, and all rows set their weights.
    """

    def __init__(self, kernel: Kernel = "matern52", random_state: int = 0) -> None:
        self.kernel = kernel
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        tuned = runs.sample(_MOST_TUNED, np.random.default_rng(self.random_state))
        hyper = _tune(_blocks(tuned), self.kernel)
        self.hyper_ = hyper
        self.stretch_, self.gains_ = Stretch(hyper.bends), hyper.gains
        x = self.stretch_(runs.x) * self.gains_
        noise = hyper.noise(runs) / hyper.signal
        if len(runs) <= _MOST_CENTRES:
            self.centres_ = x
            self.weights_ = cho_solve(cho_factor(self._basis(x) + np.diag(noise)), runs.y)
            return
        self.centres_ = x[spread_out(x, _MOST_CENTRES)]
        identity = np.eye(len(self.centres_))
        root = np.linalg.cholesky(self._basis(self.centres_) + 100 * _JITTER * identity)
        normal, right = identity, np.zeros(len(identity))
        for rows in np.array_split(np.arange(len(x)), len(x) // _MOST_CENTRES):
            features = solve_triangular(root, self._basis(x[rows]).T, lower=True) / np.sqrt(noise[rows])
            normal += features @ features.T
            right += features @ (runs.y[rows] / np.sqrt(noise[rows]))
        self.weights_ = solve_triangular(root.T, np.linalg.solve(normal, right))

    def _basis(self, x: Floats) -> Floats:
        return _correlation(squared_distances(x, self.centres_), self.kernel)[0]

    def _predict(self, x: Floats) -> Floats:
        return self._basis(self.stretch_(x) * self.gains_) @ self.weights_

    def _graph(self, x: Tensor) -> Tensor:
        x = self.stretch_.graph(x) * self.gains_
        weights = self.weights_[:, None]
        if self.kernel == "gaussian":
            return squared_distances_graph(x, self.centres_, -1.0).op("Exp") @ weights
        square = squared_distances_graph(x, self.centres_).op("Abs")
        r = square.op("Sqrt")
        polynomial = r + 1.0 if self.kernel == "matern32" else square * (1 / 3) + r + 1.0
        return (polynomial * (-r).op("Exp")) @ weights


def _correlation(square: Floats, kernel: Kernel) -> tuple[Floats, Floats]:
    """The kernel at these squared distances, and its derivative by them."""
    if kernel == "gaussian":
        decay = np.exp(-square)
        return decay, -decay
    r = np.sqrt(square)
    decay = np.exp(-r)
    rough = (1 + r) * decay
    return (rough, decay / -2) if kernel == "matern32" else (rough + square * decay / 3, rough / -6)


def _blocks(runs: Runs) -> list[Runs]:
    """Neighbourhoods that the likelihood treats as independent, which turns its cubic cost into a linear one."""
    if len(runs) <= _BLOCK:
        return [runs]
    centred = runs.x - runs.x.mean(axis=0)
    widest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    halves = np.array_split(np.argsort(centred @ widest, kind="stable"), 2)
    return [block for half in halves for block in _blocks(runs.take(half))]


def _tune(blocks: list[Runs], kernel: Kernel) -> _Hyper:
    n_inputs = blocks[0].x.shape[1]
    repeats = [n_inputs, n_inputs, 1, 1]
    usual_gain = np.log((1.0 if kernel == "gaussian" else 3.0) / np.sqrt(n_inputs)) + P["len_mu"] + 0.5
    prior_mean = np.repeat([usual_gain, 0.0, 0.5, -4.0], repeats)
    prior_sd = np.repeat([P["len_sd"], P["bend"], P["amp_sd"], P["noise_sd"]], repeats)
    bounds = np.repeat([(-7.0, 5.0), (-6.0, 6.0), (-7.0, 10.0), (-18.0, 1.0)], repeats, axis=0)

    def cost(vector: Floats) -> tuple[float, Floats]:
        deviation = (vector - prior_mean) / prior_sd
        values, slopes = zip(*(negative_log_likelihood(vector, block, kernel) for block in blocks), strict=True)
        return sum(values) + deviation @ deviation / 2, sum(slopes) + deviation / prior_sd

    # The likelihood often has two peaks: a smooth surface with noise, and a rough one without.
    starts = [prior_mean + np.repeat([shift, 0.0, 0.0, noise], repeats) for shift, noise in ((0, 2), (1, -1))]
    options = {"maxiter": 80, "ftol": 1e-5}
    fits = [
        minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        for start in starts[: 2 if len(blocks) == 1 else 1]
    ]
    return _Hyper.of(min(fits, key=lambda fit: fit.fun).x)


def negative_log_likelihood(vector: Floats, runs: Runs, kernel: Kernel) -> tuple[float, Floats]:
    """Less a constant, with its gradient. `vector` is log gains, bends, log signal variance, log nugget."""
    hyper = _Hyper.of(vector)
    stretch = Stretch(hyper.bends)
    x = stretch(runs.x) * hyper.gains
    correlation, slope = _correlation(squared_distances(x, x), kernel)
    covariance = hyper.signal * correlation
    covariance.flat[:: len(x) + 1] += hyper.noise(runs)
    root = lapack.dpotrf(covariance, lower=True)[0]
    weights = lapack.dpotrs(root, runs.y, lower=True)[0]
    half = lapack.dpotri(root, lower=True)[0]
    by_covariance = half + half.T - np.outer(weights, weights)  # twice the derivative
    by_covariance.flat[:: len(x) + 1] -= half.diagonal()
    by_square = by_covariance * slope
    by_x = 2 * hyper.signal * (by_square.sum(axis=1)[:, None] * x - by_square @ x)
    trace = by_covariance.trace()
    gradient = [
        np.sum(by_x * x, axis=0),
        np.sum(by_x * stretch.by_bend(runs.x), axis=0) * hyper.gains,
        [hyper.signal * (np.vdot(by_covariance, correlation) + _JITTER * trace) / 2, hyper.nugget * trace / 2],
    ]
    return runs.y @ weights / 2 + np.log(root.diagonal()).sum(), np.concatenate(gradient)
