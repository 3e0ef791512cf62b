"""Linear least squares and its inference, under statsmodels' names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from expert.types import Floats

_ALIASED = 1e-7
_EXACT = 1e-16
_ROUNDING = 1e-20
_FULL_LEVERAGE = 1 - 1e-8


class SumOfSquares(NamedTuple):
    value: float
    df: int


class FTest(NamedTuple):
    f: float
    p_value: float


@dataclass(frozen=True)
class RegressionResults:
    """A fit. With weights, `design` and `resid` are whitened. Inference needs a design of full rank."""

    design: Floats
    params: Floats
    resid: Floats
    ssr: float
    """The residual sum of squares."""
    df_resid: int
    centered_tss: float

    @cached_property
    def normalized_cov_params(self) -> Floats:
        """The covariance of `params` in units of the error's variance, (X'X)^-1."""
        inverse = np.linalg.inv(np.linalg.qr(self.design, mode="r"))
        return np.asarray(inverse @ inverse.T, dtype=np.float64)

    @cached_property
    def scale(self) -> tuple[float, float] | None:
        """The error's variance and its degrees of freedom, or None if the rows can't give them.

        A saturated two-level design has no residuals, so there it comes from the small effects, by Lenth's method.
        """
        if self.df_resid:
            return self.ssr / self.df_resid, self.df_resid
        sizes, count = np.abs(self.params[1:]), len(self.resid)
        if len(sizes) < 7 or not np.allclose(self.normalized_cov_params, np.eye(count) / count):
            return None
        return float(1.5 * np.median(sizes[sizes <= 2.5 * 1.5 * np.median(sizes)])) ** 2 * count, len(sizes) / 3

    def bse(self, transform: Floats | None = None) -> Floats:
        """The standard errors of `params`, or of `transform @ params`. NaN with no `scale`."""
        rows = np.eye(len(self.params)) if transform is None else transform
        variances = np.abs(np.sum(rows @ self.normalized_cov_params * rows, axis=1))
        return np.sqrt(variances * (self.scale[0] if self.scale else np.nan))

    @property
    def pvalues(self) -> Floats:
        """The two-sided t-test of each of `params` against 0. NaN with no `scale`, or no error."""
        from scipy.special import stdtr

        variance, df = self.scale or (0, 0)
        return 2 * stdtr(df, -np.abs(self.params) / self.bse()) if variance else np.full(len(self.params), np.nan)

    @property
    def press(self) -> float | None:
        """The sum of squared leave-one-out errors, or None if the fit can't do without some row."""
        hat = leverages(self.design)
        return float(np.sum((self.resid / (1 - hat)) ** 2)) if hat.max() <= _FULL_LEVERAGE else None

    def adjusted_squares(self, terms: Sequence[int]) -> SumOfSquares:
        """The type III sum of squares: what `ssr` would grow by without these terms."""
        own, covariance = self.params[list(terms)], self.normalized_cov_params[np.ix_(terms, terms)]
        return SumOfSquares(float(own @ np.linalg.solve(covariance, own)), len(terms))

    def outlier_test(self) -> tuple[int, float, float] | None:
        """The row with the largest externally studentised residual, its leave-one-out error and Bonferroni's p-value.

        None if the fit is exact, or has too few degrees of freedom.
        """
        from scipy.special import stdtr

        hat, df = leverages(self.design), self.df_resid - 1
        resid_press = self.resid / np.where(hat < _FULL_LEVERAGE, 1 - hat, np.inf)
        squares = self.resid * resid_press
        worst = int(squares.argmax())
        if df < 2 or not squares[worst]:
            return None
        others = max(self.ssr - squares[worst], _ROUNDING * self.centered_tss) / df
        p_value = 2 * len(self.resid) * float(stdtr(df, -np.sqrt(squares[worst] / others)))
        return worst, float(resid_press[worst]), p_value


def fit_least_squares(
    design: Floats, y: Floats, weights: Floats | None = None, constant: Sequence[int] = (), rcond: float | None = None
) -> RegressionResults:
    """Fit `y`, (n_rows,), on `design`, (n_rows, n_terms), whose rank counts singular values above `rcond`.

    Name the columns that sum to 1 as `constant`, and a large mean costs the other coefficients no digits.
    """
    weights = np.ones(len(y)) if weights is None else weights
    root, mean = np.sqrt(weights), y @ weights / weights.sum()
    total = float(weights @ (y - mean) ** 2) if np.ptp(y) else 0.0
    offset = mean if constant else 0.0
    design, rest = design * root[:, None], (y - offset) * root
    params, _, rank, _ = np.linalg.lstsq(design, rest, rcond)
    resid = rest - design @ params
    params[list(constant)] += offset
    if resid @ resid <= _ROUNDING * total or (constant and not total):
        resid[:] = 0  # An exact fit leaves only rounding, which no test should take for error.
    return RegressionResults(design, params, resid, float(resid @ resid), len(y) - int(rank), total)


def leverages(design: Floats) -> Floats:
    """The diagonal of the hat matrix, (n_rows,), for a `design` of full rank."""
    return np.sum(np.linalg.qr(design)[0] ** 2, axis=1)


def alias_matrix(design: Floats, others: Floats) -> Floats:
    """The coefficients on `design` of each column of `others`, (n_terms, n_others), whatever the columns' sizes."""
    lengths = np.linalg.norm(design, axis=0)
    return np.linalg.lstsq(design / lengths, others)[0] / lengths[:, None]


def independent_columns(design: Floats, tolerance: float = _ALIASED) -> list[int]:
    """The indices of the columns of `design`, (n_rows, n_terms), that are independent of those on their left.

    By Gram-Schmidt. `tolerance` is the least new length that counts, as a share of the first column's.
    """
    basis = np.empty((min(design.shape), len(design)))
    shortest = tolerance * np.linalg.norm(design[:, 0])
    kept: list[int] = []
    for index, column in enumerate(design.T):
        known = basis[: len(kept)]
        rest = column - (known @ column) @ known
        rest -= (known @ rest) @ known  # A second pass removes what rounding left.
        if (length := np.linalg.norm(rest)) > shortest:
            basis[len(kept)] = rest / length
            kept.append(index)
    return kept


def residual_sum_of_squares(design: Floats, y: Floats) -> SumOfSquares:
    """The residual sum of squares and degrees of freedom of `y`, (n_rows,), on `design`, (n_rows, n_terms)."""
    fit = fit_least_squares(design, y, rcond=_ALIASED)
    return SumOfSquares(fit.ssr, fit.df_resid)


def f_test(effect: SumOfSquares, error: SumOfSquares) -> FTest | None:
    """The F-test of one sum of squares against the error's. None with no degrees of freedom, or no error."""
    from scipy.special import fdtrc

    if effect.df <= 0 or error.df <= 0 or error.value <= 0:
        return None
    f = max(effect.value, 0.0) / effect.df / (error.value / error.df)
    return FTest(f, float(fdtrc(effect.df, error.df, f)))


def partial_f_p_value(design: Floats, added: Floats, y: Floats) -> float:
    """The partial F-test's p-value for adding the columns `added`, (n_rows, n_added), to `design`.

    It is 0 if they complete an exact fit, and 1 if there is nothing to test.
    """
    if len(y) < 3 or not np.ptp(y):
        return 1.0
    scale = np.abs(added).max(axis=0)
    y = (y - y.mean()) / np.ptp(y)
    before = residual_sum_of_squares(design, y)
    after = residual_sum_of_squares(np.hstack([design, added / np.where(scale, scale, 1)]), y)
    if after.df and after.value < _EXACT < before.value:
        return 0.0
    test = f_test(SumOfSquares(before.value - after.value, before.df - after.df), after)
    return test.p_value if test else 1.0
