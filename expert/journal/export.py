"""Writing rows to a file as they are read, so that a journal of any size takes the same memory."""

import codecs
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import orjson

from expert.errors import LimitError
from expert.system.files import draft_of
from expert.tables.writing import check_suffix, csv_bytes, sheet_cell
from expert.types import Row

_BLOCK_ROWS = 2048
_SHEET_ROWS = 1_048_576

Blocks = Iterable[list[Row]]


def export_rows(read: Callable[[], Iterable[Row]], path: Path) -> int:
    """Write a table whole or not at all, and count its rows. A header needs a first pass, so `read` is called twice."""
    suffix, count = check_suffix(path), 0

    def blocks() -> Iterator[list[Row]]:
        nonlocal count
        count, rows = 0, iter(read())
        while block := list(islice(rows, _BLOCK_ROWS)):
            count += len(block)
            if suffix == ".xlsx" and count >= _SHEET_ROWS:
                raise LimitError(f"A sheet holds {_SHEET_ROWS:,} rows, and this table has more. Write it as CSV.")
            yield block

    with draft_of(path) as draft, draft.open("xb") as file:
        if suffix == ".jsonl":
            file.writelines(orjson.dumps(row) + b"\n" for row in chain.from_iterable(blocks()))
        elif suffix == ".json":
            _write_json(file, blocks())
        elif suffix == ".xlsx":
            _write_sheet(file, _scan(blocks())[0], blocks(), path.parent)
        else:
            _write_csv(file, *_scan(blocks()), blocks(), "\t" if suffix == ".tsv" else ",")
        file.flush()
        os.fsync(file.fileno())
    return count


def _scan(blocks: Blocks) -> tuple[list[str], bool]:
    """The columns' names, with `error` last, and whether all the text is ASCII."""
    names: dict[str, None] = {}
    is_ascii = True
    for block in blocks:
        names |= dict.fromkeys(chain.from_iterable(dict.fromkeys(map(tuple, block))))
        is_ascii = is_ascii and orjson.dumps(block).isascii()
    return sorted(names, key=lambda name: name == "error"), is_ascii


def _write_json(file: BinaryIO, blocks: Blocks) -> None:
    file.write(b"[")
    file.writelines((b"," if number else b"") + orjson.dumps(block)[1:-1] for number, block in enumerate(blocks))
    file.write(b"]\n")


def _write_csv(file: BinaryIO, names: list[str], is_ascii: bool, blocks: Blocks, separator: str) -> None:
    header = csv_bytes([], names, separator=separator)
    if not is_ascii or header.startswith(b"ID"):  # as `csv_bytes` marks a file for Excel
        file.write(codecs.BOM_UTF8)
    file.write(header)
    file.writelines(csv_bytes(block, names, separator=separator)[len(header) :] for block in blocks)


def _write_sheet(file: BinaryIO, names: list[str], blocks: Blocks, beside: Path) -> None:
    import xlsxwriter

    lines = chain([names], (map(row.get, names) for row in chain.from_iterable(blocks)))
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=beside, ignore_cleanup_errors=True) as scratch:
        workbook = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        sheet = workbook.add_worksheet("Results")
        sheet.set_row(0, None, workbook.add_format({"bold": True}))
        sheet.set_column(0, max(len(names) - 1, 0), 16)
        sheet.freeze_panes(1, 0)
        for row, line in enumerate(lines):
            for column, cell in enumerate(map(sheet_cell, line)):
                write = sheet.write_string if isinstance(cell, str) else sheet.write  # text is never a formula
                if cell is not None and write(row, column, cell) < 0:
                    raise LimitError(f"A sheet can't hold {names[column]!r} of row {row}. Write it as CSV.")
        try:
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps
