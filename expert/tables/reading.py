"""From a file, an upload or a Python value to a table."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from expert.errors import InputError
from expert.tables import limits
from expert.tables.files.frames import from_frame
from expert.tables.options import ReadOptions
from expert.tables.table import Table


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """Read a file, or standard input if `path` is "-"."""
    source = os.fspath(path)
    if source == "-":
        return read_bytes(_read_pipe(sys.stdin.buffer, "standard input"), "standard input", options)
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(size, limits.MAX_BYTES, "bytes", source)
            content = file.read() if size else _read_pipe(file, source)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Can't read {source}: {getattr(error, 'strerror', error)}. Check the path.") from error
    return read_bytes(content, source, options)


def read_bytes(content: bytes, source: str, options: ReadOptions | None = None) -> Table:
    """Read a file's content, which alone decides its format; `source` is its name in messages."""
    from expert.tables.formats import read_content  # a request of JSON rows needs none of the formats

    source = "".join(char if char.isprintable() else "?" for char in (source or "the file")[-300:])
    options = options or ReadOptions.model_construct()
    limits.check(len(content), limits.MAX_BYTES, "bytes", source)
    return read_content(content, source, options)


def read_upload(files: Sequence[tuple[str, bytes]], options: ReadOptions) -> Table:
    """The table in a request's files, each a name and its content. There must be exactly one."""
    if len(files) != 1:
        raise InputError(f"The request has {len(files)} files. Upload one table.", "file")
    name, content = files[0]
    return read_bytes(content, name, options)


def as_table(rows: Any) -> Table:
    """A table from a path, a list of rows, one row, a mapping of columns or a DataFrame."""
    if isinstance(rows, Table):
        return rows
    if isinstance(rows, list | tuple):
        return Table.from_rows(rows)
    if isinstance(rows, str | os.PathLike):
        return read_table(rows)
    if hasattr(rows, "columns") and hasattr(rows, "items"):
        return from_frame(rows)
    if not isinstance(rows, Mapping):
        raise InputError(f"Can't read rows from a {type(rows).__name__}. Give a path, dicts or a DataFrame.", "rows")
    columns = {name: cells.tolist() if hasattr(cells, "tolist") else cells for name, cells in rows.items()}
    if columns and all(isinstance(cells, list | tuple | range) for cells in columns.values()):
        return Table({str(name): cells for name, cells in columns.items()})
    return Table.from_rows([columns])


def _read_pipe(file: BinaryIO, source: str) -> bytes:
    """Read a stream in pieces, checking the limit on the way, since a pipe has no size to check beforehand."""
    pieces, size = [], 0
    while piece := file.read(2**24):
        size += len(piece)
        limits.check(size, limits.MAX_BYTES, "bytes", source)
        pieces.append(piece)
    return b"".join(pieces)
