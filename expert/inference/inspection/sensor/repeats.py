"""Readings that repeat too often to be chance: the flat-line test, with a binomial bound on its false alarms."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from expert.inference.inspection.sensor.history import IDENTITY, Traces
from expert.inference.inspection.sensor.limits import WINDOW, SensorLimits
from expert.types import Bools, Ints

FEWEST_REPEATS = 4
"""Fewer may be one part that was sent again under another name."""
_FALSE_ALARMS = 1e-5  # for each item, shared among the inputs


class RepeatTest:
    """The flat-line test, on each column of `Traces`: the inputs, and then the checksum of them all."""

    def __init__(self, limits: SensorLimits, unwatched: Collection[int] = ()) -> None:
        probabilities = np.array([*limits.repeat_chances, limits.copy_chance])
        probabilities[list(unwatched)] = 1.0
        levels = np.append(np.full(len(probabilities) - 1, _FALSE_ALARMS / len(probabilities)), _FALSE_ALARMS)
        # The fewest matches among the latest 1, 2, ... items for which C(items, matches) p^matches is too small.
        self._needed = np.full((WINDOW, len(probabilities)), WINDOW + 1)
        for items in range(FEWEST_REPEATS, WINDOW + 1):
            for matches in range(items, FEWEST_REPEATS - 1, -1):
                self._needed[items - 1, math.comb(items, matches) * probabilities**matches < levels] = matches
        self._fewest = self._needed.min(axis=0)
        self._common = {
            column: np.array([np.nan if value is None else value for value in values], "<f4").view("<u4").tolist()
            for column, values in limits.common_values.items()
        }

    def suspects(self, traces: Traces, first: int) -> list[int]:
        """A quick screen: the rows from `first` on that may fail. It counts a retried item each time."""
        values = traces[:, :IDENTITY]
        if first == len(values) - 1:
            matches = np.add.reduce(values[max(first - WINDOW, 0) : first] == values[first], keepdims=True)
        else:
            matches = np.zeros(values.shape, dtype=np.int8)
            for lag in range(1, min(WINDOW + 1, len(values))):
                matches[lag:] += values[lag:] == values[:-lag]
            matches = matches[first:]
        suspect: Bools = matches >= self._fewest
        if not suspect.any():
            return []
        for column in self._common.keys() & set(np.flatnonzero(suspect.any(axis=0)).tolist()):
            suspect[:, column] &= (values[first:, column, None] != self._common[column]).all(axis=1)
        return list((first + np.flatnonzero(suspect.any(axis=1))).tolist())

    def failing(self, item: Traces, earlier: Traces) -> tuple[Sequence[int], Ints]:
        """The columns in which `item` repeats the other items, given latest first; and each column's matches."""
        if not len(earlier):
            return [], np.zeros(len(self._fewest), dtype=np.int64)
        matches = (earlier[:, :IDENTITY] == item[:IDENTITY]).cumsum(axis=0)
        columns = np.flatnonzero((matches >= self._needed[: len(earlier)]).any(axis=0)).tolist()
        return [column for column in columns if item[column] not in self._common.get(column, ())], matches[-1]
