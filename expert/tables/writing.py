"""Results as files that spreadsheets, scripts and our own reader all take the same way."""

import codecs
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from expert.errors import InputError, LimitError
from expert.system.files import write_file
from expert.tables.files.formula_guard import guard

Rows = Iterable[Mapping[str, Any]]

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".jsonl")
_NUMBERS = frozenset((float, type(None)))
_BLOCK_ROWS = 4096
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
_json = partial(orjson.dumps, option=orjson.OPT_SERIALIZE_NUMPY)


def check_suffix(path: Path) -> str:
    """The path's suffix in lower case. Raises `InputError` unless `write_table` can write that format."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"Can't tell what to write to {path}. End it in one of {', '.join(_SUFFIXES)}.")
    return path.suffix.lower()


def write_table(rows: Rows, path: str | os.PathLike[str], names: Sequence[str] = ()) -> None:
    """Write a file atomically. Given the columns' `names`, rows are not kept once they are written out."""
    match suffix := check_suffix(Path(path)):
        case ".xlsx":
            content = xlsx_bytes(rows, names)
        case ".json":
            content = b"[%b]\n" % b",".join(map(_json, rows))
        case ".jsonl":
            content = b"".join(_json(row) + b"\n" for row in rows)
        case _:
            content = csv_bytes(rows, names, for_excel=True, separator="\t" if suffix == ".tsv" else ",")
    write_file(Path(path), content)


def csv_bytes(rows: Rows, names: Sequence[str] = (), *, for_excel: bool = False, separator: str = ",") -> bytes:
    """UTF-8 CSV of the columns in `names`, or of all. Text that would run as a formula gets a leading apostrophe.

    A byte-order mark trips scripts, so only a file `for_excel` has one, and only if Excel needs it: without it, Excel
    garbles what is not ASCII, and takes a file that starts with "ID" for another format.
    """
    content = b"".join(_csv_lines(columns, separator) for columns in _blocks(rows, names))
    needs_mark = for_excel and (not content.isascii() or content.startswith(b"ID"))
    return codecs.BOM_UTF8 + content if needs_mark else content


def xlsx_bytes(rows: Rows, names: Sequence[str] = ()) -> bytes:
    """A workbook of one sheet, in which numbers are numbers and text is never a formula or a link."""
    return _workbook({"Results": _grid(rows, names)})


def sheets_bytes(sheets: Mapping[str, Rows], suffix: str) -> bytes:
    """Several tables by name, as a workbook with a sheet for each, or as one CSV file for Excel."""
    if suffix.lower() == ".xlsx":
        return _workbook({name: _grid(rows, ()) for name, rows in sheets.items()}, fit_text=True)
    if suffix.lower() != ".csv":
        raise InputError("Several tables go into one file only as a workbook or as CSV. End its name in .xlsx or .csv.")
    content = stacked_csv_bytes(sheets)
    return content if content.isascii() else codecs.BOM_UTF8 + content


def stacked_csv_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """Each table under a line with its name, and an empty line between tables."""
    return b"\n".join(csv_bytes((), [name]) + csv_bytes(rows) for name, rows in sheets.items())


def _grid(rows: Rows, names: Sequence[str]) -> list[list[Any]]:
    grid = [list(map(sheet_cell, line)) for columns in _blocks(rows, names) for line in zip(*columns, strict=True)]
    longest = max((len(cell) for line in grid for cell in line if isinstance(cell, str)), default=0)
    if len(grid) > _SHEET_ROWS or (grid and len(grid[0]) > _SHEET_COLUMNS) or longest > _CELL_CHARACTERS:
        raise LimitError(
            f"A sheet holds {_SHEET_ROWS:,} rows, {_SHEET_COLUMNS:,} columns and {_CELL_CHARACTERS:,} characters "
            "in a cell, and this table has more. Write it as CSV."
        )
    return grid


def _workbook(grids: Mapping[str, list[list[Any]]], *, fit_text: bool = False) -> bytes:
    """An xlsx file. A column is as wide as its name, or with `fit_text` as its text, which is then wrapped."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # the same rows give the same bytes
        bold, wrapped = workbook.add_format({"bold": True}), workbook.add_format({"text_wrap": True, "valign": "top"})
        widest, style = (90, wrapped) if fit_text else (50, None)
        for name, grid in grids.items():
            sheet = workbook.add_worksheet(name)
            sheet.set_row(0, None, bold)
            sheet.freeze_panes(1, 0)
            for column, cells in enumerate(zip(*(grid if fit_text else grid[:1]), strict=True)):
                width = max((len(cell) + 2 for cell in cells if isinstance(cell, str)), default=0)
                sheet.set_column(column, column, min(max(width, 12), widest), style)
            for row, line in enumerate(grid):
                for column, cell in enumerate(line):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell.encode(errors="replace").decode())
                    elif cell is not None:
                        sheet.write(row, column, cell)
    return content.getvalue()


def _blocks(rows: Rows, names: Sequence[str]) -> Iterator[list[list[Any]]]:
    """The header, then some rows at a time, each as its columns. Where rows have failed, `error` is the last."""
    if not names:
        rows = list(rows)
        names = list(dict.fromkeys(chain.from_iterable(rows)))
        if "error" in names and any(isinstance(row.get("error"), str) for row in rows):
            names.sort(key=lambda name: name == "error")
    if names:
        yield [[name] for name in names]
        remaining = iter(rows)
        while block := list(islice(remaining, _BLOCK_ROWS)):
            yield [[row.get(name) for row in block] for name in names]


def _csv_lines(columns: list[list[Any]], separator: str) -> bytes:
    """CSV lines, formatted a column at a time, which takes a third of the csv module's time."""
    lines = map(separator.join, zip(*(_csv_cells(cells, separator) for cells in columns), strict=True))
    # With one column, an empty cell would be an empty line, which readers skip.
    return "".join([(line or '""') + "\n" for line in lines]).encode(errors="replace")


def _csv_cells(cells: list[Any], separator: str) -> list[str]:
    if _NUMBERS.issuperset(map(type, cells)):  # orjson has repr's digits, and writes NaN as it does None
        return orjson.dumps(cells).decode()[1:-1].replace("null", "").split(",")
    texts = [
        guard(cell) if isinstance(cell, str) else "" if cell is None else str(cell) for cell in map(sheet_cell, cells)
    ]
    return [
        _quoted(text) if separator in text or '"' in text or "\n" in text or "\r" in text else text for text in texts
    ]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def sheet_cell(cell: Any) -> str | float | None:
    """A value as a sheet's cell can hold it: lists and mappings become text, and NaN becomes None."""
    if cell is None or isinstance(cell, (str, int)):
        return cell
    match cell:
        case dict() if type(text := cell.get("text")) is str:
            return text
        case list() | tuple():
            return "; ".join([str(item) for item in map(sheet_cell, cell) if item is not None])
        case float():
            return float(cell) if math.isfinite(cell) else None
        case np.generic() | np.ndarray():
            return sheet_cell(cell.tolist())
        case Mapping():
            return ", ".join(f"{key}={sheet_cell(item)}" for key, item in cell.items())
    return str(cell)
