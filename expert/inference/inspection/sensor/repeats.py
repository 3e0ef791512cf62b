"""Readings that repeat too often to be chance: the flat-line test, with a binomial bound on its false alarms."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from expert.inference.inspection.sensor.history import IDENTITY, Records
from expert.inference.inspection.sensor.limits import WINDOW, SensorLimits
from expert.types import Bools, Ints

FEWEST_REPEATS = 4
"""Fewer repeats are no fault: they may be one part, sent again under other names."""
_FALSE_ALARMS = 1e-5  # the rate for each item, divided among the inputs as Bonferroni does


class FlatLineTest:
    """Tests each column of `Records`: the inputs, and then the checksum, which repeats when the sensor is frozen."""

    def __init__(self, limits: SensorLimits, unwatched: Collection[int]) -> None:
        probabilities = np.array([*limits.repeat_chances, limits.copy_chance])
        probabilities[list(unwatched)] = 1.0
        alphas = np.append(np.full(len(probabilities) - 1, _FALSE_ALARMS / len(probabilities)), _FALSE_ALARMS)
        # Critical values, for the latest 1, 2, ... items: the fewest matches with C(items, matches) p^matches < alpha.
        self._critical = np.full((WINDOW, len(probabilities)), WINDOW + 1)
        for items in range(FEWEST_REPEATS, WINDOW + 1):
            for matches in range(items, FEWEST_REPEATS - 1, -1):
                self._critical[items - 1, math.comb(items, matches) * probabilities**matches < alphas] = matches
        self._fewest = self._critical.min(axis=0)
        self._common = {
            column: np.array([np.nan if value is None else value for value in values], "<f4").view("<u4").tolist()
            for column, values in limits.common_values.items()
        }

    def suspects(self, records: Records, first: int) -> set[int]:
        """A quick screen: the rows from `first` on that are worth passing to `failing`. Retries count too."""
        values = records[:, :IDENTITY]
        if first == len(values) - 1:
            matches = np.add.reduce(values[max(first - WINDOW, 0) : first] == values[first], keepdims=True)
        else:
            matches = np.zeros(values.shape, dtype=np.int8)
            for lag in range(1, min(WINDOW + 1, len(values))):
                matches[lag:] += values[lag:] == values[:-lag]
            matches = matches[first:]
        suspect: Bools = matches >= self._fewest
        if not suspect.any():
            return set()
        for column in self._common.keys() & set(np.flatnonzero(suspect.any(axis=0)).tolist()):
            suspect[:, column] &= (values[first:, column, None] != self._common[column]).all(axis=1)
        return set((first + np.flatnonzero(suspect.any(axis=1))).tolist())

    def failing(self, item: Records, earlier: Records) -> tuple[Sequence[int], Ints]:
        """The columns in which `item` repeats the `earlier` ones, latest first, too often; and each one's matches."""
        if not len(earlier):
            return [], np.zeros(len(self._fewest), dtype=np.int64)
        matches = (earlier[:, :IDENTITY] == item[:IDENTITY]).cumsum(axis=0)
        columns = np.flatnonzero((matches >= self._critical[: len(earlier)]).any(axis=0)).tolist()
        return [column for column in columns if item[column] not in self._common.get(column, ())], matches[-1]
