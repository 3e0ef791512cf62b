"""One pass through a workbook's XML, for what calamine can't tell: its size, and its cells that show errors.

Calamine allocates the rectangle around a sheet's cells, so two cells far apart would end the process.
"""

import zipfile
from functools import lru_cache
from xml.parsers import expat

from expert.errors import InputError
from expert.tables import limits

_REMEDY = "Delete stray cells far from the table, or save the table as CSV."

ErrorCells = list[tuple[int, int, str]]
"""The row and column, from 0, and the text of each cell that shows an error such as #DIV/0!."""


def survey_workbook(archive: zipfile.ZipFile, source: str) -> dict[str, ErrorCells]:
    """Refuse a workbook that is too large. Else give each sheet's errors, which calamine takes for empty cells."""
    members = archive.infolist()
    limits.check(len(members), 20 * limits.MAX_SHEETS, "parts", source, _REMEDY)
    unpacked = sum(member.file_size for member in members)
    limits.check(unpacked, limits.MAX_UNPACKED_BYTES, "bytes unpacked", source, _REMEDY)
    survey = _CellCounter(source)
    for member in members:
        survey.read(archive, member)
    return {sheet: survey.errors.get(survey.parts.get(key, key), []) for sheet, key in survey.sheets.items()}


class _CellCounter:
    """Follows the position of each cell through the XML of xlsx and ods sheets."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.earlier_cells = self.height = self.width = self.row = self.column = 0
        self.row_repeats = self.column_repeats = 1
        # Text is stored once and copied to each cell that shows it.
        self.longest_text = self.text_start = self.copies = 0
        # An xlsx sheet's name leads to a key, that to a part of the archive, and that to its errors.
        self.sheets: dict[str, str] = {}
        self.parts: dict[str, str] = {}
        self.errors: dict[str, ErrorCells] = {}
        self.part = ""
        self.is_error = False

    def read(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.is_xml, self.part = False, member.filename.lower()
        with archive.open(member) as file:
            try:
                self.parser.ParseFile(file)
            except expat.ExpatError:
                if self.is_xml and not member.filename.endswith((".vml", ".svg")):
                    raise
                while file.read(2**20):  # a part that is larger than it says fails its checksum here
                    pass
        self.next_sheet()

    def doctype(self, _name: str, _system: str | None, _public: str | None, has_own_entities: bool) -> None:
        if has_own_entities:
            raise InputError(f"{self.source} defines XML entities, which no spreadsheet does. Save it again.")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self.start_cell(attributes)
            case "v" | "is":
                if self.column > self.width or self.row > self.height:
                    self.extend_sheet()
                if self.is_error:
                    self.start_error()
            case "row":
                self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            case "table-row":
                self.row_repeats = int(attributes.get("table:number-rows-repeated", 1))
                self.row, self.column = self.row + self.row_repeats, 0
            case "table-cell" | "covered-table-cell":
                self.start_ods_cell(attributes)
            case "si":
                self.text_start = self.parser.CurrentByteIndex
                self.parser.EndElementHandler = self.end
            case name:
                self.start_other(name, attributes)

    def start_other(self, name: str, attributes: dict[str, str]) -> None:
        match name:
            case "table":
                self.next_sheet()
                if sheet := attributes.get("table:name"):
                    self.part = self.sheets[sheet] = f"table {sheet}"
            case "sst":
                limits.check(int(attributes.get("uniqueCount", 0)), limits.MAX_LOOSE_CELLS, "texts", self.source)
            case "sheet" if self.part == "xl/workbook.xml":
                key = next((value for field, value in attributes.items() if field.endswith(":id")), "")
                self.sheets[attributes.get("name", "")] = key
            case "Relationship" if self.part == "xl/_rels/workbook.xml.rels":
                target = attributes.get("Target", "").lower().lstrip("/")
                self.parts[attributes.get("Id", "")] = "xl/" + target.removeprefix("xl/")
            case "p" if self.is_error:
                self.start_error()
            case _:
                self.is_xml = True

    def start_error(self) -> None:
        self.is_error = False
        self.pieces: list[str] = []
        self.parser.CharacterDataHandler, self.parser.EndElementHandler = self.pieces.append, self.end_error

    def end_error(self, _tag: str) -> None:
        self.parser.CharacterDataHandler = self.parser.EndElementHandler = None
        text = "".join(self.pieces)
        if text.startswith(("#", "Err:")):
            rows = range(self.row - self.row_repeats, self.row)
            columns = range(self.column - self.column_repeats, self.column)
            self.errors.setdefault(self.part, []).extend((row, column, text[:20]) for row in rows for column in columns)

    def start_cell(self, attributes: dict[str, str]) -> None:
        if reference := attributes.get("r"):
            letters = reference.rstrip("0123456789")
            self.row, self.column = int(reference[len(letters) :]), _column_number(letters)
        else:
            self.column += 1
        kind = attributes.get("t")
        self.is_error = kind == "e"
        if kind == "s":
            self.copies += 1

    def start_ods_cell(self, attributes: dict[str, str]) -> None:
        repeats = int(attributes.get("table:number-columns-repeated", 1))
        self.column, self.column_repeats = self.column + repeats, repeats
        self.is_error = "table:formula" in attributes and attributes.get("office:string-value") == ""
        if any(name.startswith("office:") or name == "table:formula" for name in attributes):
            self.extend_sheet()
            if repeats * self.row_repeats > 1 and attributes.get("office:value-type") == "string":
                self.copies += repeats * self.row_repeats
                self.text_start = self.parser.CurrentByteIndex
                self.parser.EndElementHandler = self.end

    def end(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("si", "table-cell"):
            self.longest_text = max(self.longest_text, self.parser.CurrentByteIndex - self.text_start)
            self.parser.EndElementHandler = None

    def extend_sheet(self) -> None:
        self.height, self.width = max(self.height, self.row), max(self.width, self.column)
        cells = self.earlier_cells + self.height * self.width
        limits.check(cells, limits.MAX_LOOSE_CELLS, "cells between its sheets' corners", self.source, _REMEDY)

    def next_sheet(self) -> None:
        self.earlier_cells += self.height * self.width
        self.height = self.width = self.row = self.column = 0
        copied = self.longest_text * self.copies
        limits.check(copied, 4 * limits.MAX_UNPACKED_BYTES, "bytes of repeated text", self.source, "Save it as CSV.")


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + abs(ord(letter) - ord("A")) + 1
    return number
