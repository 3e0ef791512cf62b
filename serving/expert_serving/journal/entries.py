"""What goes into the journal, and what comes out."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal, cast

import orjson
from pydantic import Field, with_config
from typing_extensions import TypedDict

from expert.errors import InputError
from expert.model import Heading, Model, check_answered, check_rows, is_error
from expert.tables import Table
from expert.types import Floats, Frozen, Row

if TYPE_CHECKING:
    from expert.inspection.inspector import Examined, Inspector

MAX_ID = 2**63 - 1
_BATCH_ITEMS = 1024


def timestamp(moment: datetime | None = None) -> str:
    """Times are stored in one form, so that text order is time order. A time with no zone is local."""
    try:
        return (moment.astimezone(UTC) if moment else datetime.now(UTC)).isoformat(timespec="microseconds")
    except (OverflowError, ValueError, OSError) as error:
        raise InputError(f"The time {moment} is out of range. Write it like 2026-03-01T06:00.", "time") from error


@dataclass(frozen=True)
class Batch:
    """Inspections that are recorded together or not at all."""

    heading: Heading
    label_column: str
    results: list[Row]
    parameters: Floats
    measurements: list[bytes]
    """For each result, a JSON list of the column names and then its rows."""
    station: str
    key: str | None = None
    """A batch whose key was seen before gets the earlier answer, and no new record."""
    files: tuple[bytes, ...] = ()
    """Digests of the watched files that this batch deals with."""
    parts: int = 1
    """How many batches the request was cut into."""

    def records(self, time: str) -> Iterator[tuple[Any, ...]]:
        """The rows of the `inspections` table."""
        shared = time, self.station, *self.heading.values(), self.label_column
        parameters = self.parameters.astype("<f8", copy=False)
        for result, values, measurement in zip(self.results, parameters, self.measurements, strict=True):
            summary = result.get("tile"), result.get("label"), result.get("verdict")
            yield *shared, *summary, values.tobytes(), orjson.dumps(result).decode(), measurement.decode()

    def fingerprint(self) -> bytes:
        """Of the measurements and not the request's bytes, which differ each time a file is uploaded."""
        return hashlib.sha256(b"".join([b"%d" % self.parts, *self.measurements])).digest()


def batch_of(
    model: Model[Any], table: Table, station: str, key: str | None = None, examined: "Examined | None" = None
) -> Batch:
    """Inspect `table`, unless it is `examined`. The verdicts are not to be shown until the journal has them."""
    inspector = as_inspector(model)
    check_rows(table)
    results, items, parameters = examined or inspector.examine(table)
    rows = table.to_tuples()
    try:
        measurements = [orjson.dumps([table.names, *map(rows.__getitem__, item)], default=str) for item in items]
    except orjson.JSONEncodeError as error:
        raise InputError(f"{table.source} has a cell that can't be recorded: {error}.", "rows") from error
    return Batch(model.heading(), inspector.card.label, results, parameters, measurements, station, key)


def batches_of(model: Model[Any], table: Table, station: str, key: str | None = None) -> Iterator[Batch]:
    """Inspect a table of any size in parts, to bound both the memory and the time that other stations wait to write.

    If nothing in it can be answered, the first error is raised and no batch is given.
    """
    if len(table) <= _BATCH_ITEMS:
        parts: Iterable[Table] = [table]
        count = 1
    else:
        items = as_inspector(model).result_rows(table)
        starts = range(0, len(items), _BATCH_ITEMS)
        parts = (table.take([row for item in items[start : start + _BATCH_ITEMS] for row in item]) for start in starts)
        count = len(starts)
    held, answered = [], False
    for number, part in enumerate(parts):
        # No header holds a line break, so no client's key can be taken for a later part's.
        batch = batch_of(model, part, station, f"{key}\n{number}" if key and number else key)
        held.append(batch if count == 1 else replace(batch, parts=count))
        answered = answered or not all(map(is_error, batch.results))
        if answered:
            yield from held
            held = []
    if held:
        check_answered(held[0].results)


def measured_rows(measurement: str) -> list[Row]:
    names, *rows = orjson.loads(measurement)
    return [dict(zip(names, row, strict=True)) for row in rows]


def without_ids(results: list[Row]) -> list[Row]:
    """`predict` records its verdicts too, but answers the same whenever it is asked the same."""
    for result in results:
        del result["id"]
    return results


def as_inspector(model: Model[Any]) -> "Inspector[Any]":
    if model.card.kind == "surrogate":
        raise InputError(f"{model.name!r} is a surrogate, which inspects nothing. Use predict.", "name")
    return cast("Inspector[Any]", model)


@with_config(extra="allow")
class Entry(TypedDict):
    """An inspection as the journal lists it: these fields, then the rest of its result as it was answered.

    `parameters` are in the order of that version's inputs.
    """

    id: int
    time: str
    station: str
    model: str
    version: int
    simulated: bool
    tile: str | None
    label: str | None
    verdict: str | None
    confirmed_label: str | None
    confirmed_by: str | None
    confirmed_time: str | None
    parameters: list[float] | None
    measurement: list[Row]


class Query(Frozen):
    """Which inspections to list. Every condition that is given must hold."""

    model: str | None = None
    version: int | None = Field(default=None, ge=0, le=MAX_ID)
    station: str | None = None
    tile: str | None = None
    verdict: Literal["accept", "reject", "review"] | None = None
    confirmed: bool | None = None
    since: datetime | None = None
    until: datetime | None = None
    before: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids below this one: the next page.")
    after: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids above this one: what is new.")

    def where(self) -> tuple[str, list[Any]]:
        """An SQL condition and its parameters."""
        tests = {
            "model = ?": self.model,
            "version = ?": self.version,
            "station = ?": self.station,
            "tile = ?": self.tile,
            "verdict = ?": self.verdict,
            "time >= ?": self.since and timestamp(self.since),
            "time < ?": self.until and timestamp(self.until),
            "id < ?": self.before,
            "id > ?": self.after,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        confirmed = {None: "TRUE", True: "confirmed_label IS NOT NULL", False: "confirmed_label IS NULL"}
        return " AND ".join([*given, confirmed[self.confirmed]]), list(given.values())
