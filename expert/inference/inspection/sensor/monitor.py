"""Checks each item's readings against the items before it, and against what a healthy sensor gave in training."""

import math
import os
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple
from zlib import crc32

import numpy as np

from expert.errors import some_of
from expert.inference.inspection.sensor.faults import Fault, fault_of, hold, sensor_reason
from expert.inference.inspection.sensor.gain import GainVote
from expert.inference.inspection.sensor.history import IDENTITY, Records, as_records, item_names, readings_of
from expert.inference.inspection.sensor.limits import WINDOW, SensorLimits
from expert.inference.inspection.sensor.ranges import RangeTest
from expert.inference.inspection.sensor.repeats import FEWEST_REPEATS, FlatLineTest
from expert.inference.variables import Variable, index_of
from expert.tables import Table
from expert.types import Floats, Row

HELD_INPUTS = "EXPERT_HELD_INPUTS"
LONE_GAIN = 1.5
"""A gain error of this many times the limit is a fault, even if only one item shows it."""
_EARLIER_GAINS = 3


class Measured(NamedTuple):
    """Consecutive items that have no error, ready for `SensorMonitor.check`."""

    results: list[Row]
    x: Floats
    records: Records

    @staticmethod
    def joined(parts: Sequence["Measured"]) -> "Measured":
        """The items of several requests, in order."""
        if len(parts) == 1:
            return parts[0]
        results, x, records = zip(*parts, strict=True)
        return Measured([result for each in results for result in each], np.concatenate(x), np.concatenate(records))


class SensorMonitor:
    """The checks for one version of a model. It keeps no state: the caller passes each station's history in."""

    def __init__(
        self,
        inputs: Sequence[Variable],
        words: Sequence[str],
        limits: SensorLimits | None,
        *,
        sound_only: bool,
        name_field: str | None = None,
    ) -> None:
        self._inputs, self._words, self._sound_only = inputs, words, sound_only
        self._name_field = name_field
        self._names = frozenset(variable.name for variable in inputs)
        self._layout = crc32(ascii([variable.name for variable in inputs]).encode()).to_bytes(4, "little")
        self.limits = limits or _limits_of_an_older_card(inputs)
        held = (index_of(name.strip(), inputs) for name in os.environ.get(HELD_INPUTS, "").split(",") if name.strip())
        unwatched = [column for column in held if column is not None]
        self._flat_line = FlatLineTest(self.limits, unwatched)
        self._gain = GainVote(self.limits.gain, inputs) if self.limits.gain else None
        self._gain_limit = self.limits.gain.limit if self.limits.gain else math.inf
        self._range = RangeTest(inputs, self.limits, unwatched)

    def measured(self, table: Table, results: list[Row], x: Floats, request: str | None = None) -> Measured | None:
        """Prepare the items of a table that have no error for `check`. None if there are none."""
        usable = [index for index, result in enumerate(results) if "label" in result]
        if not usable:
            return None
        names = item_names(table, results, self._names, self._name_field, request)
        if len(usable) < len(results):
            results, x, names = [results[index] for index in usable], x[usable], [names[index] for index in usable]
        return Measured(results, x, as_records(x, names))

    def check_alone(self, results: Sequence[Row], x: Floats) -> None:
        """Send to review the items whose gain error is too large to need other items as evidence."""
        for result, error in zip(results, self._gain(x) if self._gain else (), strict=False):
            if self._is_lone_gain(result, error):
                hold(result, self._gain_reason(error))

    def check(self, measured: Measured, history: bytes) -> tuple[list[Row | None], bytes]:
        """Send the items of a faulty sensor to review. Return each item's fault, and the history for the next call."""
        results, x, new = measured
        records, places = self._appended(history, new)
        repeating, outside = self._flat_line.suspects(records, places[0]), self._range.suspects(records, places[0])
        errors = self._gain(x) if self._gain else [0.0] * len(x)
        faults = []
        for row, (result, place, error) in enumerate(zip(results, places, errors, strict=True)):
            fault, may_be_flat = fault_of(result), place in repeating or place in outside
            if may_be_flat or abs(error) > self._gain_limit / 2:
                earlier = _others_before(records, place)
                fault = (
                    (self._flat_line_fault(records[place], earlier, x[row]) if may_be_flat else None)
                    or fault
                    or self._gain_fault(result, error, earlier)
                    or (self._range_fault(x[row], earlier) if place in outside else None)
                )
                # A model that knows no defect has only its readings' range to reject by.
                is_range_reject = self._sound_only and result.get("verdict") == "reject"
                if fault and not (fault["fault"] == "out_of_range" and is_range_reject):
                    hold(result, fault)
            faults.append(fault)
        return faults, self._layout + records[-WINDOW - 1 :].tobytes()

    def _appended(self, history: bytes, new: Records) -> tuple[Records, list[int]]:
        """The history with the new items after it, and each one's row there. A retry shares its first try's row."""
        old = np.frombuffer(history[4:] if history[:4] == self._layout else b"", "<u4").reshape(-1, new.shape[1])
        place, latest = len(old) - 1, old.item(-1) if len(old) else None
        places, kept = [], []
        for row, identity in enumerate(new[:, IDENTITY].tolist()):
            if identity != latest:
                place, latest = place + 1, identity
                kept.append(row)
            places.append(place)
        return np.concatenate((old, new if len(kept) == len(new) else new[kept])), places

    def _flat_line_fault(self, item: Records, earlier: Records, x: Floats) -> Row | None:
        columns, matches = self._flat_line.failing(item, earlier)
        if not (columns := columns or self._range.pinned(item, earlier)):
            return None
        if matches[-1] >= FEWEST_REPEATS:
            finding = f"every reading is exactly that of {matches[-1]} other items just before. Restart the instrument"
            return sensor_reason("frozen", self._inputs[0].name, self._value(0, x), finding)
        seen = readings_of(earlier)
        named = ((at, _diagnose(self._inputs[at], x[at], seen[: matches[at], at])) for at in columns)
        if not (faults := {column: fault for column, fault in named if fault}):
            return None
        # Of a tile's stuck parameters the first is a mean, which tells most.
        column, fault = next(iter(faults.items()))
        value = self._value(column, x)
        reads = "has no value" if value is None else f"reads exactly {self._reading(column, value)}"
        finding = f"{self._words[column]} {reads} in {matches[column] + 1} recent items{self._likewise(list(faults))}"
        return sensor_reason(
            fault, self._inputs[column].name, value, f"{finding}. Check whether its channel is {fault}"
        )

    def _gain_fault(self, result: Row, error: float, earlier: Records) -> Row | None:
        """The reason for a gain fault, if any. After a few items over the limit, half of it is enough (hysteresis)."""
        if self._gain is None or abs(error) <= self._gain_limit / 2:
            return None
        is_fault = self._is_lone_gain(result, error)
        if not is_fault and len(earlier):
            errors = self._gain(readings_of(earlier))
            is_fault = sum(each * math.copysign(1, error) > self._gain_limit for each in errors) >= _EARLIER_GAINS
        return self._gain_reason(error) if is_fault else None

    def _is_lone_gain(self, result: Row, error: float) -> bool:
        # A large defect can look like a gain. A rejected item does no harm, so it waits for others as evidence.
        return abs(error) > LONE_GAIN * self._gain_limit and result.get("verdict") != "reject"

    def _gain_reason(self, error: float) -> Row:
        assert self.limits.gain is not None
        size = f"{abs(error):.0%}".replace("%", " %")
        finding = f"all channels read about {size} {'high' if error > 0 else 'low'}. Check its gain, and calibrate it"
        return sensor_reason("gain", self._inputs[self.limits.gain.columns[0]].name, None, finding)

    def _range_fault(self, x: Floats, earlier: Records) -> Row | None:
        if not (columns := self._range.far(x, earlier)):
            return None
        column, variable = columns[0], self._inputs[columns[0]]
        finding = (
            f"{self._words[column]} reads {self._reading(column, x[column])}, and has been far from the "
            f"{variable.low:.4g} to {variable.high:.4g} of training for {FEWEST_REPEATS + 1} items"
            f"{self._likewise(columns)}. Check its channel, and then the process"
        )
        return sensor_reason("out_of_range", variable.name, float(x[column]), finding)

    def _value(self, column: int, x: Floats) -> float | None:
        return None if math.isnan(x[column]) or self._inputs[column].levels else float(x[column])

    def _reading(self, column: int, value: float) -> str:
        return f"{value:.4g} {self._inputs[column].unit or ''}".rstrip()

    def _likewise(self, columns: Sequence[int]) -> str:
        return f", as for {some_of([self._words[column] for column in columns[1:]], 2)}" if columns[1:] else ""


def _diagnose(variable: Variable, value: float, latest: Floats) -> Fault | None:
    """Name the fault of an input that repeats `value`. `latest` are its recent readings, one for each repeat."""
    if not abs(value) > 1e-6 * variable.sd:
        return "dead"
    is_ceiling = np.ptp(latest) > 0 and np.float32(value) in (latest.min(), latest.max())
    if is_ceiling or not variable.low < value < variable.high:
        return "saturated"
    # A round number may have been typed, or come from a coarser gauge, so it must last longer.
    is_round = round(value, 1 - math.ceil(math.log10(variable.sd))) == value
    return None if is_round and len(latest) < WINDOW else "stuck"


def _others_before(records: Records, place: int) -> Records:
    """The other items in the window before this one, latest first, each once."""
    rows = {records.item(place, IDENTITY): place}
    for row in range(place - 1, max(place - WINDOW, 0) - 1, -1):
        rows.setdefault(records.item(row, IDENTITY), row)
    return records[list(rows.values())[1:]]


def _limits_of_an_older_card(inputs: Sequence[Variable]) -> SensorLimits:
    """Limits for a card that has none: repeats of a whole row count, if at least three inputs have fine digits."""

    def is_fine(variable: Variable) -> bool:
        last_digit = min(
            int(Decimal(repr(end)).normalize().as_tuple().exponent) for end in (variable.low, variable.high)
        )
        return variable.levels is None and variable.sd > 100 * 10.0 ** min(last_digit, 0)

    is_known = sum(map(is_fine, inputs)) >= 3
    return SensorLimits(repeat_chances=(1.0,) * len(inputs), copy_chance=0.01 if is_known else 1.0)
