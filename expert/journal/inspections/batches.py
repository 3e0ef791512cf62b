"""Inspecting a table, and packing its results and measurements as batches for the journal."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson

from expert.errors import InputError
from expert.inference.inspection.inspector import Inspected, as_inspector
from expert.inference.inspection.sensor.monitor import Measured, SensorMonitor
from expert.inference.model import Heading, Model, check_rows
from expert.journal.inspections.stations import Tally
from expert.tables import Table
from expert.types import Floats, Row

_LONGEST_CAUSE = 2000


@dataclass(slots=True)
class Batch:
    """Inspections that are recorded together or not at all."""

    heading: Heading
    label_column: str
    name_field: str
    """The field of a result that names its item. Empty if items have no names."""
    results: list[Row]
    parameters: Floats
    measurements: list[bytes]
    """For each result, a JSON list of the column names and then its rows."""
    request_rows: int
    """The number of rows in the whole request, which may make several batches."""
    station: str
    key: str | None = None
    """A batch whose key was seen before gets the earlier answer, and no new record."""
    files: tuple[bytes, ...] = ()
    """Digests of the watched files that this batch deals with."""
    sensor: SensorMonitor | None = None
    measured: Measured | None = None
    """The items for `sensor` to check against the station's history. None if none was judged."""
    tally: Tally = field(default_factory=Tally)

    def size(self) -> int:
        """About how many bytes its records take, without the database's overhead."""
        return sum(map(len, self.measurements)) + len(orjson.dumps(self.results)) + self.parameters.nbytes

    def fingerprint(self) -> bytes:
        """A SHA-256 of the measurements. The request's own bytes would differ each time a file is uploaded."""
        return hashlib.sha256(b"".join([b"%d" % self.request_rows, *self.measurements])).digest()


def batch_of(
    model: Model[Any], table: Table, station: str, key: str | None = None, inspected: Inspected | None = None
) -> Batch:
    """Inspect `table`, unless `inspected` is given. Show no verdict until the journal has recorded the batch."""
    inspector = as_inspector(model)
    check_rows(table)
    results, items, parameters = inspected or inspector.inspect_table(table)
    rows = table.to_tuples()
    try:
        measurements = [orjson.dumps([table.names, *map(rows.__getitem__, item)], default=str) for item in items]
    except orjson.JSONEncodeError as error:
        raise InputError(f"{table.source} has a cell that can't be recorded: {error}.", "rows") from error
    columns = inspector.card.label, inspector.card.name_field or ""
    batch = Batch(model.heading(), *columns, results, parameters, measurements, len(table), station, key)
    batch.sensor, batch.measured = inspector.sensor, inspector.sensor.measured(table, results, parameters, key)
    if batch.measured is None:
        batch.key = _key_of_errors(key, results)
    return batch


def batches_of(model: Model[Any], table: Table, station: str, key: str | None = None) -> Iterator[Batch]:
    """A batch for each part of a table of any size, so that other stations can record in between."""
    tally = Tally()
    for number, part in enumerate(as_inspector(model).parts(table)):
        # No header holds a line break, so no client's key can be taken for a later part's.
        batch = batch_of(model, part, station, f"{key}\n{number}" if key and number else key)
        batch.request_rows, batch.tally = len(table), tally
        yield batch


def refusal_of(model: Model[Any], cause: str, station: str, key: str | None = None, item: str | None = None) -> Batch:
    """The record of a measurement that could not be read at all. `item` is its name, if that is known."""
    card = as_inspector(model).card
    result = {"error": cause[:_LONGEST_CAUSE].encode(errors="replace").decode()}
    if item is not None and card.name_field:
        result = {card.name_field: item.encode(errors="replace").decode()} | result
    columns, nothing = (card.label, card.name_field or ""), (np.empty((1, 0)), [b"[[], []]"])
    return Batch(model.heading(), *columns, [result], *nothing, 0, station, _key_of_errors(key, [result]))


def _key_of_errors(key: str | None, results: list[Row]) -> str | None:
    """A failure's own key: a retry then records nothing, and the client's key stays free for the mended request."""
    return key and f"{key}\n{hashlib.sha256(orjson.dumps(results)).hexdigest()}"


def measured_rows(measurement: str) -> list[Row]:
    """The rows that were inspected, from one of `Batch.measurements`."""
    names, *rows = orjson.loads(measurement)
    return [dict(zip(names, row, strict=True)) for row in rows]


def without_ids(results: list[Row]) -> list[Row]:
    """Remove each result's journal `id` in place, so that `predict` gives the same answer to the same rows."""
    for result in results:
        del result["id"]
    return results
