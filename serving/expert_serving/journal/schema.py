"""The journal's SQLite schema, and opening a file of any released version."""

import sqlite3
from pathlib import Path

from expert.errors import UnavailableError

BUSY_SECONDS = 30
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
)
SCHEMA_VERSION = len(_MIGRATIONS)


def connect(path: Path) -> sqlite3.Connection:
    """A connection in autocommit mode whose commits survive a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        connection.row_factory = sqlite3.Row
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # on macOS, a plain sync stops at the drive's cache
        connection.execute("PRAGMA wal_autocheckpoint = 0")  # see `Writer`
        connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        mode = connection.execute("PRAGMA journal_mode").fetchone()[0]
        if _version(connection, path) < SCHEMA_VERSION or mode != "wal":
            _prepare(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > SCHEMA_VERSION:
        raise UnavailableError(
            f"The journal {path} has schema {version}, and this release reads up to {SCHEMA_VERSION}. "
            "Upgrade shopfloor-expert."
        )
    return version


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    from filelock import FileLock

    # Workers start together, and SQLite does not wait its turn to change the journal mode.
    with FileLock(f"{path}.lock"):
        connection.execute("PRAGMA journal_mode = WAL")
        for version in range(_version(connection, path), SCHEMA_VERSION):
            connection.executescript(
                f"BEGIN IMMEDIATE; {_MIGRATIONS[version]}; PRAGMA user_version = {version + 1}; COMMIT"
            )
