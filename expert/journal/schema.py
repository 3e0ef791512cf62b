"""The journal's SQLite schema, and opening a file of any released version."""

import os
import sqlite3
import time
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from expert.errors import UnavailableError
from expert.system.files import write_file

BUSY_SECONDS = 30
_RELEASE_SECONDS = 2
LOG_BYTES = 8 * 2**20
"""The write-ahead log is moved into the file when it passes this size."""

# Step n takes a file from version n to n + 1. A released step is never edited.
_MIGRATIONS = (
    """
    CREATE TABLE identity (journal TEXT NOT NULL);
    INSERT INTO identity VALUES (lower(hex(randomblob(8))));

    CREATE TABLE inspections (
        id INTEGER PRIMARY KEY AUTOINCREMENT,  -- never used again, even after pruning
        time TEXT NOT NULL,                    -- ISO 8601, UTC
        station TEXT NOT NULL,
        model TEXT NOT NULL,
        version INTEGER NOT NULL,
        simulated INTEGER NOT NULL,
        label_column TEXT NOT NULL,
        tile TEXT,
        label TEXT,
        verdict TEXT,
        confirmed_label TEXT,
        confirmed_by TEXT,
        confirmed_time TEXT,
        parameters BLOB NOT NULL,              -- the model's inputs, little-endian float64
        result TEXT NOT NULL,                  -- JSON, as answered
        measurement TEXT NOT NULL              -- JSON: the column names, then each row
    );
    CREATE INDEX by_model ON inspections (model);
    CREATE INDEX by_tile ON inspections (tile) WHERE tile IS NOT NULL;
    CREATE INDEX to_review ON inspections (model) WHERE verdict = 'review' AND confirmed_label IS NULL;
    CREATE INDEX confirmed ON inspections (model) WHERE confirmed_label IS NOT NULL;

    CREATE TABLE requests (                    -- those that came with an idempotency key
        station TEXT NOT NULL,
        model TEXT NOT NULL,
        key TEXT NOT NULL,
        time TEXT NOT NULL,
        fingerprint BLOB NOT NULL,
        first_id INTEGER NOT NULL,
        last_id INTEGER NOT NULL,
        PRIMARY KEY (station, model, key)
    ) WITHOUT ROWID;

    CREATE TABLE watched_files (               -- never pruned: the files may still lie in their folder
        model TEXT NOT NULL,
        digest BLOB NOT NULL,
        PRIMARY KEY (model, digest)
    ) WITHOUT ROWID;
    """,
    """
    CREATE TABLE runs (                        -- a surrogate's production runs
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time TEXT NOT NULL,
        station TEXT NOT NULL,
        model TEXT NOT NULL,
        version INTEGER NOT NULL,
        simulated INTEGER NOT NULL,
        name TEXT,                             -- the plant's own, such as a batch number
        request BLOB,                          -- a digest of the station, the idempotency key and the row's number
        fingerprint BLOB NOT NULL,             -- a digest of the row as it first came
        settings TEXT NOT NULL,                -- JSON, by input
        units TEXT NOT NULL,                   -- JSON, by input and then by output
        other_columns TEXT NOT NULL,           -- JSON: the rest of the row, as text
        prediction TEXT NOT NULL,              -- JSON, as answered
        novelty REAL NOT NULL,
        measured TEXT,                         -- JSON, by output
        measured_by TEXT,
        measured_time TEXT,
        withdrawn INTEGER NOT NULL DEFAULT FALSE
    );
    CREATE INDEX runs_by_version ON runs (model, version);
    CREATE INDEX runs_measured ON runs (model, version) WHERE measured IS NOT NULL;
    CREATE INDEX runs_by_name ON runs (model, name) WHERE name IS NOT NULL;
    CREATE INDEX runs_by_request ON runs (model, request) WHERE request IS NOT NULL;
    CREATE INDEX runs_by_fingerprint ON runs (model, fingerprint);
    """,
    """
    CREATE TABLE stations (                    -- each model's state at each station
        model TEXT NOT NULL,
        station TEXT NOT NULL,
        counts TEXT NOT NULL,                  -- JSON, by outcome; pruning does not lower them
        latest TEXT NOT NULL,                  -- JSON: the latest request
        alarm TEXT NOT NULL,                   -- JSON: the sensor's fault, or null
        history BLOB NOT NULL,                 -- the latest items' readings, for the checks of the sensor
        UNIQUE (model, station)
    );
    """,
)
SCHEMA_VERSION = len(_MIGRATIONS)


def connect(path: Path, oldest_version: int = SCHEMA_VERSION) -> sqlite3.Connection:
    """A connection in autocommit mode whose commits survive a power cut. A file older than asked for is migrated."""
    if not path.exists():
        _remove_stale_log(path)
    elif _has_foreign_log(path):
        _await_release(path)
    connection = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        connection.row_factory = sqlite3.Row
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # on macOS, a plain sync stops at the drive's cache
        connection.execute("PRAGMA wal_autocheckpoint = 0")  # see `Writer`
        connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        mode = connection.execute("PRAGMA journal_mode").fetchone()[0]
        if _version(connection, path) < oldest_version or mode != "wal":
            _prepare(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Like `connect`, but it needs no room to migrate, and opens an unused journal in a read-only folder too."""
    if os.access(path.parent, os.W_OK) or companions(path)[0].exists():
        connection = connect(path, oldest_version=1)
    else:
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)
        connection.row_factory = sqlite3.Row
    # Each later version only adds a table. An empty one in memory stands in for it.
    if lacking := "".join(_MIGRATIONS[_version(connection, path) :]):
        connection.executescript(f"PRAGMA temp_store = MEMORY; {lacking.replace('TABLE', 'TEMP TABLE')}")
    return connection


def companions(path: Path) -> tuple[Path, Path]:
    """The paths of the write-ahead log and its index."""
    return Path(f"{path}-wal"), Path(f"{path}-shm")


def opening_lock(path: Path) -> AbstractContextManager[object]:
    """The lock that is held while the journal's files are created or deleted."""
    from filelock import FileLock

    return FileLock(f"{path}.lock")


def _remove_stale_log(path: Path) -> None:
    """Delete the log of a deleted journal: a process may still have it open, and a new journal must not share it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with opening_lock(path):
        if not path.exists():
            for file in companions(path):
                file.unlink(missing_ok=True)


def note_opened(path: Path) -> None:
    """Record which file the log at `path` belongs to."""
    noted = _opened_file(path)
    with suppress(OSError, UnavailableError):
        if not noted.exists() or noted.read_bytes() != _inode(path):
            write_file(noted, _inode(path))


def _inode(path: Path) -> bytes:
    return b"%d" % path.stat().st_ino


def _opened_file(path: Path) -> Path:
    return Path(f"{path}.opened")


def _has_foreign_log(path: Path) -> bool:
    log, index = companions(path)
    try:
        noted = _opened_file(path).read_bytes()
        return index.exists() and (noted != _inode(path) or not log.exists())
    except OSError:
        return False


def _await_release(path: Path) -> None:
    """Wait for a running writer to remove the log of a replaced file. If none does, the home was only copied."""
    deadline = time.monotonic() + _RELEASE_SECONDS
    while _has_foreign_log(path) and time.monotonic() < deadline:
        time.sleep(0.02)
    note_opened(path)


def _version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > SCHEMA_VERSION:
        raise UnavailableError(
            f"The journal {path} has schema {version}, and this release reads up to {SCHEMA_VERSION}. "
            "Upgrade shopfloor-expert."
        )
    return version


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    # Workers start together, and SQLite does not wait its turn to change the journal mode.
    with opening_lock(path):
        connection.execute("PRAGMA journal_mode = WAL")
        if steps := "".join(_MIGRATIONS[_version(connection, path) :]):
            connection.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT")
