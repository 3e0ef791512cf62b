"""Results as files that spreadsheets, scripts and our own reader all take the same way."""

import codecs
import csv
import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from expert.errors import InputError, LimitError
from expert.files import write_file
from expert.tables.formulas import guard

Rows = Sequence[Mapping[str, Any]]

_PLAIN = frozenset((str, int, bool, type(None)))
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767


def write_table(rows: Rows, path: str | os.PathLike[str]) -> None:
    """Write a .csv, .tsv, .xlsx, .json or .jsonl file, whole or not at all."""
    path = Path(path)
    match path.suffix.lower():
        case ".csv":
            content = csv_bytes(rows, for_excel=True)
        case ".tsv":
            content = csv_bytes(rows, for_excel=True, separator="\t")
        case ".xlsx":
            content = xlsx_bytes(rows)
        case ".json":
            content = _json_line(list(rows))
        case ".jsonl":
            content = b"".join(map(_json_line, rows))
        case _:
            raise InputError(f"Can't tell what to write to {path}. End it in .csv, .tsv, .xlsx, .json or .jsonl.")
    write_file(path, content)


def csv_bytes(rows: Rows, *, for_excel: bool = False, separator: str = ",", names: Sequence[str] = ()) -> bytes:
    """UTF-8 text with a header, by default of all the rows' names.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    A byte-order mark trips scripts, so only a file `for_excel` has one, and only if Excel needs it: without it, Excel
    garbles what is not ASCII, and takes a file that starts with "ID" for another format.
    """
    lines = _Lines()
    csv.writer(lines, delimiter=separator).writerows(
        [guard(cell) if isinstance(cell, str) else cell for cell in line] for line in _grid(rows, names)
    )
    content = "".join(lines).encode(errors="replace")
    needs_mark = for_excel and (not content.isascii() or content.startswith(b"ID"))
    return codecs.BOM_UTF8 + content if needs_mark else content


def xlsx_bytes(rows: Rows) -> bytes:
    """A workbook of one sheet, in which numbers are numbers and text is never a formula or a link."""
    import xlsxwriter

    grid = list(_grid(rows))
    names = grid[0] if grid else []
    longest = max((len(cell) for line in grid for cell in line if isinstance(cell, str)), default=0)
    if len(grid) > _SHEET_ROWS or len(names) > _SHEET_COLUMNS or longest > _CELL_CHARACTERS:
        raise LimitError(
            f"A sheet holds {_SHEET_ROWS:,} rows, {_SHEET_COLUMNS:,} columns and {_CELL_CHARACTERS:,} characters "
            "in a cell, and this table has more. Write it as CSV."
        )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # the same rows give the same bytes
        sheet = workbook.add_worksheet("Results")
        sheet.set_row(0, None, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(names):
            sheet.set_column(column, column, min(max(len(name) + 2, 12), 50))
        for row, line in enumerate(grid):
            for column, cell in enumerate(line):
                if isinstance(cell, str):
                    sheet.write_string(row, column, cell.encode(errors="replace").decode())
                elif cell is not None:
                    sheet.write(row, column, cell)
    return content.getvalue()


class _Lines(list[str]):
    """Ends lines with LF. Told to do so itself, the csv module would leave a CR in a cell unquoted."""

    def write(self, line: str) -> None:
        self.append(line[:-2] + "\n")


def _grid(rows: Rows, names: Sequence[str] = ()) -> Iterator[list[Any]]:
    """The header, then a line for each row. Where rows have failed, `error` is the last column."""
    names = list(names or dict.fromkeys(chain.from_iterable(rows)))
    if "error" in names and any(isinstance(row.get("error"), str) for row in rows):
        names.sort(key=lambda name: name == "error")
    if names:
        yield names
        for row in rows:
            yield [
                cell if type(cell) in _PLAIN or (type(cell) is float and math.isfinite(cell)) else _flat(cell)
                for cell in map(row.get, names)
            ]


def _flat(cell: Any) -> str | float | None:
    match cell:
        case float():
            return float(cell) if math.isfinite(cell) else None
        case dict() if type(cell.get("text")) is str:
            return cell["text"]
        case str() | int() | None:
            return cell
        case list() | tuple():
            return "; ".join(str(item) for item in map(_flat, cell) if item is not None)
        case np.generic() | np.ndarray():
            return _flat(cell.tolist())
        case Mapping():
            return ", ".join(f"{key}={_flat(item)}" for key, item in cell.items())
    return str(cell)


def _json_line(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)
