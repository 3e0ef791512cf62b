"""A process's one connection for writing to the journal."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from expert.journal.columns import timestamp
from expert.journal.open_files import OpenFiles
from expert.journal.schema import BUSY_SECONDS, LOG_BYTES, companions, connect, note_opened, opening_lock
from expert.system.logs import log


class BusyError(Exception):
    """A transaction with `wait=False` would have had to wait."""


class Writer:
    """Writes only to the journal that is at its path, whatever is done to the files. Threads may share it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._log = companions(path)[0]
        self._turn = threading.Lock()
        self._open: tuple[sqlite3.Connection, OpenFiles] | None = None
        self.replaced = ""
        """When the open files were last found to have been deleted, moved or replaced."""

    def close(self) -> None:
        self.release_if_moved()
        with self._turn:
            if self._open:
                self._open[0].close()
            self._open = None

    def is_current(self) -> bool:
        """Whether the journal is open, and its files are as our writers left them."""
        opened = self._open
        return opened is not None and opened[1].are_in_place() and not opened[1].is_written_by_others()

    def release_if_moved(self) -> None:
        """Close a journal that was deleted, moved or replaced. The next write opens what is at the path."""
        if (opened := self._open) and not opened[1].are_in_place():
            with self._turn:
                if self._open is opened:
                    self._release(*opened)

    @contextmanager
    def transaction(self, *, wait: bool = True) -> Iterator[sqlite3.Connection]:
        """A transaction that is on disk once the block ends. Without `wait`, it raises `BusyError` if blocked."""
        if not self._turn.acquire(blocking=wait):
            raise BusyError
        try:
            if self._open is None or not self._open[1].are_in_place() or self._is_log_full():
                if not wait:
                    raise BusyError
                self._open = self._reopened()
                self._checkpoint(*self._open)
            connection, files = self._open
            with _locked(connection, wait=wait):
                _check_integrity(connection, files, wait=wait)
                yield connection
            if not files.are_in_place():
                raise sqlite3.OperationalError("its files were deleted or replaced during the write")
        finally:
            self._turn.release()

    def _reopened(self) -> tuple[sqlite3.Connection, OpenFiles]:
        if self._open and not self._open[1].are_in_place():
            self._release(*self._open)
        if self._open:
            return self._open
        connection = connect(self._path)
        try:
            with _locked(connection):  # the log and its index exist from the first transaction on
                note_opened(self._path)
                return connection, OpenFiles(self._path)
        except BaseException:
            connection.close()
            raise

    def _release(self, connection: sqlite3.Connection, files: OpenFiles) -> None:
        self.replaced = timestamp()
        log("journal replaced", "error", path=self._path, reason="Its files were deleted, moved or replaced in use.")
        # The latest records are in the log. They belong in the former file, wherever it now is, and in no other.
        with suppress(sqlite3.Error):
            connection.execute(f"PRAGMA busy_timeout = {1000 * BUSY_SECONDS}")
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with opening_lock(self._path):
            files.unlink_companions()
            connection.close()
        self._open = None

    def _is_log_full(self) -> bool:
        """Whether the write-ahead log is past `LOG_BYTES`, to which SQLite cuts it back at each restart."""
        try:
            return self._log.stat().st_size > LOG_BYTES
        except FileNotFoundError:
            return False

    def _checkpoint(self, connection: sqlite3.Connection, files: OpenFiles) -> None:
        # SQLite's own checkpoints run beside other processes' commits, which before 3.51.3 can lose pages (its
        # "WAL-reset bug"). So they are turned off, and this one holds the write lock. It waits for no reader.
        if self._is_log_full():
            with _locked(connection):
                _check_integrity(connection, files, wait=True)
                try:
                    with closing(connect(self._path)) as other:
                        other.execute("PRAGMA wal_checkpoint(PASSIVE)")
                finally:
                    files.accept()


def _check_integrity(connection: sqlite3.Connection, files: OpenFiles, *, wait: bool) -> None:
    """Check a file that changed under us. It may be another program's checkpoint, or a copy that mixed two journals."""
    if not files.is_written_by_others():
        return
    if not wait:
        raise BusyError
    if not files.is_damaged:
        connection.execute("PRAGMA shrink_memory")  # so that the pages are read from the file
        try:
            files.is_damaged = connection.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok"
        except sqlite3.OperationalError:  # a fault of the disk, which may pass
            raise
        except sqlite3.DatabaseError:
            files.is_damaged = True
    if files.is_damaged:
        raise sqlite3.DatabaseError("it was overwritten while in use, and is damaged")
    files.accept()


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
