"""Finding columns that add up to a constant, as the shares of a recipe do."""

from typing import NamedTuple

import numpy as np

from expert.types import Bools, Floats

# Rounding may move a row's total by half of each part's last digit, but by no more than this share of the total.
_MOST_ROUNDING = 0.02
# Parts that were weighed and not calculated may miss the total by this share, whatever their digits.
_LEAST_ROUNDING = 0.001
# The total must vary this much less than the parts do, or it is steady only because they are.
_STEADINESS = 0.2
# Of this many rows that add up to 1 or 100, one may be mistyped.
_ROWS_PER_SLIP = 10


class ConstantSum(NamedTuple):
    columns: list[int]
    total: float
    tolerance: float
    """How far rounding may put a row's sum from the total."""


def constant_sums(x: Floats) -> list[ConstantSum]:
    """The groups of columns of `x`, (n_rows, n_columns), that add up to a constant. No column is in two.

    NaN is a gap. A column with a negative value is no share.
    """
    gaps = np.isnan(x)
    # A column that is mostly empty would leave no rows to judge the others by.
    free = (gaps.sum(axis=0) <= len(x) / 2) & ~(x < 0).any(axis=0)
    x = np.where(free, x, 0)[~gaps[:, free].any(axis=1)]
    if len(x) < 3 or (free := free & (np.ptp(x, axis=0) > 0)).sum() < 2:
        return []
    triangle = np.asarray(np.linalg.qr(x - x.mean(axis=0), mode="r"))
    found = []
    for last in np.flatnonzero(free)[1:]:
        earlier = np.flatnonzero(free[:last])
        if not free[last] or not len(earlier):
            continue
        # The last share is a constant less the others, so its slope on each of them is -1.
        slopes = np.linalg.lstsq(triangle[:, earlier], triangle[:, last], rcond=1e-10)[0]
        members = _steadiest(triangle, np.isin(np.arange(len(free)), [last, *earlier[slopes < -0.5]]), free)
        if members.sum() > 1 and (total := _total(x[:, members])):
            found.append(ConstantSum(np.flatnonzero(members).tolist(), *total))
            free &= ~members
    return found


def _steadiest(centred: Floats, members: Bools, free: Bools) -> Bools:
    """Add or drop one column at a time while that steadies the sum. Rounding can hide a small part from the slopes."""
    while members.sum() > 1:
        total = centred @ members
        spreads = np.linalg.norm(total[:, None] + centred * np.where(members, -1, 1), axis=0)
        best = np.where(free, spreads, np.inf).argmin()
        if spreads[best] >= 0.7 * np.linalg.norm(total):
            break
        members = members ^ (np.arange(len(members)) == best)
    return members


def _total(parts: Floats) -> tuple[float, float] | None:
    """The constant that each row of `parts` adds up to, and the tolerance for rounding, if there is one."""
    sums, count = parts.sum(axis=1), parts.shape[1]
    total = float(f"{np.median(sums):.10g}")
    rounding = count * min(_last_digit(column) for column in parts.T) / 2
    whole = next((each for each in (1.0, 100.0) if abs(total - each) <= min(rounding, _MOST_ROUNDING * each)), None)
    if whole and np.ptp(sums) > 1e-9 * total:
        total = whole
    tolerance = float(f"{np.clip(rounding, _LEAST_ROUNDING * total, _MOST_ROUNDING * total) * 1.00001:.6g}")
    near = np.abs(sums - total) <= tolerance
    if (~near).sum() > (len(sums) // _ROWS_PER_SLIP if total == whole else 0):
        return None
    spreads = parts[near].std(axis=0)
    if not spreads.all() or sums[near].std() > _STEADINESS * np.median(spreads):
        return None
    # A few rows, or two factors that a small design happened to move against each other, add up by chance.
    if total != whole and len(np.unique(parts, axis=0)) <= count + 1:
        return None
    # Columns that mark one choice each with a 1 add up too, and were never blended.
    return (total, tolerance) if np.count_nonzero(parts, axis=1).max() > 1 else None


def _last_digit(values: Floats) -> float:
    """The place of the last decimal that any of `values` was written with: 1, 0.1, and so on."""
    return next((10.0**-places for places in range(9) if np.allclose(values, values.round(places), 1e-12, 0)), 0.0)
