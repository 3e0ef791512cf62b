"""Ordinary least squares with its inference: standard errors, sums of squares, and runs that don't belong."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from expert.types import Floats

_ROUNDING = 1e-20
_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Regression:
    y: Floats
    coefficients: Floats
    covariance: Floats
    """Of the coefficients, in units of the error's variance."""
    residuals: Floats
    leverages: Floats

    @classmethod
    def fit(cls, design: Floats, y: Floats, constant: Sequence[int] = (0,)) -> Self:
        """Fit `y`, (n_rows,), by QR. `design` is (n_rows, n_terms), of full rank. Its columns `constant` sum to 1."""
        q, r = np.linalg.qr(design)
        inverse, centred = np.linalg.inv(r), y - y.mean()
        coefficients = inverse @ (q.T @ centred)
        residuals = centred - design @ coefficients
        coefficients[list(constant)] += y.mean()
        if residuals @ residuals <= _ROUNDING * (centred @ centred):
            residuals[:] = 0
        return cls(y, coefficients, inverse @ inverse.T, residuals, np.sum(q**2, axis=1))

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return len(self.y) - len(self.coefficients)

    @property
    def residual_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def total_squares(self) -> float:
        return float(np.sum((self.y - self.y.mean()) ** 2)) if np.ptp(self.y) else 0.0

    @property
    def press(self) -> float | None:
        """The sum of squared leave-one-out errors, or None if the fit can't do without some run."""
        if self.leverages.max() > 1 - 1e-8:
            return None
        return float(np.sum((self.residuals / (1 - self.leverages)) ** 2))

    def error_variance(self) -> tuple[float, float] | None:
        """The variance of a run, and its degrees of freedom.

        A saturated two-level design has no residuals, so there it comes from the small effects, by Lenth's method.
        """
        if self.df:
            return self.residual_squares / self.df, self.df
        sizes = np.abs(self.coefficients[1:])
        if len(sizes) < 7 or not np.allclose(self.covariance, np.eye(len(self.y)) / len(self.y)):
            return None
        small = sizes[sizes <= 2.5 * 1.5 * np.median(sizes)]
        return float(1.5 * np.median(small)) ** 2 * len(self.y), len(sizes) / 3

    def squares_of(self, terms: Sequence[int]) -> float:
        """The adjusted sum of squares: what the residual one would grow by without these terms."""
        own = self.coefficients[list(terms)]
        return float(own @ np.linalg.solve(self.covariance[np.ix_(terms, terms)], own))

    def outlier(self) -> tuple[int, float, float] | None:
        """A run that is too far from what the others predict: its index, that prediction, and the p-value.

        The test is of the largest externally studentised residual, with Bonferroni's correction.
        """
        from scipy.special import stdtr

        free = np.where(self.leverages < 1 - 1e-8, 1 - self.leverages, np.inf)
        squares = self.residuals**2 / free
        worst = int(squares.argmax())
        if self.df < 3 or not squares[worst]:
            return None
        others = max(self.residual_squares - squares[worst], _ROUNDING * self.total_squares) / (self.df - 1)
        p = 2 * len(self.y) * float(stdtr(self.df - 1, -np.sqrt(squares[worst] / others)))
        return (worst, float(self.y[worst] - self.residuals[worst] / free[worst]), p) if p < _SIGNIFICANT else None
