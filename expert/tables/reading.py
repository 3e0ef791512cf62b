"""From a file, an upload or a Python value to a table."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from expert.errors import InputError
from expert.tables import limits
from expert.tables.decoding import decode
from expert.tables.delimited import split_text
from expert.tables.frames import PARQUET_MARK, from_frame, read_parquet
from expert.tables.grid import Grid
from expert.tables.json_rows import is_json, read_json
from expert.tables.layout import lay_out
from expert.tables.options import ReadOptions
from expert.tables.sheets import read_sheets
from expert.tables.spelling import settle
from expert.tables.table import Table
from expert.tables.two_way import unfold
from expert.tables.workbooks import XLS_MARK, ZIP_MARK, open_workbook

_MARKUP = re.compile(rb"\s*<(?:\?xml|!doctype|html|table)|%PDF-", re.IGNORECASE)


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """Read a file, or standard input if `path` is "-"."""
    source = os.fspath(path)
    if source == "-":
        return read_bytes(_read_within_limit(sys.stdin.buffer, "standard input"), "standard input", options)
    try:
        with Path(path).open("rb") as file:
            limits.check(os.fstat(file.fileno()).st_size, limits.MAX_BYTES, "bytes", source)
            content = _read_within_limit(file, source)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Can't read {source}: {getattr(error, 'strerror', error)}. Check the path.") from error
    return read_bytes(content, source, options)


def read_bytes(content: bytes, source: str, options: ReadOptions | None = None) -> Table:
    """Read a file's content, which alone decides its format; `source` is its name in messages."""
    source = "".join(char if char.isprintable() else "?" for char in (source or "the file")[-300:])
    options = options or ReadOptions.model_construct()
    limits.check(len(content), limits.MAX_BYTES, "bytes", source)
    return settle(_read(content, source, options), options.decimal)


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


def _read_within_limit(file: BinaryIO, source: str) -> bytes:
    """In pieces, because a pipe has no size to check beforehand."""
    pieces, size = [], 0
    while piece := file.read(2**24):
        size += len(piece)
        limits.check(size, limits.MAX_BYTES, "bytes", source)
        pieces.append(piece)
    return b"".join(pieces)


def _read(content: bytes, source: str, options: ReadOptions) -> Table:
    def to_table(grid: Grid) -> Table:
        return unfold(grid, options) if options.two_way else lay_out(grid, options)

    if content.startswith((ZIP_MARK, XLS_MARK)):
        return read_sheets(open_workbook(content, source), options.sheets, to_table)
    if content.startswith(PARQUET_MARK) and (content.endswith(PARQUET_MARK) or b"\0" in content):
        table = read_parquet(content, source)
    else:
        text = decode(content, source, options.encoding)
        if _MARKUP.match(text.utf8):
            raise InputError(f"{source} is a web page, XML or PDF, whatever its name says. Save it as xlsx or CSV.")
        if not is_json(text.utf8):
            return to_table(split_text(text, source, options))
        table_or_grid = read_json(text.utf8, source)
        if isinstance(table_or_grid, Grid):
            return to_table(table_or_grid)
        table = table_or_grid
        table.origin, table.notes = replace(table.origin, format="json", encoding=text.encoding), text.notes
    if options.two_way:
        return unfold(
            Grid([[name, *cells] for name, cells in table.to_columns().items()], source, table.origin), options
        )
    return table
