"""A radial basis function network."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from expert.stats.gaussian_process import maximum_a_posteriori
from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Readout, Regressor
from expert_models.surrogate.distances import farthest_points, squared_distances, squared_distances_graph
from expert_models.surrogate.families.stretch import BEND_LIMIT, BEND_SD, Stretch

_DEFAULT_CENTRES = 80
_MOST_TUNED = 1000
_MOST_SHEARED = 4


class RBFNetwork(Regressor):
    """Gaussian units with a width and a stretch per input, and a linear output layer with a ridge penalty.

    Widths, stretches and the penalty maximise the Bayesian evidence. Where there are at least three settings to each
    centre, so do the centres' places and, for a few inputs, a slant that lets the units follow a ridge across the axes.
    By default every distinct setting is a centre, up to 80 of them.
    """

    def __init__(self, centres: int | None = None, random_state: int = 0) -> None:
        self.centres = centres
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        n_inputs = runs.x.shape[1]
        tuned = runs.sample(_MOST_TUNED, np.random.default_rng(self.random_state))
        anchors = runs.x[farthest_points(runs.x, self.centres or _DEFAULT_CENTRES)]
        few = 3 * len(anchors) <= len(runs)
        sizes = [n_inputs, n_inputs, 1, few * _n_slants(n_inputs), few * anchors.size]
        prior_mean = np.repeat([np.log(0.7 / np.sqrt(n_inputs)), 0.0, -4.0, 0.0, 0.0], sizes)
        prior_sd = np.repeat([0.7, BEND_SD, 6.0, 0.25 / np.sqrt(max(n_inputs - 1, 1)), 0.3], sizes)
        least_penalty = np.log(max(1e-14 * len(runs) * len(anchors), 1e-9))  # Less would be lost in rounding.
        limits = [(-6.0, 4.0), (-BEND_LIMIT, BEND_LIMIT), (least_penalty, 8.0), (-5.0, 5.0), (-2.0, 2.0)]
        bounds = np.repeat(limits, sizes, axis=0)

        def cost(vector: Floats) -> tuple[float, Floats]:
            return negative_log_evidence(vector, anchors, tuned)[:2]

        vector = maximum_a_posteriori(cost, prior_mean, prior_mean, prior_sd, bounds, maxiter=100, ftol=1e-6)[1]
        self.stretch_, _, centres = _unpack(vector, anchors)
        self.centres_ = centres @ self.stretch_.shear
        self.weights_ = negative_log_evidence(vector, anchors, runs)[2]

    def _predict(self, x: Floats) -> Floats:
        return _design(x, self.stretch_.sheared(x), self.centres_) @ self.weights_

    def _graph(self, x: Tensor) -> Readout:
        units = squared_distances_graph(self.stretch_.sheared_graph(x), self.centres_, -1.0).op("Exp")
        return x.graph.concat([units, x]), self.weights_[:-1], self.weights_[-1]


def _design(x: Floats, stretched: Floats, centres: Floats) -> Floats:
    """The output layer's design matrix: the units, the inputs themselves, and 1."""
    return np.column_stack([np.exp(-squared_distances(stretched, centres)), x, np.ones(len(x))])


def _n_slants(n_inputs: int) -> int:
    return n_inputs * (n_inputs - 1) if n_inputs <= _MOST_SHEARED else 0


def _unpack(vector: Floats, anchors: Floats) -> tuple[Stretch, float, Floats]:
    """The stretch, the penalty, and the centres before the shear."""
    n_inputs = anchors.shape[1]
    ends = np.cumsum([n_inputs, n_inputs, 1, _n_slants(n_inputs)])
    log_gains, bends, log_penalty, slants, moves = np.split(vector, ends)
    stretch = Stretch(bends, np.exp(log_gains), slants)
    shifts = moves.reshape(anchors.shape) * stretch.gains if len(moves) else 0.0
    return stretch, float(np.exp(log_penalty[0])), stretch(anchors) + shifts


def negative_log_evidence(vector: Floats, anchors: Floats, runs: Runs) -> tuple[float, Floats, Floats]:
    """The value at the best noise level, less a constant, with its gradient and the output layer's weights.

    `vector` is log gains, bends, the log penalty and, if the centres are free, slants and moves from the `anchors`.
    """
    stretch, penalty, centres = _unpack(vector, anchors)
    x, shear, root = stretch(runs.x), stretch.shear, np.sqrt(runs.weights)
    design = _design(runs.x, x @ shear, centres @ shear) * root[:, None]
    identity = np.eye(design.shape[1])
    factor = cho_factor(design.T @ design + penalty * identity)
    inverse = cho_solve(factor, identity)
    weights = cho_solve(factor, design.T @ (root * runs.y))
    residuals = root * runs.y - design @ weights
    misfit = residuals @ residuals + penalty * weights @ weights
    noise = max(misfit / len(runs), runs.least_noise)
    value = (misfit / noise + len(runs) * np.log(noise) - len(identity) * np.log(penalty)) / 2
    value += np.log(factor[0].diagonal()).sum()

    by_design = design @ inverse - np.outer(residuals, weights) / noise
    by_square = -(by_design * design)[:, : len(centres)]
    by_x = 2 * (by_square.sum(axis=1)[:, None] * x - by_square @ centres)
    by_centres = 2 * (by_square.sum(axis=0)[:, None] * centres - by_square.T @ x)
    by_shear = (x.T @ by_x + centres.T @ by_centres) @ shear
    by_x, by_centres = by_x @ shear @ shear.T, by_centres @ shear @ shear.T
    gradient = [
        np.sum(by_x * x, axis=0) + np.sum(by_centres * centres, axis=0),
        np.sum(by_x * stretch.by_bend(runs.x), axis=0) + np.sum(by_centres * stretch.by_bend(anchors), axis=0),
        [(penalty * (weights @ weights / noise + inverse.trace()) - len(identity)) / 2],
        by_shear[~np.eye(len(shear), dtype=bool)][: _n_slants(len(shear))],
        (by_centres * stretch.gains).ravel(),
    ]
    return value, np.concatenate(gradient)[: len(vector)], weights
