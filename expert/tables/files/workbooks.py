"""xlsx, ods and xls files as grids."""

import io
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from expert.errors import ExpertError, InputError
from expert.tables import limits
from expert.tables.files.grid import Grid, transpose
from expert.tables.files.workbook_survey import survey_workbook
from expert.tables.origin import Origin

ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NO_FORMAT_CODE = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_ODS_DURATION = re.compile(r"PT(\d{1,6})H(\d\d)M(\d\d(?:\.\d+)?)S")

_Merged = list[tuple[int, int, int]]
"""Each merged range's first row, last row and first column."""


class Workbook(ABC):
    """A spreadsheet file of any format, whose sheets are read one at a time."""

    format: str
    sheets: list[str]
    visible: list[str]

    def __init__(self, source: str) -> None:
        self.source = source

    def grid(self, sheet: str) -> Grid:
        """A sheet's cells. One that is merged down several rows is repeated in each."""
        with _reading(self.source):
            rows, merged = self._rows(sheet)
            # An item's id, merged down its rows, belongs to each of them.
            for first, last, column in merged:
                if first < len(rows) and column < len(rows[first]):
                    for row in rows[first + 1 : last + 1]:
                        row[column] = rows[first][column] if any(cell != "" for cell in row) else ""
        return Grid(transpose(rows), self.source, Origin(self.format), sheet if len(self.sheets) > 1 else None)

    @abstractmethod
    def _rows(self, sheet: str) -> tuple[list[list[Any]], _Merged]: ...


def open_workbook(content: bytes, source: str) -> Workbook:
    """Open a zipped (xlsx, ods) or binary (xls) workbook, as its content shows it to be."""
    with _reading(source):
        workbook = _Zipped(content, source) if content.startswith(ZIP_MARK) else _Binary(content, source)
    limits.check(len(workbook.sheets), limits.MAX_SHEETS, "sheets", source)
    return workbook


class _Zipped(Workbook):
    def __init__(self, content: bytes, source: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        super().__init__(source)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = {name.lower() for name in archive.namelist()}
            if "xl/workbook.bin" in parts or not parts & {"xl/workbook.xml", "content.xml"}:
                raise InputError(f"{source} is an archive, but no xlsx or ods workbook. Unpack it, or save it as xlsx.")
            self._errors = survey_workbook(archive, source)
        self.format = "xlsx" if "xl/workbook.xml" in parts else "ods"
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def _rows(self, sheet: str) -> tuple[list[list[Any]], _Merged]:
        cells = self._book.get_sheet_by_name(sheet)
        if cells.end is None:
            return [], []
        limits.check_shape(cells.end[0] + 1, cells.end[1] + 1, self.source, limits.MAX_LOOSE_CELLS)
        merged = [(start[0], end[0], start[1]) for start, end in cells.merged_cell_ranges or ()]
        limits.check(sum(end - start for start, end, _ in merged), limits.MAX_LOOSE_CELLS, "merged cells", self.source)
        rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
        for row, column, text in self._errors.get(sheet, ()):
            if 0 <= row < len(rows) and 0 <= column < len(rows[row]) and rows[row][column] == "":
                rows[row][column] = text
        return [list(map(_ods_cell, row)) for row in rows] if self.format == "ods" else rows, merged


class _Binary(Workbook):
    """An xls workbook. xlrd reads it, since a damaged one can make calamine end the process."""

    format = "xls"

    def __init__(self, content: bytes, source: str) -> None:
        import xlrd

        super().__init__(source)
        self._book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True, on_demand=True
        )
        sheets, cells = [], 0
        for sheet in map(self._book.sheet_by_index, range(self._book.nsheets)):
            sheets.append(sheet)
            cells += sheet.nrows * sheet.ncols
            limits.check(cells, limits.MAX_LOOSE_CELLS, "cells between its sheets' corners", source)
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if not sheet.visibility]

    def _rows(self, sheet: str) -> tuple[list[list[Any]], _Merged]:
        import xlrd

        readers: dict[int, Callable[[Any], Any]] = {
            xlrd.XL_CELL_BOOLEAN: lambda cell: bool(cell.value),
            xlrd.XL_CELL_ERROR: lambda cell: xlrd.error_text_from_code.get(cell.value),
            xlrd.XL_CELL_DATE: self._date,
        }
        cells = self._book.sheet_by_name(sheet)
        rows = [
            [readers[cell.ctype](cell) if cell.ctype in readers else cell.value for cell in row]
            + [""] * (cells.ncols - len(row))
            for row in cells.get_rows()
        ]
        return rows, [(first, after - 1, column) for first, after, column, _ in cells.merged_cells]

    def _date(self, cell: Any) -> Any:
        """A date, a time or a duration. A number that can be none of those stays the number it is."""
        import xlrd

        shown = self._book.format_map[self._book.xf_list[cell.xf_index].format_key].format_str
        try:
            if re.search("[dy]|mmm", _NO_FORMAT_CODE.sub("", shown or "d"), re.IGNORECASE):
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            duration = timedelta(milliseconds=round(cell.value * 86_400_000))
            return (datetime.min + duration).time() if 0 <= duration.days < 1 else duration
        except (OverflowError, ValueError):
            return cell.value


def _ods_cell(cell: Any) -> Any:
    """The cell, with a duration of a day or more parsed, since calamine leaves that as text."""
    if isinstance(cell, str) and (parts := _ODS_DURATION.fullmatch(cell)):
        return timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3]))
    return cell


@contextmanager
def _reading(source: str) -> Iterator[None]:
    """Turn any failure of the workbook libraries, a Rust panic included, into an error about a damaged file."""
    try:
        yield
    except (ExpertError, ImportError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        raise InputError(
            f"{source} can't be opened as a workbook: it is damaged, incomplete or protected by a password. "
            "Open it in a spreadsheet and save it again."
        ) from error
