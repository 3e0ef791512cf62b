"""A gain that is common to all channels, estimated three times over from separate inputs.

An unusual part moves one estimate, and a change of gain moves all three the same way. So the three must agree.
"""

import math
from collections.abc import Sequence

import numpy as np

from expert.inference.inspection.sensor.limits import N_VOTES, GainLimit
from expert.inference.variables import Variable
from expert.types import Floats

_NEPERS_A_DECIBEL = math.log(10) / 20


def is_decibels(variable: Variable) -> bool:
    return (variable.typed_unit or "").casefold() in ("db", "dbm")


class GainVote:
    """Gives each item's gain error, as a fraction: -0.2 where every channel reads 20 % low."""

    def __init__(self, gain: GainLimit, inputs: Sequence[Variable]) -> None:
        self._columns, self._centre = np.array(gain.columns), np.array(gain.centre)
        order = np.arange(len(gain.columns))
        self._weights = np.zeros((len(order), N_VOTES))
        self._weights[order, order % N_VOTES] = gain.weights
        self._in_decibels = [place for place, column in enumerate(gain.columns) if is_decibels(inputs[column])]

    def __call__(self, x: Floats) -> list[float]:
        """For each row of `x`, (n_rows, n_inputs): the estimate nearest to zero, or zero if their signs differ."""
        deviations = as_amplitudes(x.take(self._columns, axis=1), self._in_decibels) - self._centre
        deviations[deviations != deviations] = 0  # a gap says nothing
        return [max(min(votes), 0.0) or min(max(votes), 0.0) for votes in (deviations @ self._weights).tolist()]


def as_amplitudes(x: Floats, in_decibels: list[int]) -> Floats:
    """Turn these columns from decibels into the amplitudes that a gain multiplies, in place."""
    if in_decibels:
        x[:, in_decibels] = np.exp(np.minimum(x[:, in_decibels], 600) * _NEPERS_A_DECIBEL)
    return x
