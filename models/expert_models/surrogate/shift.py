"""Whether some rows read higher or lower than the others do at like settings, as after a gauge has drifted."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from expert.types import Bools, Floats
from expert_models.surrogate.families.gaussian_process import tuned_covariance


class Shift(NamedTuple):
    size: float
    """How much higher the marked rows read, on average."""
    p_value: float
    """Two-sided, against there being no shift."""
    scatter: float
    """The robust standard deviation of a row about what the others predict."""


def find_shift(x: Floats, y: Floats, marked: Bools, baseline: Floats) -> Shift:
    """Generalised least squares for an offset, and for a gain, beside a Gaussian process of `y - baseline`.

    The process takes up whatever the settings can explain, so rows from a new region show no shift.
    """
    rest = y - baseline
    centred, sd = rest - rest.mean(), rest.std() or 1.0
    signal, noise = tuned_covariance(x, centred / sd)
    precision = np.asarray(np.linalg.inv(signal + noise * np.eye(len(y))), dtype=np.float64)
    smooth = y - noise * precision @ centred
    shifts = [_test_shift(marked * shape, marked, centred, precision) for shape in (np.ones(len(y)), smooth)]
    return min(shifts, key=lambda shift: shift.p_value)


def _test_shift(shape: Floats, marked: Bools, y: Floats, precision: Floats) -> Shift:
    information = shape @ precision @ shape
    if information <= 0:
        return Shift(0.0, 1.0, 0.0)
    weights = precision @ shape / information
    amount = weights @ y
    pulls = precision @ (y - amount * shape)
    # Noise is seldom even. If the rows that decide the shift are noisier than the rest, their variance counts.
    squares = pulls**2 / precision.diagonal()
    variance = max(squares.mean(), np.average(squares, weights=weights**2)) / information
    spare = 2 * min(marked.sum(), (~marked).sum()) - 2
    p_value = 2 * stdtr(spare, -abs(amount) / np.sqrt(variance)) if variance > 0 else float(amount == 0)
    scatter = 1.48 * np.median(np.abs(pulls / precision.diagonal()))
    return Shift(float(amount * shape[marked].mean()), float(p_value), float(scatter))
