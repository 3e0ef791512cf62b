"""Recording, listing, labelling and maintaining the journal."""

import math
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import numpy as np
import orjson

from expert.errors import ConflictError, InputError, NotFoundError, UnavailableError
from expert.inference.inspection.sensor.faults import CORRUPTING, fault_of
from expert.inference.model import Answer
from expert.journal.columns import MAX_ID, timestamp
from expert.journal.inspections.batches import Batch, measured_rows
from expert.journal.inspections.entries import Entry, Query
from expert.journal.inspections.recording import record_batches
from expert.journal.inspections.stations import StationState
from expert.journal.production.recording import Recorded, RunRecorder
from expert.journal.production.reports import RunReports
from expert.journal.production.runs import RunLog, RunQuery
from expert.journal.schema import connect_to_read
from expert.journal.writer import Writer
from expert.system.files import draft_of
from expert.system.home import home
from expert.tables import match_key
from expert.types import Row

_LISTED = "id time station model version tile label verdict confirmed_label confirmed_by confirmed_time".split()  # noqa: SIM905
_PAGE = 2000
_RUNS_A_TRANSACTION = 256
_PROBE_BYTES = 2**16
_MIN_FREE_BYTES = 2**20
_RESTORE = "Stop the service, move the file away with its -wal and -shm files, and put a backup in its place."


class JournalError(UnavailableError):
    """The journal can't be used. `size` is about how many bytes could not be written."""

    size = 0


class Journal:
    """One SQLite file, which threads and processes may share. By default it is in EXPERT_HOME."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or home() / "journal.db"
        self._writer = Writer(self.path)
        self.runs = RunLog(self._read, self._write)
        self._failed = ""

    @property
    def interrupted(self) -> str:
        """When this process last found the journal out of use, or replaced by another. Empty if it never did."""
        return max(self._failed, self._writer.replaced)

    def close(self) -> None:
        self._writer.close()

    def check(self, size: int = 0) -> None:
        """Raise unless the journal can be opened, and can take `size` bytes."""
        with self._write() as connection:
            # The log's space is used again and again, so a small write may succeed on a full disk.
            if self._free_bytes() < _MIN_FREE_BYTES:
                raise OSError("under 1 MB is free")
            # SQLite skips a change that changes nothing, so take a real step, and step back.
            connection.execute("INSERT INTO identity VALUES (randomblob(?))", (max(size, _PROBE_BYTES),))
            connection.execute("DELETE FROM identity WHERE rowid = last_insert_rowid()")

    def is_ready(self) -> bool:
        """Whether nothing is known against the next write, without making one. If False, `check` has the answer."""
        return self._writer.is_current() and self._free_bytes() >= _MIN_FREE_BYTES

    def release_if_moved(self) -> None:
        """Let go of a journal that was deleted, moved or replaced, so that a moved file is whole."""
        with self._failures():
            self._writer.release_if_moved()

    def record(self, batch: Batch) -> Answer:
        """Commit the batch, and only then give its answer, in which each result has its `id`."""
        (outcome,) = self.record_all([batch])
        if isinstance(outcome, ConflictError):
            raise outcome
        return outcome

    def record_all(self, batches: Sequence[Batch], *, wait: bool = True) -> list[Answer | ConflictError]:
        """Like `record`, with one commit for them all. `wait` is as for `Writer.transaction`."""
        try:
            with self._write(wait=wait) as connection:
                return record_batches(connection, batches)
        except JournalError as error:
            error.size = sum(batch.size() for batch in batches)
            raise

    def record_runs(self, reports: RunReports) -> list[Recorded]:
        """Commit a table of runs or results, a part at a time so that stations can record in between."""
        recorder, recorded = RunRecorder(reports), []
        for start in range(0, len(reports.rows), _RUNS_A_TRANSACTION):
            with self._write() as connection:
                recorded += [
                    recorder.record(connection, row) for row in reports.rows[start : start + _RUNS_A_TRANSACTION]
                ]
        return recorded

    def stations(self, model: str | None = None, station: str | None = None) -> list[StationState]:
        """The state of each station that has inspected with a model."""
        sql = "SELECT * FROM stations WHERE model = coalesce(?, model) AND station = coalesce(?, station)"
        return list(map(StationState.of, self._read(sql, model, station)))

    def entries(self, query: Query, limit: int | None = None) -> Iterator[Entry]:
        """The inspections that match the query, newest first."""
        return map(_entry, self.select("*", query, limit))

    def page(self, query: Query, limit: int) -> tuple[list[Entry], int | None]:
        """Up to `limit` entries, and the `before` of the next page if there is one."""
        entries = list(self.entries(query, limit + 1))
        return entries[:limit], entries[limit - 1]["id"] if len(entries) > limit else None

    def select(self, columns: str, query: Query, limit: int | None = None) -> Iterator[sqlite3.Row]:
        """Columns of `inspections`, newest first, read by the page: a long read would stop the WAL from shrinking."""
        condition, values = query.where()
        sql = f"SELECT id, {columns} FROM inspections WHERE {condition} AND id < ? ORDER BY id DESC LIMIT ?"
        remaining, before = MAX_ID if limit is None else limit, MAX_ID
        while remaining > 0:
            page = self._read(sql, *values, before, min(remaining, _PAGE))
            yield from page
            if len(page) < _PAGE:
                return
            remaining, before = remaining - _PAGE, page[-1]["id"]

    def entry(self, inspection_id: int) -> Entry:
        """One inspection. Raises `NotFoundError` if there is none with this id."""
        if 0 < inspection_id < MAX_ID:
            for entry in self.entries(Query(after=inspection_id - 1, before=inspection_id + 1)):
                return entry
        raise NotFoundError(f"The journal has no inspection {inspection_id}. List it to find the id.", "id")

    def confirm(self, inspection_id: int, label: str, inspector: str) -> Entry:
        """Record what the item really was. A later label replaces an earlier one."""
        with self._write() as connection:
            connection.execute(
                "UPDATE inspections SET confirmed_label = ?, confirmed_by = ?, confirmed_time = ? WHERE id = ?",
                (label, inspector, timestamp(), inspection_id),
            )
        return self.entry(inspection_id)

    def confirmed_labels(self, model: str) -> list[str]:
        """The distinct labels that have been confirmed for a model's inspections."""
        sql = "SELECT DISTINCT confirmed_label FROM inspections WHERE model = ? AND confirmed_label IS NOT NULL"
        return [label for (label,) in self._read(sql, model)]

    def confirmed_rows(self, model: str, query: Query | None = None) -> list[Row]:
        """A model's confirmed inspections or measured runs, as training rows, oldest first.

        Their `inspection_id` is unique across stations.
        """
        query = query or Query()
        runs = self.runs.training_rows(RunQuery.like(query, model=model))
        return [*self.training_rows(model, query), *runs]

    def training_rows(self, model: str, query: Query) -> Iterator[Row]:
        """The inspections among `confirmed_rows`, read as they are needed."""
        columns = "verdict, result, label_column, confirmed_label, measurement, (SELECT * FROM identity) AS journal"
        for entry in self._oldest_first(columns, query.model_copy(update={"model": model, "confirmed": True})):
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
        """For a spreadsheet: a row for each measured row, after its inspection's fields, oldest first."""
        for row in self._oldest_first("*", query):
            fields = _fields(row)
            for measured in measured_rows(row["measurement"]):
                if clashes := {name for name in fields.keys() & measured.keys() if fields[name] != measured[name]}:
                    measured = {f"measured {name}" if name in clashes else name: v for name, v in measured.items()}
                yield fields | measured

    def until_now(self, query: Query) -> Query:
        """The query, less whatever is recorded from now on."""
        newest = next(self.select("time", Query(), 1), None)
        return query.model_copy(update={"before": min(query.before or MAX_ID, newest["id"] + 1 if newest else 0)})

    def rename_model(self, name: str, new_name: str) -> None:
        """File a model's inspections, runs, idempotency keys, watched files and counts under its new name."""
        if not self.path.exists():
            return
        # A page at a time, so that stations can record in between.
        sql = "UPDATE inspections SET model = ? WHERE id IN (SELECT id FROM inspections WHERE model = ? LIMIT ?)"
        while True:
            with self._write() as connection:
                if connection.execute(sql, (new_name, name, _PAGE)).rowcount < _PAGE:
                    for table in ("runs", "requests", "watched_files", "stations"):
                        connection.execute(f"UPDATE OR REPLACE {table} SET model = ? WHERE model = ?", (new_name, name))
                    return

    def known_files(self, model: str, digests: Sequence[bytes]) -> set[bytes]:
        """Those of these watched files that have been inspected."""
        sql = f"SELECT digest FROM watched_files WHERE model = ? AND digest IN ({', '.join('?' * len(digests))})"
        return {digest for (digest,) in self._read(sql, model, *digests)}

    def prune(self, older_than: datetime, *, confirmed_too: bool = False) -> int:
        """Delete older records, and say how many. Those with a label or a result are training data, and stay."""
        if not self.path.exists():
            return 0
        with self._write() as connection:
            connection.execute("DELETE FROM requests WHERE time < ?", (timestamp(older_than),))
        query = Query(until=older_than, confirmed=None if confirmed_too else False)
        condition, values = query.where()
        deleted, before = 0, None
        # A page at a time, found outside the write lock, so that stations can record in between.
        while page := list(self.select("time", query.model_copy(update={"before": before}), _PAGE)):
            before = page[-1]["id"]
            with self._write() as connection:
                sql = f"DELETE FROM inspections WHERE id BETWEEN ? AND ? AND {condition}"
                deleted += connection.execute(sql, (before, page[0]["id"], *values)).rowcount
        return deleted + self.runs.prune(older_than, measured_too=confirmed_too)

    def check_exists(self) -> None:
        """Raise if there is no journal, which most often means a mistyped EXPERT_HOME."""
        if not self.path.exists():
            raise NotFoundError(f"There is no journal at {self.path}. Check EXPERT_HOME.", "EXPERT_HOME")

    def backup(self, target: Path) -> int:
        """A consistent copy in one file, taken while stations go on recording. Returns how many records it has."""
        self.check_exists()
        if target.exists() or not target.parent.is_dir():
            raise InputError(f"{target} must be a new file in an existing folder. Choose another path.", "target")
        with (
            draft_of(target) as draft,
            self._failures(),
            closing(connect_to_read(self.path)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # a file in WAL mode can't be read from read-only media
            return sum(copy.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in _records(copy))

    def _oldest_first(self, columns: str, query: Query) -> Iterator[sqlite3.Row]:
        condition, values = query.model_copy(update={"after": None}).where()
        sql = f"SELECT id, {columns} FROM inspections WHERE {condition} AND id > ? ORDER BY id LIMIT ?"
        after = query.after or 0
        while page := self._read(sql, *values, after, _PAGE):
            yield from page
            after = page[-1]["id"]

    def _free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self.path.parent).free
        except OSError:
            return 0

    def _read(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        with self._failures():
            self._writer.release_if_moved()
            if not self.path.exists():
                return []
            with closing(connect_to_read(self.path)) as connection:
                return connection.execute(sql, values).fetchall()

    @contextmanager
    def _write(self, *, wait: bool = True) -> Iterator[sqlite3.Connection]:
        with self._failures(), self._writer.transaction(wait=wait) as connection:
            yield connection

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            self._failed = timestamp()
            is_damaged = type(error) is sqlite3.DatabaseError
            remedy = _RESTORE if is_damaged else "If the disk is full, free some space; else check the permissions."
            raise JournalError(
                f"The journal {self.path} can't be used ({error}), and no verdict is given unless it is recorded. "
                f"{remedy}"
            ) from error


def _records(connection: sqlite3.Connection) -> list[str]:
    """The tables of records that this version of the journal has."""
    sql = "SELECT name FROM sqlite_master WHERE name IN ('inspections', 'runs')"
    return [name for (name,) in connection.execute(sql).fetchall()]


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
