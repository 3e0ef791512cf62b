"""The journal's SQLite file: transactions, paged reads, backups, and one error for all the ways in which they fail."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from expert.errors import InputError, NotFoundError, UnavailableError
from expert.journal.columns import MAX_ID, Filter, timestamp
from expert.journal.schema import connect_to_read
from expert.journal.writer import Writer
from expert.system.files import draft_of

FilterT = TypeVar("FilterT", bound=Filter)

_PROBE_BYTES = 2**16
_MIN_FREE_BYTES = 2**20
_RESTORE = "Stop the service, move the file away with its -wal and -shm files, and put a backup in its place."


class JournalError(UnavailableError):
    """The journal can't be used. `size` is about how many bytes could not be written."""

    size = 0


class Database:
    """Long work goes `page_rows` at a time, so that stations can record in between and the WAL can shrink."""

    def __init__(self, path: Path, page_rows: int) -> None:
        self.path = path
        self._page_rows = page_rows
        self._writer = Writer(path)
        self._failed = ""

    @property
    def interrupted(self) -> str:
        """When this process last found the journal out of use, or replaced by another. Empty if it never did."""
        return max(self._failed, self._writer.replaced)

    def close(self) -> None:
        self._writer.close()

    def check(self, size: int = 0) -> None:
        """Raise unless the journal can be opened, and can take `size` bytes."""
        with self.write() as connection:
            # The log's space is used again and again, so a small write may succeed on a full disk.
            if self._free_bytes() < _MIN_FREE_BYTES:
                raise OSError("under 1 MB is free")
            # SQLite skips a change that changes nothing, so take a real step, and step back.
            connection.execute("INSERT INTO identity VALUES (randomblob(?))", (max(size, _PROBE_BYTES),))
            connection.execute("DELETE FROM identity WHERE rowid = last_insert_rowid()")

    def check_exists(self) -> None:
        """Raise if there is no journal, which most often means a mistyped EXPERT_HOME."""
        if not self.path.exists():
            raise NotFoundError(f"There is no journal at {self.path}. Check EXPERT_HOME.", "EXPERT_HOME")

    def is_ready(self) -> bool:
        """Whether the next write should succeed, as far as is known without trying one. If False, `check` says why."""
        return self._writer.is_current() and self._free_bytes() >= _MIN_FREE_BYTES

    def release_if_moved(self) -> None:
        """Close a journal that was deleted, moved or replaced, so that a moved file is complete."""
        with self._failures():
            self._writer.release_if_moved()

    def read(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        """The rows of one SQL query. There are none if the file doesn't exist."""
        with self._failures():
            self._writer.release_if_moved()
            if not self.path.exists():
                return []
            with closing(connect_to_read(self.path)) as connection:
                return connection.execute(sql, values).fetchall()

    @contextmanager
    def write(self, *, wait: bool = True) -> Iterator[sqlite3.Connection]:
        with self._failures(), self._writer.transaction(wait=wait) as connection:
            yield connection

    def select(self, columns: str, query: Filter, limit: int | None = None) -> Iterator[sqlite3.Row]:
        """The `id` and these columns of the matching records, newest first."""
        condition, values = query.where()
        sql = f"SELECT id, {columns} FROM {query.table} WHERE {condition} AND id < ? ORDER BY id DESC LIMIT ?"
        remaining, before = MAX_ID if limit is None else limit, MAX_ID
        while remaining > 0:
            page = self.read(sql, *values, before, min(remaining, self._page_rows))
            yield from page
            if len(page) < self._page_rows:
                return
            remaining, before = remaining - len(page), page[-1]["id"]

    def oldest_first(self, columns: str, query: Filter) -> Iterator[sqlite3.Row]:
        """Like `select`, in the order of recording."""
        condition, values = query.where()
        sql, after = f"SELECT id, {columns} FROM {query.table} WHERE id > ? AND {condition} ORDER BY id LIMIT ?", 0
        while page := self.read(sql, after, *values, self._page_rows):
            yield from page
            after = page[-1]["id"]

    def until_now(self, query: FilterT) -> FilterT:
        """A copy of the query that leaves out whatever is recorded from now on."""
        newest = next(self.select("time", type(query)(), 1), None)
        end = newest["id"] + 1 if newest else 0
        return query.model_copy(update={"before": end if query.before is None else min(query.before, end)})

    def delete(self, query: Filter) -> int:
        """Delete the matching records, and count them. Each page is found outside the write lock."""
        condition, values = query.where()
        sql = f"DELETE FROM {query.table} WHERE id BETWEEN ? AND ? AND {condition}"
        deleted, found = 0, self.select("time", query)
        while page := list(islice(found, self._page_rows)):
            with self.write() as connection:
                deleted += connection.execute(sql, (page[-1]["id"], page[0]["id"], *values)).rowcount
        return deleted

    def backup(self, target: Path) -> int:
        """Copy the journal to one consistent file while stations go on recording, and count the copy's records."""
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
            tables = copy.execute("SELECT name FROM sqlite_master WHERE name IN ('inspections', 'runs')").fetchall()
            return sum(copy.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for (table,) in tables)

    def _free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self.path.parent).free
        except OSError:
            return 0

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
