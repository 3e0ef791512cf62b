"""From a file, an upload or a Python value to a table."""

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from expert.errors import InputError
from expert.tables.options import ReadOptions
from expert.tables.table import Table


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """Read a file."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from error
    return read_bytes(content, os.fspath(path), options)


def read_bytes(content: bytes, source: str, options: ReadOptions | None = None) -> Table:
    """Read a file's content; `source` is its name in messages."""
    return Table.from_rows(list(csv.DictReader(io.StringIO(content.decode("utf-8-sig")))), source)


def as_table(rows: Any) -> Table:
    """A table from a path, a list of rows, one row, a mapping of columns or a DataFrame."""
    if isinstance(rows, Table):
        return rows
    if isinstance(rows, str | os.PathLike):
        return read_table(rows)
    if hasattr(rows, "columns"):
        return Table({str(name): rows[name].tolist() for name in rows.columns})
    if isinstance(rows, Mapping):
        is_columns = all(hasattr(cells, "__len__") and not isinstance(cells, str) for cells in rows.values())
        return Table(rows) if is_columns else Table.from_rows([rows])
    return Table.from_rows(rows)
