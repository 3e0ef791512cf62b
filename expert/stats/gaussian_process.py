"""A Gaussian process's kernels and marginal likelihood, and the fit of its hyperparameters."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from expert.types import Floats

Kernel: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From squared distances to correlations, and their derivatives by the squared distances."""


def matern(square: Floats) -> tuple[Floats, Floats]:
    """Matérn's 5/2 kernel, (1 + r + r^2 / 3) exp(-r). The textbook's factor of sqrt(5) is left to the distance r."""
    first_terms = np.sqrt(square)  # Working in place halves the time.
    kernel = np.exp(-first_terms)
    first_terms += 1
    first_terms *= kernel
    kernel *= square
    kernel /= 3
    kernel += first_terms
    first_terms /= -6
    return kernel, first_terms


def squared_exponential(square: Floats) -> tuple[Floats, Floats]:
    kernel = np.exp(-square)
    return kernel, -kernel


class Likelihood(NamedTuple):
    """A negative log marginal likelihood, less a constant, with its derivatives and the rows' `weights`, K^-1 y."""

    value: float
    by_x: Floats
    by_signal: float
    by_noise: float
    weights: Floats


def marginal_likelihood(
    kernel: Kernel, x: Floats, y: Floats, signal: float, noise: Floats | float, *, fit_mean: bool = False
) -> Likelihood:
    """For `y` at the scaled points `x`, (n_rows, n_columns), given the variances of the signal and of the noise.

    The mean is 0, or with `fit_mean` the constant of generalised least squares.
    """
    from scipy.linalg import lapack
    from scipy.spatial.distance import cdist

    correlation, slope = kernel(cdist(x, x, "sqeuclidean"))
    covariance = signal * correlation
    covariance.flat[:: len(x) + 1] += noise
    root = lapack.dpotrf(covariance, lower=True)[0]
    if fit_mean:
        y = y - np.average(y, weights=lapack.dpotrs(root, np.ones(len(y)), lower=True)[0])
    weights = lapack.dpotrs(root, y, lower=True)[0]
    half = lapack.dpotri(root, lower=True)[0]
    by_covariance = half + half.T - np.outer(weights, weights)  # twice the derivative
    by_covariance.flat[:: len(x) + 1] -= half.diagonal()
    by_square = by_covariance * slope
    by_x = 2 * signal * (by_square.sum(axis=1)[:, None] * x - by_square @ x)
    value = y @ weights / 2 + np.log(root.diagonal()).sum()
    return Likelihood(value, by_x, np.vdot(by_covariance, correlation) / 2, by_covariance.trace() / 2, weights)


def maximum_a_posteriori(
    cost: Callable[[Floats], tuple[float, Floats]], start: Floats, mean: Floats, sd: Floats, bounds: Any, **options: Any
) -> tuple[float, Floats]:
    """The least negative log posterior and where it lies, by L-BFGS-B with these `options`.

    `cost` gives the negative log likelihood and its gradient. The priors are normal, and flat where `sd` is infinite.
    """
    from scipy.optimize import minimize

    def with_prior(vector: Floats) -> tuple[float, Floats]:
        (value, gradient), deviation = cost(vector), (vector - mean) / sd
        return value + float(deviation @ deviation) / 2, gradient + deviation / sd

    found = minimize(with_prior, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return found.fun, found.x
