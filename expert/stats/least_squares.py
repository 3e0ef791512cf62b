"""The linear algebra that fits, column roles and the analysis of variance share."""

import numpy as np

from expert.types import Floats

_ALIASED = 1e-7
_EXACT = 1e-16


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


def residual_sum_of_squares(design: Floats, y: Floats) -> tuple[float, int]:
    """The residual sum of squares and degrees of freedom of `y`, (n_rows,), on `design`, (n_rows, n_terms)."""
    coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=_ALIASED)
    return float(np.sum((y - design @ coefficients) ** 2)), len(y) - int(rank)


def f_test(squares: float, df: float, error_squares: float, error_df: float) -> tuple[float, float] | None:
    """F and its p-value for a sum of squares against the error's. None with no degrees of freedom, or no error."""
    from scipy.special import fdtrc

    if df <= 0 or error_df <= 0 or error_squares <= 0:
        return None
    f = max(squares, 0.0) / df / (error_squares / error_df)
    return f, float(fdtrc(df, error_df, f))


def partial_f_p_value(design: Floats, added: Floats, y: Floats) -> float:
    """The partial F-test's p-value for adding the columns `added`, (n_rows, n_added), to `design`.

    It is 0 if they complete an exact fit, and 1 if there is nothing to test.
    """
    if len(y) < 3 or not np.ptp(y):
        return 1.0
    scale = np.abs(added).max(axis=0)
    y = (y - y.mean()) / np.ptp(y)
    before, df_before = residual_sum_of_squares(design, y)
    after, df_after = residual_sum_of_squares(np.hstack([design, added / np.where(scale, scale, 1)]), y)
    if df_after and after < _EXACT < before:
        return 0.0
    test = f_test(before - after, df_before - df_after, after, df_after)
    return test[1] if test else 1.0
