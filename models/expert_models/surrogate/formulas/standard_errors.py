"""How well the rows fix a formula's constants, from the Jacobian at the least-squares solution."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from expert_models.surrogate.formulas.nonlinear_regression import Problem, jacobian

_SINGULAR = 1e-7
_INVOLVED = 1e-3
_MOST_INFLATION = 100
_CORRELATED = 0.95


class StandardErrors(NamedTuple):
    by_name: dict[str, float | None]
    """None for a constant that the rows don't fix at all."""
    confounded: list[str]
    """The constants that the rows can't tell apart, or hardly."""


def standard_errors(problem: Problem, constants: Mapping[str, float]) -> StandardErrors:
    """The standard errors of the fitted `constants`, by the usual linear approximation, s^2 (J'J)^-1."""
    names = problem.unknowns
    if not names:
        return StandardErrors({}, [])
    at = np.array([constants[name] for name in names])
    with np.errstate(all="ignore"):
        slopes, residuals = jacobian(problem.residuals, at), problem.residuals(at)
    lengths = np.hypot.reduce(slopes, axis=0)  # The slopes by a tiny constant would overflow if they were squared.
    lengths[lengths == 0] = 1
    _, singular_values, axes = np.linalg.svd(slopes / lengths, full_matrices=False)
    fixed = singular_values > _SINGULAR
    free = np.linalg.norm(axes[~fixed], axis=0) > _INVOLVED
    inflation = (axes[fixed].T / singular_values[fixed] ** 2) @ axes[fixed]
    variance = residuals @ residuals / max(len(residuals) - fixed.sum(), 1)
    errors = np.sqrt(inflation.diagonal() * variance) / lengths

    # Correlation alone is no fault: Arrhenius' two constants are nearly always correlated, and are still well known.
    vague = (2 * errors > np.abs(at)) & (inflation.diagonal() > _MOST_INFLATION)
    correlated = inflation**2 > _CORRELATED**2 * np.outer(inflation.diagonal(), inflation.diagonal())
    confounded = free | correlated[vague].any(axis=0)
    return StandardErrors(
        {name: None if free[index] else float(errors[index]) for index, name in enumerate(names)},
        [name for index, name in enumerate(names) if confounded[index]],
    )
