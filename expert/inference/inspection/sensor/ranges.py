"""Readings that stay outside what training saw, for five items running."""

from collections.abc import Collection, Sequence

import numpy as np

from expert.inference.inspection.sensor.history import COPY, Traces, readings_of
from expert.inference.inspection.sensor.limits import SensorLimits
from expert.inference.inspection.sensor.repeats import FEWEST_REPEATS
from expert.inference.variables import Variable
from expert.types import Floats


class RangeTest:
    """Finds inputs that stay out of range. Its methods take an item and the items before it, latest first."""

    def __init__(self, inputs: Sequence[Variable], limits: SensorLimits, unwatched: Collection[int]) -> None:
        self._low, self._high = np.array([(each.low, each.high) for each in inputs], dtype="<f4").T.copy()
        is_off = self._low == self._high
        is_off[list(unwatched)] = True
        self._low[is_off], self._high[is_off] = -np.inf, np.inf
        self._measured, self._clipping = frozenset(limits.measured), frozenset(limits.clipping)

    def suspects(self, traces: Traces, places: Sequence[int]) -> Collection[int]:
        """The rows, from the first of `places` on, that lie outside in the same input as the row before."""
        readings = traces[(start := max(places[0] - 1, 0)) :, :COPY].view("<f4")
        outside = (readings < self._low) | (readings > self._high)
        if not outside.any():
            return ()
        return set((start + 1 + np.flatnonzero((outside[1:] & outside[:-1]).any(axis=1))).tolist())

    def pinned(self, item: Traces, earlier: Traces) -> list[int]:
        """The inputs that repeat one value outside their range exactly, as at a rail or at zero."""
        if len(earlier) < FEWEST_REPEATS:
            return []
        values, is_same = item[:COPY].view("<f4"), (earlier[:FEWEST_REPEATS, :COPY] == item[:COPY]).all(axis=0)
        columns = np.flatnonzero(is_same & ((values < self._low) | (values > self._high))).tolist()
        return [column for column in columns if column in (self._clipping if values[column] else self._measured)]

    def far(self, x: Floats, earlier: Traces) -> list[int]:
        """The inputs that stay over a range's width outside it, on one side, as a dead but noisy channel does."""
        if len(earlier) < FEWEST_REPEATS:
            return []
        readings, width = np.vstack((x, readings_of(earlier[:FEWEST_REPEATS]))), self._high - self._low
        is_far = (readings < self._low - width).all(axis=0) | (readings > self._high + width).all(axis=0)
        return list(np.flatnonzero(is_far).tolist())
