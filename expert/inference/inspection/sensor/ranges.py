"""The range test: readings that stay outside what training saw, for five items running."""

from collections.abc import Collection, Sequence

import numpy as np

from expert.inference.inspection.sensor.history import CHECKSUM, Records, readings_of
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

    def suspects(self, records: Records, first: int) -> set[int]:
        """A quick screen: the rows from `first` on that are out of range in the same input as the row before."""
        readings = records[(start := max(first - 1, 0)) :, :CHECKSUM].view("<f4")
        outside = (readings < self._low) | (readings > self._high)
        if not outside.any():
            return set()
        return set((start + 1 + np.flatnonzero((outside[1:] & outside[:-1]).any(axis=1))).tolist())

    def pinned(self, item: Records, earlier: Records) -> list[int]:
        """The inputs that repeat one value outside their range exactly, as a saturated or dead channel does."""
        if len(earlier) < FEWEST_REPEATS:
            return []
        values = item[:CHECKSUM].view("<f4")
        is_same = (earlier[:FEWEST_REPEATS, :CHECKSUM] == item[:CHECKSUM]).all(axis=0)
        columns = np.flatnonzero(is_same & ((values < self._low) | (values > self._high))).tolist()
        return [column for column in columns if column in (self._clipping if values[column] else self._measured)]

    def far(self, x: Floats, earlier: Records) -> list[int]:
        """The inputs that stay over a range's width outside it, on one side, as a dead but noisy channel does."""
        if len(earlier) < FEWEST_REPEATS:
            return []
        readings, width = np.vstack((x, readings_of(earlier[:FEWEST_REPEATS]))), self._high - self._low
        is_far = (readings < self._low - width).all(axis=0) | (readings > self._high + width).all(axis=0)
        return list(np.flatnonzero(is_far).tolist())
