"""Telling whether the journal's open files are still those at their paths.

SQLite goes on writing to a file that has been deleted or replaced, and reports no error. Nothing here opens the
database: closing any handle on it would drop SQLite's locks for the whole process.
"""

from contextlib import suppress
from pathlib import Path

from expert.errors import UnavailableError
from expert.journal.schema import companions
from expert.system.files import write_file


class OpenFiles:
    """The database, its write-ahead log and the log's index, as they were when a connection opened them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._identities = {file: _identity(file) for file in (path, *companions(path))}
        self._stamp_file = Path(f"{path}.checkpoint")
        self._stamp = self._current_stamp()
        self.is_damaged = False

    def are_in_place(self) -> bool:
        """False once any of them has been deleted, moved or replaced."""
        return all(known and _identity(file) == known for file, known in self._identities.items())

    def unlink_companions(self) -> None:
        """Delete the former database's log and index, which SQLite would apply to whichever one is at the path."""
        for file in companions(self._path):
            if _identity(file) == self._identities[file]:
                file.unlink(missing_ok=True)

    def is_written_by_others(self) -> bool:
        """Whether the database has changed other than by a checkpoint of ours, in this process or another."""
        stamp = self._current_stamp()
        if stamp != self._stamp:
            with suppress(OSError):
                if self._stamp_file.read_bytes() == stamp:
                    self._stamp = stamp
        return stamp != self._stamp

    def accept(self) -> None:
        """Stamp the database as sound in its present state, for every writer. Call this under the write lock."""
        self._stamp = self._current_stamp()
        with suppress(UnavailableError):  # the others then check it for themselves
            write_file(self._stamp_file, self._stamp)

    def _current_stamp(self) -> bytes:
        try:
            status = self._path.stat()
        except OSError:
            return b"absent"
        return b"%d %d" % (status.st_size, status.st_mtime_ns)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
