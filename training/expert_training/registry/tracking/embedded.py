"""The MLflow store of a machine that has no server: SQLite and a folder, both under EXPERT_HOME."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from filelock import FileLock
from sqlalchemy import URL

from expert.system.files import write_file
from expert.system.home import home
from expert_training.registry.tracking.location import embedded_database

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def artifact_root() -> str:
    """The URI of the folder that holds the runs' files."""
    return (home() / "mlartifacts").as_uri()


def open_embedded() -> str:
    """Make the store ready, and return its URI."""
    database = embedded_database()
    with FileLock(database.with_name(".mlflow.lock")):
        if not database.exists():
            write_file(database, _empty_store())
        _relocate_paths(database)
    return _uri(database)


def _uri(database: Path) -> str:
    return URL.create("sqlite", database=database.as_posix()).render_as_string()


def _empty_store() -> bytes:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    # MLflow builds its schema in many steps, and can't resume them after a crash. So it is built aside.
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, "mlflow.db")
        SqlAlchemyStore(_uri(database), artifact_root()).engine.dispose()
        return database.read_bytes()


def _relocate_paths(database: Path) -> None:
    """Rewrite the absolute paths that MLflow stores, if the home has been moved or restored elsewhere."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        (default,) = connection.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        roots = {"old": default.removesuffix("0"), "new": f"{artifact_root()}/"}
        if roots["old"] != roots["new"] and roots["old"].endswith("/mlartifacts/"):
            for table, column in _PATH_COLUMNS:
                connection.execute(f"UPDATE {table} SET {column} = replace({column}, :old, :new)", roots)
