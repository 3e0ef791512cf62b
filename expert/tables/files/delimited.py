"""CSV and its relatives, split into a grid.

The csv module defines the result. Arrow splits the rest of a large file only where it must give the same.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from expert.errors import InputError, LimitError
from expert.tables import limits
from expert.tables.files.decoding import Decoded
from expert.tables.files.formula_guard import unguard
from expert.tables.files.grid import SAMPLE_ROWS, Grid, looks_numeric, transpose
from expert.tables.files.separators import NONE, find_separator, prose_lines, split_lines
from expert.tables.options import ReadOptions
from expert.tables.origin import Origin
from expert.tables.values.cells import Cells, Packed
from expert.types import Ints

LARGE_BYTES = 2 * 2**20
"""Below this size, importing Arrow costs more than it saves."""

_BLOCK_ROWS = 5_000
_SEP_LINE = re.compile(rb'"?sep=([^\w\r\n"\x80-\xff])"?[;,\t ]*(?=[\r\n]|\Z)', re.IGNORECASE)


def split_text(text: Decoded, source: str, options: ReadOptions) -> Grid:
    """Split delimited text into cells, detecting the separator unless the options or a `sep=` line give it."""
    content, separator = text.utf8, options.separator
    if declared := _SEP_LINE.match(content):
        content = content[declared.end() :]  # the line stays, empty, so that rows keep their numbers
        separator = separator or declared[1].decode()
    n_lines = _count(content, "\n") or _count(content, "\r")
    limits.check(n_lines, limits.MAX_ROWS, "rows", source)
    skipped = min((options.header_row or 1) - 1, n_lines)
    sample = list(islice(_lines(content, source), skipped, skipped + SAMPLE_ROWS))
    separator = separator or find_separator(sample)
    if separator != " " and b'"' in content:  # quotes let one row run over any number of lines
        limits.check(_count(content, separator), limits.MAX_CELLS, "cells (rows x columns)", source)
    rows = _rows(content, separator, sample, source)
    if len(content) < LARGE_BYTES:
        every_row = list(rows)
        columns, lengths = transpose(every_row), np.array([len(row) for row in every_row], dtype=np.int64)
    else:
        head = list(islice(rows, SAMPLE_ROWS))
        rest = _split_by_arrow(content, separator, head, n_lines + (not content.endswith((b"\n", b"\r"))), source)
        blocks = iter(lambda: list(islice(rows, _BLOCK_ROWS)), []) if rest is None else ()
        columns, lengths = _pack(chain([head], blocks), rest)
    origin = Origin("text", text.encoding, None if separator == NONE else separator)
    prose = {skipped + row for row in prose_lines(sample, separator)}
    return Grid(columns, source, origin, lengths=lengths, prose=prose, findings=text.findings)


def _count(content: bytes, character: str) -> int:
    """How often an ASCII character occurs. NumPy is several times as fast at this as `bytes.count`."""
    codes = np.frombuffer(content, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + 2**18] == ord(character))) for at in range(0, len(codes), 2**18))


def _lines(content: bytes, source: str) -> Iterator[str]:
    file = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    while line := file.readline(limits.MAX_LINE_CHARACTERS + 1):
        if len(line) > limits.MAX_LINE_CHARACTERS:
            limits.check(len(line), limits.MAX_LINE_CHARACTERS, "characters in a line", source, "Is it a table?")
        yield line


def _rows(content: bytes, separator: str, sample: list[str], source: str) -> Iterator[list[str]]:
    guarded, quoted = b"'" in content, b'"' in content
    number = width = 0
    try:
        for number, row in enumerate(split_lines(_lines(content, source), separator, sample), 1):
            if len(row) > width or number % _BLOCK_ROWS == 0:
                width = max(width, len(row))
                limits.check_shape(number, width, source)
            if quoted and "\n" in "".join(row).replace("\r", "\n") and _swallows_rows(row, separator, width):
                raise InputError(
                    f'{source}, row {number}: a quotation mark (") is not closed, and takes the rows below into '
                    "one cell. Remove or close it."
                )
            yield list(map(unguard, row)) if guarded else row
        limits.check_shape(number, width, source)
    except csv.Error:
        raise LimitError(
            f"{source}, row {number + 1}: a cell has more than {csv.field_size_limit():,} characters, which is the "
            'limit. Look for a quotation mark (") that is not closed.'
        ) from None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a later line of some cell is shaped like a row of data."""
    later = [line.split(separator) for cell in row for line in cell.splitlines()[1:]]
    return any(len(cells) >= max(width, 2) and any(looks_numeric(cell.strip()) for cell in cells) for cells in later)


def _split_by_arrow(content: bytes, separator: str, head: list[list[str]], n_lines: int, source: str) -> Any:
    """The rows after `head` as an Arrow table, or None unless each line is one row and all have the same length."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    width = max(map(len, head[-10:]))
    needs_care = (b'"' in content and b' "' in content) or b"'" in content
    if separator in (" ", NONE) or needs_care or not width or n_lines <= len(head):
        return None
    limits.check_shape(n_lines, max(map(len, head)), source)
    names = [str(column) for column in range(width)]
    try:
        rest = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, skip_rows=len(head), use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            memory_pool=pa.system_memory_pool(),  # Arrow's own takes twice as long to get fresh pages
        )
    except pa.ArrowInvalid:
        return None
    has_line_breaks = any("\n" in cell or "\r" in cell for row in head for cell in row)
    return rest if len(head) + len(rest) == n_lines and not has_line_breaks else None


def _pack(blocks: Iterator[list[list[str]]], rest: Any) -> tuple[list[Cells], Ints]:
    """The columns and the rows' lengths, from blocks of rows followed by an Arrow table, if there is one."""
    import pyarrow as pa

    parts, lengths = [], []
    for rows in blocks:
        parts.append([pa.chunked_array([cells], pa.string()) for cells in transpose(rows)])
        lengths.append(np.array([len(row) for row in rows], dtype=np.int64))
    if rest is not None:
        parts.append(rest.columns)
        lengths.append(np.full(len(rest), rest.num_columns))
    columns: list[Cells] = []
    for column in range(max(map(len, parts))):
        chunks: list[Any] = []
        for part, rows_of_part in zip(parts, lengths, strict=True):
            chunks += part[column].chunks if column < len(part) else [pa.repeat("", len(rows_of_part))]
        columns.append(Packed(pa.chunked_array(chunks, pa.string())))
    return columns, np.concatenate(lengths)
