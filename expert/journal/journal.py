"""Recording, listing, labelling and maintaining the journal."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import cast

import numpy as np
import orjson

from expert.errors import ConflictError, NotFoundError
from expert.inference.inspection.sensor.faults import CORRUPTING, fault_of
from expert.inference.model import Answer
from expert.journal.columns import MAX_ID, timestamp
from expert.journal.database import Database, JournalError
from expert.journal.inspections.batches import Batch, measured_rows
from expert.journal.inspections.entries import Entry, Query
from expert.journal.inspections.recording import record_batches
from expert.journal.inspections.stations import StationState
from expert.journal.production.recording import Recorded, RunRecorder
from expert.journal.production.reports import RunReports
from expert.journal.production.runs import RunLog, RunQuery
from expert.system.home import home
from expert.tables import match_key
from expert.types import Row

_LISTED = "id time station model version tile label verdict confirmed_label confirmed_by confirmed_time".split()  # noqa: SIM905
_PAGE = 2000
_RUNS_A_TRANSACTION = 256


class Journal(Database):
    """One SQLite file, which threads and processes may share. By default it is in EXPERT_HOME."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__(path or home() / "journal.db", _PAGE)
        self.runs = RunLog(self)

    def record(self, batch: Batch) -> Answer:
        """Commit the batch, and only then give its answer, in which each result has its `id`."""
        (outcome,) = self.record_all([batch])
        if isinstance(outcome, ConflictError):
            raise outcome
        return outcome

    def record_all(self, batches: Sequence[Batch], *, wait: bool = True) -> list[Answer | ConflictError]:
        """Like `record`, with one commit for them all. `wait` is as for `Writer.transaction`."""
        try:
            with self.write(wait=wait) as connection:
                return record_batches(connection, batches)
        except JournalError as error:
            error.size = sum(batch.size() for batch in batches)
            raise

    def record_runs(self, reports: RunReports) -> list[Recorded]:
        """Commit a table of runs or results, a part at a time so that stations can record in between."""
        recorder, recorded = RunRecorder(reports), []
        for start in range(0, len(reports.rows), _RUNS_A_TRANSACTION):
            rows = reports.rows[start : start + _RUNS_A_TRANSACTION]
            with self.write() as connection:
                recorded += [recorder.record(connection, row) for row in rows]
        return recorded

    def stations(self, model: str | None = None, station: str | None = None) -> list[StationState]:
        """The state of each station that has inspected with a model."""
        sql = "SELECT * FROM stations WHERE model = coalesce(?, model) AND station = coalesce(?, station)"
        return list(map(StationState.of, self.read(sql, model, station)))

    def entries(self, query: Query, limit: int | None = None) -> Iterator[Entry]:
        """The inspections that match the query, newest first."""
        return map(_entry, self.select("*", query, limit))

    def page(self, query: Query, limit: int) -> tuple[list[Entry], int | None]:
        """Up to `limit` entries, and the `before` of the next page if there is one."""
        entries = list(self.entries(query, limit + 1))
        return entries[:limit], entries[limit - 1]["id"] if len(entries) > limit else None

    def entry(self, inspection_id: int) -> Entry:
        """One inspection. Raises `NotFoundError` if there is none with this id."""
        if 0 < inspection_id < MAX_ID:
            for entry in self.entries(Query(after=inspection_id - 1, before=inspection_id + 1)):
                return entry
        raise NotFoundError(f"The journal has no inspection {inspection_id}. List it to find the id.", "id")

    def confirm(self, inspection_id: int, label: str, inspector: str) -> Entry:
        """Record an item's true label. A later label replaces an earlier one."""
        with self.write() as connection:
            connection.execute(
                "UPDATE inspections SET confirmed_label = ?, confirmed_by = ?, confirmed_time = ? WHERE id = ?",
                (label, inspector, timestamp(), inspection_id),
            )
        return self.entry(inspection_id)

    def confirmed_labels(self, model: str) -> list[str]:
        """The distinct labels that have been confirmed for a model's inspections."""
        sql = "SELECT DISTINCT confirmed_label FROM inspections WHERE model = ? AND confirmed_label IS NOT NULL"
        return [label for (label,) in self.read(sql, model)]

    def confirmed_rows(self, model: str, query: Query | None = None) -> list[Row]:
        """A model's confirmed inspections or measured runs, as training rows, oldest first.

        Their `inspection_id` is unique across stations.
        """
        query = query or Query()
        return [*self.training_rows(model, query), *self.runs.training_rows(RunQuery.like(query, model=model))]

    def training_rows(self, model: str, query: Query) -> Iterator[Row]:
        """Yield a model's confirmed inspections that match the query, as training rows, oldest first."""
        columns = "verdict, result, label_column, confirmed_label, measurement, (SELECT * FROM identity) AS journal"
        for entry in self.oldest_first(columns, query.model_copy(update={"model": model, "confirmed": True})):
            if (fault := fault_of(orjson.loads(entry["result"]))) and fault["fault"] in CORRUPTING:
                continue  # the label is the item's, but the readings are not
            added = {
                entry["label_column"]: entry["confirmed_label"],
                "inspection_id": f"{entry['journal']}-{entry['id']}",
                "inspection_verdict": entry["verdict"],
            }
            replaced = set(map(match_key, added))
            rows = measured_rows(entry["measurement"])
            kept = [name for name in rows[0] if match_key(name) not in replaced] if rows else []
            yield from ({name: measured[name] for name in kept} | added for measured in rows)

    def flat_rows(self, query: Query) -> Iterator[Row]:
        """Yield a spreadsheet's row for each measured row, with its inspection's fields in front, oldest first."""
        for row in self.oldest_first("*", query):
            fields = _fields(row)
            for measured in measured_rows(row["measurement"]):
                if clashes := {name for name in fields.keys() & measured.keys() if fields[name] != measured[name]}:
                    measured = {f"measured {name}" if name in clashes else name: v for name, v in measured.items()}
                yield fields | measured

    def rename_model(self, name: str, new_name: str) -> None:
        """File a model's inspections, runs, idempotency keys, watched files and counts under its new name."""
        if not self.path.exists():
            return
        # A page at a time, so that stations can record in between.
        sql = "UPDATE inspections SET model = ? WHERE id IN (SELECT id FROM inspections WHERE model = ? LIMIT ?)"
        while True:
            with self.write() as connection:
                if connection.execute(sql, (new_name, name, _PAGE)).rowcount < _PAGE:
                    for table in ("runs", "requests", "watched_files", "stations"):
                        connection.execute(f"UPDATE OR REPLACE {table} SET model = ? WHERE model = ?", (new_name, name))
                    return

    def known_files(self, model: str, digests: Sequence[bytes]) -> set[bytes]:
        """Which of these digests of watched files have been recorded."""
        sql = f"SELECT digest FROM watched_files WHERE model = ? AND digest IN ({', '.join('?' * len(digests))})"
        return {digest for (digest,) in self.read(sql, model, *digests)}

    def prune(self, older_than: datetime, *, confirmed_too: bool = False) -> int:
        """Delete older records, and count them. Those with a label or a result are training data, and stay."""
        if not self.path.exists():
            return 0
        with self.write() as connection:
            connection.execute("DELETE FROM requests WHERE time < ?", (timestamp(older_than),))
        labelled = None if confirmed_too else False
        queries = Query(until=older_than, confirmed=labelled), RunQuery(until=older_than, measured=labelled)
        return sum(map(self.delete, queries))


def _fields(row: sqlite3.Row) -> Row:
    return {name: row[name] for name in _LISTED} | {"simulated": bool(row["simulated"])} | orjson.loads(row["result"])


def _entry(row: sqlite3.Row) -> Entry:
    values = np.frombuffer(row["parameters"], "<f8").tolist()
    parameters = None if row["label"] is None else [None if math.isnan(value) else value for value in values]
    return cast(Entry, _fields(row) | {"parameters": parameters, "measurement": measured_rows(row["measurement"])})


def confirmed_rows(model: str) -> list[Row]:
    """A model's confirmed inspections or measured runs in this machine's journal, as training rows."""
    with closing(Journal()) as journal:
        return journal.confirmed_rows(model)
