"""The two sizings: a learned inverse, and the forward polynomials of the published one."""

from functools import partial

import numpy as np

from expert.inference.inspection.card import Polynomials
from expert.stats.gaussian_process import marginal_likelihood, maximum_a_posteriori, squared_exponential
from expert.stats.least_squares import fit_least_squares
from expert.stats.terms import design_matrix, polynomial_terms
from expert.types import Floats
from expert_models.inspection.kernel import RadialBasis

# A few steps from equal lengths find the columns that matter. More only fit the noise of a hundred tiles.
_STEPS = 12
_TYPICAL_LOG_SCALE, _LOG_SCALE_SD = -1.35, 1.5
_MOST_ROWS = 300


def fit_inverse(x: Floats, y: Floats) -> RadialBasis:
    """The mean of a Gaussian process from the invariants `x`, (n_tiles, n_columns), to one characteristic."""
    rows = np.linspace(0, len(x) - 1, min(len(x), _MOST_ROWS)).round().astype(int)
    x, y = x[rows], y[rows]
    # The columns share a unit, the scatter of sound tiles, so they share a scale.
    reach, sd = max(np.sqrt(x.var(axis=0).sum()), 1e-3), y.std() or 1.0
    points, target = x / reach, (y - y.mean()) / sd
    start = np.array([*[_TYPICAL_LOG_SCALE + 0.5] * x.shape[1], 1.0, -2.0])
    bounds = [(-6, 4)] * x.shape[1] + [(-4, 6), (-9, 1)]
    prior = np.full(len(start), _TYPICAL_LOG_SCALE), np.array([*[_LOG_SCALE_SD] * x.shape[1], np.inf, np.inf])
    cost = partial(_negative_log_likelihood, points=points, target=target)
    logs = maximum_a_posteriori(cost, start, *prior, bounds, maxiter=_STEPS)[1]
    scales, (signal, noise) = np.exp(logs[:-2]), np.exp(logs[-2:])
    weights = signal * marginal_likelihood(squared_exponential, points * scales, target, signal, noise).weights
    return RadialBasis(x, scales / reach, sd * weights[:, None], np.array([y.mean()]))


def _negative_log_likelihood(logs: Floats, points: Floats, target: Floats) -> tuple[float, Floats]:
    """The value and its gradient. `logs` holds the columns' scales, the signal's variance and the noise's."""
    scaled, (signal, noise) = points * np.exp(logs[:-2]), np.exp(logs[-2:])
    fit = marginal_likelihood(squared_exponential, scaled, target, signal, noise)
    return fit.value, np.array([*np.sum(fit.by_x * scaled, axis=0), signal * fit.by_signal, noise * fit.by_noise])


def fit_polynomials(parameters: Floats, characteristics: Floats) -> Polynomials:
    """Fit each parameter as a polynomial in size and place, (n_tiles, 2): a cubic, given three tiles to a term."""
    degree = next((degree for degree in (3, 2) if len(parameters) >= 3 * len(polynomial_terms(2, degree))), 1)
    low, high = characteristics.min(axis=0), characteristics.max(axis=0)
    points = 2 * (characteristics - low) / np.where(high > low, high - low, 1) - 1
    design = design_matrix(points, polynomial_terms(2, degree))
    coefficients = [fit_least_squares(design, each).params.tolist() for each in parameters.T]
    return Polynomials(degree=degree, coefficients=coefficients, low=tuple(low), high=tuple(high))
