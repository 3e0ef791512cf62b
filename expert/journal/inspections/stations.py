"""What the journal keeps for each model at each station: counts, the latest request, and its sensor's state.

It changes in the same transaction as the inspections, so it holds across processes and restarts.
"""

import sqlite3
from collections import Counter
from dataclasses import dataclass, field

import orjson
from typing_extensions import TypedDict

from expert.inference.model import outcomes
from expert.types import Row

ALARM_ITEMS = 5
"""A sensor's alarm ends once so many items in a row have passed."""


class SensorAlarm(TypedDict):
    """A sensor's latest fault. `held` items had a fault `since` the alarm began, and `passed` after the last one."""

    station: str
    fault: str
    parameter: str
    text: str
    since: str
    held: int
    passed: int


class LatestRequest(TypedDict):
    """A station's latest request, file or watched item. Its inspections lie from `first_id` to `last_id`.

    It has an `error` in their place if it was refused with no record.
    """

    station: str
    time: str
    first_id: int | None
    last_id: int | None
    outcomes: dict[str, int]
    error: str | None


@dataclass(slots=True)
class Tally:
    """One request's results so far. All its batches share it."""

    first_id: int | None = None
    outcomes: Counter[str] = field(default_factory=Counter)

    def add(self, results: list[Row]) -> dict[str, int]:
        """Add recorded results to the tally, and return the counts of their own outcomes."""
        self.first_id = self.first_id or results[0]["id"]
        self.outcomes.update(counted := outcomes(results))
        return counted


@dataclass(slots=True)
class StationState:
    model: str
    station: str
    counts: Counter[str] = field(default_factory=Counter)
    """By outcome. They only rise, even when inspections are pruned."""
    latest: LatestRequest | None = None
    alarm: SensorAlarm | None = None
    history: bytes = b""
    """The latest items' readings, as the `SensorMonitor` packs them."""

    @classmethod
    def of(cls, row: sqlite3.Row) -> "StationState":
        counts, latest, alarm = map(orjson.loads, (row["counts"], row["latest"], row["alarm"]))
        return cls(row["model"], row["station"], Counter(counts), latest, alarm, row["history"])

    @classmethod
    def read(cls, connection: sqlite3.Connection, model: str, station: str) -> "StationState":
        row = connection.execute("SELECT * FROM stations WHERE model = ? AND station = ?", (model, station)).fetchone()
        return cls(model, station) if row is None else cls.of(row)

    def write(self, connection: sqlite3.Connection) -> None:
        values = *(orjson.dumps(each).decode() for each in (self.counts, self.latest, self.alarm)), self.history
        sql = """
            INSERT INTO stations (model, station, counts, latest, alarm, history) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
            ON CONFLICT (model, station) DO UPDATE SET counts = ?3, latest = ?4, alarm = ?5, history = ?6
        """
        connection.execute(sql, (self.model, self.station, *values))

    def add_results(self, results: list[Row], tally: Tally, time: str) -> None:
        """Count results that have just been recorded, and make their request the latest."""
        self.counts.update(tally.add(results))
        first_id, last_id, counted = tally.first_id, results[-1]["id"], dict(tally.outcomes)
        self.latest = LatestRequest(
            station=self.station, time=time, first_id=first_id, last_id=last_id, outcomes=counted, error=None
        )

    def add_refusal(self, error: str, time: str) -> None:
        """Count a request that got no verdict and no record, and make it the latest."""
        self.counts.update(counted := {"error": 1})
        self.latest = LatestRequest(
            station=self.station, time=time, first_id=None, last_id=None, outcomes=counted, error=error
        )

    def add_faults(self, faults: list[Row | None], time: str) -> None:
        """Raise, extend or end the sensor's alarm, given each item's fault or None, in order."""
        for fault in faults:
            if fault:
                since, held = (self.alarm["since"], self.alarm["held"]) if self.alarm else (time, 0)
                named = {name: fault[name] for name in ("fault", "parameter", "text")}
                self.alarm = SensorAlarm(station=self.station, **named, since=since, held=held + 1, passed=0)  # type: ignore[typeddict-item]
            elif self.alarm:
                self.alarm["passed"] += 1
                if self.alarm["passed"] >= ALARM_ITEMS:
                    self.alarm = None
