"""The two sizings: a learned inverse, and the forward polynomials of the published one."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from expert.inference.inspection.card import Polynomials
from expert.inference.inspection.tiles.newton import exponents, monomials
from expert.types import Floats
from expert_models.inspection.kernel import Bumps

# A few steps from equal lengths find the columns that matter. More only fit the noise of a hundred tiles.
_STEPS = 12
_TYPICAL_LOG_SCALE, _LOG_SCALE_SD = -1.35, 1.5
_MOST_ROWS = 300


def fit_inverse(x: Floats, y: Floats) -> Bumps:
    """The mean of a Gaussian process from the invariants `x`, (n_tiles, n_columns), to one characteristic."""
    rows = np.linspace(0, len(x) - 1, min(len(x), _MOST_ROWS)).round().astype(int)
    x, y = x[rows], y[rows]
    # The columns share a unit, the scatter of sound tiles, so they share a scale.
    reach, sd = max(np.sqrt(x.var(axis=0).sum()), 1e-3), y.std() or 1.0
    points, target = x / reach, (y - y.mean()) / sd
    start = np.array([*[_TYPICAL_LOG_SCALE + 0.5] * x.shape[1], 1.0, -2.0])
    bounds = [(-6, 4)] * x.shape[1] + [(-4, 6), (-9, 1)]
    options = {"maxiter": _STEPS}
    logs = minimize(_surprise, start, (points, target), "L-BFGS-B", jac=True, bounds=bounds, options=options).x
    weights = np.exp(logs[-2]) * _covariances(logs, points)[1] @ target
    return Bumps(x, np.exp(logs[:-2]) / reach, sd * weights[:, None], np.array([y.mean()]))


def _covariances(logs: Floats, points: Floats) -> tuple[Floats, Floats, float]:
    """The signal's covariance, the inverse of that with the noise, and half the log of its determinant."""
    scaled = points * np.exp(logs[:-2])
    signal = np.exp(logs[-2] - cdist(scaled, scaled, "sqeuclidean"))
    factor = cho_factor(signal + np.exp(logs[-1]) * np.eye(len(points)), check_finite=False)
    return signal, cho_solve(factor, np.eye(len(points)), check_finite=False), np.log(np.diag(factor[0])).sum()


def _surprise(logs: Floats, points: Floats, target: Floats) -> tuple[float, Floats]:
    """The negative log posterior and its gradient. `logs` holds the scales, the signal variance and the noise's."""
    signal, inverse, half_log_determinant = _covariances(logs, points)
    weights = inverse @ target
    sensitivity = inverse - np.outer(weights, weights)
    pull, scaled = sensitivity * signal, points * np.exp(logs[:-2])
    prior = (logs[:-2] - _TYPICAL_LOG_SCALE) / _LOG_SCALE_SD
    by_scale = 2 * (((pull @ scaled) * scaled).sum(axis=0) - pull.sum(axis=1) @ scaled**2) + prior / _LOG_SCALE_SD
    gradient = np.array([*by_scale, pull.sum() / 2, np.trace(sensitivity) * np.exp(logs[-1]) / 2])
    return float(target @ weights + prior @ prior) / 2 + half_log_determinant, gradient


def fit_polynomials(parameters: Floats, characteristics: Floats) -> Polynomials:
    """Each parameter by least squares in size and place, (n_tiles, 2). Cubic, given three tiles to a term."""
    degree = next((degree for degree in (3, 2) if len(parameters) >= 3 * len(exponents(degree))), 1)
    low, high = characteristics.min(axis=0), characteristics.max(axis=0)
    points = 2 * (characteristics - low) / np.where(high > low, high - low, 1) - 1
    coefficients = np.linalg.lstsq(monomials(points, degree), parameters)[0].T
    return Polynomials(degree=degree, coefficients=coefficients.tolist(), low=tuple(low), high=tuple(high))
