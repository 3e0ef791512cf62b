"""Recording, listing, labelling and maintaining the journal."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import numpy as np
import orjson

from expert.errors import ConflictError, InputError, NotFoundError, UnavailableError
from expert.files import draft_of
from expert.home import home
from expert.model import Answer
from expert.tables import match_key
from expert.types import Row
from expert_serving.journal.batches import Batch, measured_rows
from expert_serving.journal.entries import MAX_ID, Entry, Query, timestamp
from expert_serving.journal.recording import insert, recall
from expert_serving.journal.schema import connect
from expert_serving.journal.writer import Writer

_LISTED = "id time station model version tile label verdict confirmed_label confirmed_by confirmed_time".split()  # noqa: SIM905
_PAGE = 2000


class Journal:
    """One SQLite file, which threads and processes may share. By default it is in EXPERT_HOME."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or home() / "journal.db"
        self._writer = Writer(self.path)

    def close(self) -> None:
        self._writer.close()

    def check(self) -> None:
        """Raise unless the journal can be opened and written."""
        with self._write() as connection:
            # SQLite skips a change that changes nothing, so take a real step, and step back.
            connection.execute("INSERT INTO identity VALUES (zeroblob(65536))")
            connection.execute("DELETE FROM identity WHERE rowid = last_insert_rowid()")

    def record(self, batch: Batch) -> Answer:
        """Commit the batch, and only then give its answer, in which each result has its `id`."""
        (outcome,) = self.record_all([batch])
        if isinstance(outcome, ConflictError):
            raise outcome
        return outcome

    def record_all(self, batches: Sequence[Batch], *, wait: bool = True) -> list[Answer | ConflictError]:
        """Like `record`, with one commit for them all. `wait` is as for `Writer.transaction`."""
        with self._write(wait=wait) as connection:
            return [recall(connection, batch) or insert(connection, batch) for batch in batches]

    def entries(self, query: Query, limit: int | None = None) -> Iterator[Entry]:
        """Newest first."""
        for row in self.select("*", query, limit):
            entry = {name: row[name] for name in _LISTED} | {"simulated": bool(row["simulated"])}
            entry |= orjson.loads(row["result"])
            entry["parameters"] = None if row["label"] is None else np.frombuffer(row["parameters"], "<f8").tolist()
            entry["measurement"] = measured_rows(row["measurement"])
            yield cast(Entry, entry)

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
        sql = "SELECT DISTINCT confirmed_label FROM inspections WHERE model = ? AND confirmed_label IS NOT NULL"
        return [label for (label,) in self._read(sql, model)]

    def confirmed_rows(self, model: str, query: Query | None = None) -> list[Row]:
        """The confirmed inspections as training rows, oldest first. `inspection_id` is unique across stations."""
        columns = "verdict, label_column, confirmed_label, measurement, (SELECT journal FROM identity) AS journal"
        query = (query or Query()).model_copy(update={"model": model, "confirmed": True})
        rows = []
        for entry in reversed(list(self.select(columns, query))):
            added = {
                entry["label_column"]: entry["confirmed_label"],
                "inspection_id": f"{entry['journal']}-{entry['id']}",
                "inspection_verdict": entry["verdict"],
            }
            replaced = set(map(match_key, added))
            for measured in measured_rows(entry["measurement"]):
                rows.append({name: cell for name, cell in measured.items() if match_key(name) not in replaced} | added)
        return rows

    def flat_rows(self, query: Query) -> list[Row]:
        """For a spreadsheet: a row for each measured row, after its inspection's fields, oldest first."""
        rows = []
        for entry in reversed(list(self.entries(query))):
            fields = {name: value for name, value in entry.items() if name not in ("parameters", "measurement")}
            for measured in entry["measurement"]:
                clashes = {name for name, cell in measured.items() if fields.get(name, cell) != cell}
                rows.append(fields | {f"measured {k}" if k in clashes else k: cell for k, cell in measured.items()})
        return rows

    def has_file(self, model: str, digests: Sequence[bytes]) -> bool:
        """Whether any of these watched files has been inspected."""
        marks = ", ".join("?" * len(digests))
        return bool(self._read(f"SELECT 1 FROM watched_files WHERE model = ? AND digest IN ({marks})", model, *digests))

    def prune(self, older_than: datetime, *, confirmed_too: bool = False) -> int:
        """Delete older inspections, and say how many. Confirmed ones are training data, and stay by default."""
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
        return deleted

    def backup(self, target: Path) -> None:
        """A consistent copy in one file, taken while stations go on recording."""
        if target.exists() or not target.parent.is_dir():
            raise InputError(f"{target} must be a new file in an existing folder. Choose another path.", "target")
        with (
            draft_of(target) as draft,
            self._failures(),
            closing(connect(self.path)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # a file in WAL mode can't be read from read-only media

    def _read(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        if not self.path.exists():
            return []
        with self._failures(), closing(connect(self.path)) as connection:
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
            raise UnavailableError(
                f"The journal {self.path} can't be used ({error}), and no verdict is given unless it is recorded. "
                "If the disk is full, free some space; then try again."
            ) from error
