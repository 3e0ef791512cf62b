"""A process's one connection for writing to the journal."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from expert_serving.journal.schema import BUSY_SECONDS, LOG_BYTES, connect


class BusyError(Exception):
    """A transaction that was not to wait would have had to."""


class Writer:
    """Threads may share it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._log = Path(f"{path}-wal")
        self._turn = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def close(self) -> None:
        with self._turn:
            if self._connection:
                self._connection.close()
            self._connection = None

    @contextmanager
    def transaction(self, *, wait: bool = True) -> Iterator[sqlite3.Connection]:
        """On disk once the block ends. Without `wait`, it raises `BusyError` where it would wait for anything else."""
        if not self._turn.acquire(blocking=wait):
            raise BusyError
        try:
            if self._connection is None or self._is_log_full():
                if not wait:
                    raise BusyError
                self._connection = self._connection or connect(self._path)
                self._checkpoint(self._connection)
            with _locked(self._connection, wait=wait):
                yield self._connection
        finally:
            self._turn.release()

    def _is_log_full(self) -> bool:
        """SQLite cuts the write-ahead log back to this size each time that it starts it afresh."""
        try:
            return self._log.stat().st_size > LOG_BYTES
        except FileNotFoundError:
            return False

    def _checkpoint(self, connection: sqlite3.Connection) -> None:
        # SQLite's own checkpoints run beside other processes' commits, which before 3.51.3 can lose pages (its
        # "WAL-reset bug"). So they are turned off, and this one holds the write lock. It waits for no reader.
        if self._is_log_full():
            with _locked(connection), closing(connect(self._path)) as other:
                other.execute("PRAGMA wal_checkpoint(PASSIVE)")


@contextmanager
def _locked(connection: sqlite3.Connection, *, wait: bool = True) -> Iterator[None]:
    connection.execute(f"PRAGMA busy_timeout = {1000 * BUSY_SECONDS if wait else 0}")
    try:
        # IMMEDIATE takes the write lock first. A reader that asks for it later fails without waiting.
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if wait:
            raise
        raise BusyError from error
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")
