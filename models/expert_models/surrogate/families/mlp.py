"""A multilayer perceptron for small tables."""

import numpy as np
from scipy.linalg import lapack

from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.network import fit_network
from expert_models.surrogate.base import Readout, Regressor

_MOST_REFINED = 4000
_USUAL_WEIGHTS = 250
_ROUNDS = 90


class MLPSurrogate(Regressor):
    """The mean of several networks, each with one hidden tanh layer whose size by default follows the table's.

    Adam finds a start, in torch. Levenberg-Marquardt then converges from it while the Bayesian evidence sets the
    penalties, one for each input's weights, so that no rows need be held back to stop early.
    """

    def __init__(self, units: int | None = None, members: int = 5, random_state: int = 0) -> None:
        self.units = units
        self.members = members
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        import torch

        wanted = torch.tensor(runs.y[:, None], dtype=torch.float32)
        start = fit_network(
            runs.x,
            lambda outputs, rows: (outputs - wanted[rows]).square().mean(),
            n_outputs=1,
            hidden=[self.units or int(np.clip(min(len(runs), _USUAL_WEIGHTS) / (runs.x.shape[1] + 2), 4, 16))],
            members=self.members,
            steps=80,
            learning_rate=0.05,
            penalty=0.02 / len(runs),
            seed=self.random_state,
        )
        (into, into_bias), (out, out_bias) = start.layers
        runs = runs.sample(_MOST_REFINED, np.random.default_rng(self.random_state))
        members = [
            _refine(np.concatenate([part[member].ravel() for part in (into, into_bias, out, out_bias)]), runs)
            for member in range(self.members)
        ]
        # The mean of the members is one network with all of their units.
        hidden = np.hstack([member[:-1].reshape(runs.x.shape[1] + 2, -1) for member in members])
        self.hidden_weights_, self.hidden_biases_, self.weights_ = hidden[:-2], hidden[-2], hidden[-1] / self.members
        self.bias_ = float(np.mean([member[-1] for member in members]))

    def _predict(self, x: Floats) -> Floats:
        return np.tanh(x @ self.hidden_weights_ + self.hidden_biases_) @ self.weights_ + self.bias_

    def _graph(self, x: Tensor) -> Readout:
        # tanh(a) = 1 - 2 / (exp(2a) + 1), and onnxruntime's Exp is the faster in float64.
        growth = x.op("Gemm", 2 * self.hidden_weights_, 2 * self.hidden_biases_).op("Exp")
        return -2.0 / (growth + 1.0), self.weights_, self.bias_ + self.weights_.sum()


def _refine(weights: Floats, runs: Runs) -> Floats:
    """Levenberg-Marquardt on `weights`: the hidden layer's rows and biases, then the output's weights and bias."""
    # The runs lie along the last axis of every array, where NumPy's loops are fastest.
    x = np.ascontiguousarray(np.vstack([runs.x.T, np.ones(len(runs))]))
    root = np.sqrt(runs.weights)
    n_units = (len(weights) - 1) // (len(x) + 1)
    group = np.minimum(np.arange(len(weights)) // n_units, len(x))
    jacobian = np.tile(root, (len(weights), 1))
    by_hidden, by_output = jacobian[: -n_units - 1].reshape(len(x), n_units, -1), jacobian[-n_units - 1 : -1]

    def forward(weights: Floats) -> tuple[Floats, Floats]:
        units = _tanh(weights[: -n_units - 1].reshape(-1, n_units).T @ x)
        return units, root * (runs.y - weights[-n_units - 1 : -1] @ units - weights[-1])

    units, residuals = forward(weights)
    noise = float(np.mean(residuals**2)) + 1e-3
    precisions = np.ones(len(weights))
    damping = 0.1
    # A round's cost goes by the square of the number of weights, so a very wide table gets fewer.
    for step in range(min(_ROUNDS, _ROUNDS * _USUAL_WEIGHTS**2 // len(weights) ** 2)):
        np.multiply(x[:, None], (1 - units**2) * weights[-n_units - 1 : -1, None] * root, out=by_hidden)
        np.multiply(units, root, out=by_output)
        curvature = jacobian @ jacobian.T
        if step % 3 == 0:
            factor = _cholesky(curvature, noise * precisions)
            variances = noise * np.sum(lapack.dtrtri(factor, lower=True)[0] ** 2, axis=0)
            determined = np.clip(1 - precisions * variances, 0, 1)
            # MacKay's update. The 1 and the 0.1 are a weak prior, which keeps a precision finite.
            precisions = ((np.bincount(group, determined) + 1) / (np.bincount(group, weights**2) + 0.1))[group]
            spare = max(len(runs) - determined.sum(), 1)
            noise = max(float(residuals @ residuals) / spare, runs.least_noise)
        penalties = noise * precisions
        cost = residuals @ residuals + penalties @ weights**2
        downhill = jacobian @ residuals - penalties * weights
        for _ in range(10):
            trial = weights + lapack.dpotrs(_cholesky(curvature, penalties + damping), downhill, lower=True)[0]
            trial_units, trial_residuals = forward(trial)
            if trial_residuals @ trial_residuals + penalties @ trial**2 < cost:
                weights, units, residuals = trial, trial_units, trial_residuals
                damping /= 3
                break
            damping *= 4
        else:
            break
    return weights


def _tanh(a: Floats) -> Floats:
    """tanh, twice as fast as NumPy's on processors without AVX-512. Past 20 it is 1 to the last bit."""
    return 1 - 2 / (np.exp(2 * np.minimum(a, 20)) + 1)


def _cholesky(curvature: Floats, ridge: Floats) -> Floats:
    """The lower Cholesky factor, with `ridge` added to the diagonal."""
    matrix = curvature.copy()
    matrix.flat[:: len(matrix) + 1] += ridge
    return lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]  # Transposed, it is in LAPACK's order already.
