"""What a classifier learns of gaps: how many are usual, and the values that a gap might be hiding."""

import math
from collections.abc import Sequence

import numpy as np

from expert.inference.variables import Variable
from expert.types import Bools, Floats, Ints

_USUAL_QUANTILE, _USUAL_MARGIN = 0.98, 1.5


def most_gaps(x: Floats) -> int:
    """The most gaps that a row may have and still be like those of `x`. At least 1, if there are several inputs."""
    counts, n_inputs = np.isnan(x).sum(axis=1), x.shape[1]
    usual = max(math.ceil(_USUAL_MARGIN * np.quantile(counts, _USUAL_QUANTILE)), 1)
    return min(usual, max(int(counts.max()), n_inputs // 2), n_inputs - 1)


def incomplete_rows(x: Floats, taught: Floats, inputs: Sequence[Variable]) -> Bools:
    """The rows of `x` that have far more gaps than the `taught` rows, or a level that those lack."""
    incomplete = np.isnan(x).sum(axis=1) > most_gaps(taught)
    for column, variable in enumerate(inputs):
        if variable.levels:
            incomplete |= ~np.isnan(x[:, column]) & ~np.isin(x[:, column], taught[:, column])
    return incomplete


def typical_value(values: Floats, variable: Variable) -> float:
    """An input's median, or its commonest level."""
    return float(_level_counts(values, variable).argmax()) if variable.levels else _quantile(values, 0.5, variable)


def gap_fills(x: Floats, y: Ints, is_sound: Bools, inputs: Sequence[Variable]) -> Floats:
    """Values to try in a gap, (2, n_inputs): the defects' outermost quartiles, the farther from sound items first.

    For a text factor, both are the level with the largest share of defects.
    """
    defects = [x[y == index] for index in np.unique(y[~is_sound])]
    fills = np.empty((2, len(inputs)))
    for column, variable in enumerate(inputs):
        if variable.levels:
            defective, every = (_level_counts(rows[:, column], variable) for rows in (x[~is_sound], x))
            fills[:, column] = (defective / (every + 2)).argmax()
        else:
            usual = typical_value(x[is_sound, column], variable)
            ends = [_quantile(rows[:, column], share, variable) for rows in defects for share in (0.25, 0.75)]
            fills[:, column] = sorted((min(ends), max(ends)), key=lambda end: -abs(end - usual))
    return fills


def _quantile(values: Floats, share: float, variable: Variable) -> float:
    known = np.sort(values[~np.isnan(values)])
    return float(known[round(share * (len(known) - 1))]) if len(known) else variable.mean


def _level_counts(values: Floats, variable: Variable) -> Ints:
    return np.bincount(values[~np.isnan(values)].astype(np.int64), minlength=len(variable.levels or ()))
