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
    if content.startswith((b"PK", b"\xd0\xcf")):
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows: list[Any] = book.get_sheet_by_name(((options and options.sheets) or book.sheet_names)[0]).to_python()
    else:
        rows = [row for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))) if row]
    if str(rows[0][0]).lstrip("-").replace(".", "").isdigit():
        rows.insert(0, [f"column_{n + 1}" for n in range(len(rows[0]))])
    return Table.from_rows([dict(zip(map(str.strip, rows[0]), row, strict=False)) for row in rows[1:]], source)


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
