"""A radial basis function network."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Regressor, Runs
from expert_models.surrogate.distances import spread_out, squared_distances, squared_distances_graph

_DEFAULT_CENTRES = 80
_MOST_TUNED = 1000
P = dict(move=0.3, len_sd=1.0)


class RBFNetwork(Regressor):
    """Gaussian units with a width per input, and a linear output layer with a ridge penalty.

    The widths and the penalty maximise the Bayesian evidence. So do the places of the centres, where there are at
    least three settings to each. By default every distinct setting is a centre, up to 80 of them.
    """

    def __init__(self, centres: int | None = None, random_state: int = 0) -> None:
        self.centres = centres
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        n_inputs = runs.x.shape[1]
        tuned = runs.sample(_MOST_TUNED, np.random.default_rng(self.random_state))
        centres = runs.x[spread_out(runs.x, self.centres or _DEFAULT_CENTRES)]
        prior_mean = np.concatenate([np.full(n_inputs, np.log(0.8 / np.sqrt(n_inputs))), [-4.0], centres.ravel()])
        sizes = [n_inputs, 1, centres.size]
        prior_sd = np.repeat([P["len_sd"], 6.0, P["move"]], sizes)
        bounds = np.repeat([(-6.0, 4.0), (-20.0, 8.0), (-3.0, 3.0)], sizes, axis=0)
        n_free = len(prior_mean) if 3 * len(centres) <= len(runs) else n_inputs + 1

        def cost(free: Floats) -> tuple[float, Floats]:
            vector = np.concatenate([free, prior_mean[n_free:]])
            value, slope, _ = negative_log_evidence(vector, tuned)
            deviation = (vector - prior_mean) / prior_sd
            return value + deviation @ deviation / 2, (slope + deviation / prior_sd)[:n_free]

        options = {"maxiter": 100, "ftol": 1e-6}
        best = minimize(cost, prior_mean[:n_free], jac=True, method="L-BFGS-B", bounds=bounds[:n_free], options=options)
        vector = np.concatenate([best.x, prior_mean[n_free:]])
        self.gains_ = np.exp(vector[:n_inputs])
        self.centres_ = vector[n_inputs + 1 :].reshape(centres.shape)
        weights = negative_log_evidence(vector, runs)[2]
        self.weights_, self.bias_ = weights[:-1], float(weights[-1])

    def _predict(self, x: Floats) -> Floats:
        return np.exp(-squared_distances(x * self.gains_, self.centres_ * self.gains_)) @ self.weights_ + self.bias_

    def _graph(self, x: Tensor) -> Tensor:
        units = squared_distances_graph(x * self.gains_, self.centres_ * self.gains_, -1.0).op("Exp")
        return units @ self.weights_[:, None] + self.bias_


def negative_log_evidence(vector: Floats, runs: Runs) -> tuple[float, Floats, Floats]:
    """Less a constant and at the best noise level, with its gradient and the output layer's weights.

    `vector` is the logs of one over each width, the log of the penalty, and the centres row by row.
    """
    n_inputs = runs.x.shape[1]
    gains, penalty = np.exp(vector[:n_inputs]), np.exp(vector[n_inputs])
    x, centres = runs.x * gains, vector[n_inputs + 1 :].reshape(-1, n_inputs) * gains
    root = np.sqrt(runs.weights)
    design = np.column_stack([np.exp(-squared_distances(x, centres)) * root[:, None], root])
    identity = np.eye(design.shape[1])
    factor = cho_factor(design.T @ design + penalty * identity)
    inverse = cho_solve(factor, identity)
    weights = cho_solve(factor, design.T @ (root * runs.y))
    residuals = root * runs.y - design @ weights
    # Repeats add their degrees of freedom to the estimate of the noise.
    n_rows = runs.counts.sum() if runs.pure_error else len(runs)
    scatter = runs.pure_error * (n_rows - len(runs)) / runs.counts.mean()
    misfit = residuals @ residuals + penalty * weights @ weights + scatter + 1e-12
    value = (n_rows * np.log(misfit) - len(identity) * np.log(penalty)) / 2 + np.log(factor[0].diagonal()).sum()

    by_design = design @ inverse - np.outer(residuals, weights) * (n_rows / misfit)
    by_square = -(by_design * design)[:, :-1]
    by_x = 2 * (by_square.sum(axis=1)[:, None] * x - by_square @ centres)
    by_centres = 2 * (by_square.sum(axis=0)[:, None] * centres - by_square.T @ x)
    by_gains = np.sum(by_x * x, axis=0) + np.sum(by_centres * centres, axis=0)
    by_penalty = (penalty * (n_rows * weights @ weights / misfit + inverse.trace()) - len(identity)) / 2
    return value, np.concatenate([by_gains, [by_penalty], (by_centres * gains).ravel()]), weights
