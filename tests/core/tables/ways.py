"""One table saved in many ways. Each way takes the names and the rows, and gives a file's bytes."""

import csv
import io
import json
import zipfile
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import pandas as pd
import xlwt


def text(grid, separator=",", end="\n", encoding="utf-8", number=repr, **dialect):
    file = io.StringIO()
    rows = ([cell if isinstance(cell, str) else number(cell) for cell in row] for row in grid)
    csv.writer(file, delimiter=separator, lineterminator=end, **dialect).writerows(rows)
    return file.getvalue().encode(encoding)


def spelled(decimal, thousands="", minus="-"):
    marks = str.maketrans({".": decimal, ",": thousands, "-": minus})
    return lambda number: f"{number:,}".translate(marks)


def aligned(grid):
    cells = [[f'"{cell}"' if " " in str(cell) else str(cell) for cell in row] for row in grid]
    width = 2 + max(len(cell) for row in cells for cell in row)
    return "".join("".join(cell.rjust(width) for cell in row) + "\n" for row in cells).encode()


def xlsx(sheets, merge=None, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in sheets.items():
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append([None if cell == "" else cell for cell in row])
        if merge:
            sheet.merge_cells(merge)
        if name in hidden:
            sheet.sheet_state = "hidden"
    return _saved(book)


def xls(sheets):
    book = xlwt.Workbook()
    for name, grid in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(grid):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    return _saved(book)


def ods(sheets):
    def cell(value):
        if value == "":
            return "<table:table-cell/>"
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value!r}"/>'

    # LibreOffice pads each sheet to its full size with repeated empty cells.
    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    tables = ""
    for name, grid in sheets.items():
        rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in grid)
        tables += f"<table:table table:name={quoteattr(name)}>{rows}{padding}</table:table>"
    return ods_of_xml(tables)


def ods_of_xml(tables):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def _saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _records(names, rows):
    return [dict(zip(names, row, strict=True)) for row in rows]


def _units(rows):
    return ["" if isinstance(cell, str) else "mm" for cell in rows[0]]


def _sums(rows):
    return ["" if isinstance(cells[0], str) else sum(cells) for cells in zip(*rows, strict=True)]


def _report(names, rows):
    """Everything at once, as in a plant's monthly report."""
    table = [names, _units(rows), *rows[:2], [], *rows[2:], ["Total", *_sums(rows)[1:]], [], ["Checked on 3 May"]]
    return [["Trials, line 2"], ["Shift:", 2], [], *(["", *row] for row in table)]


WAYS = {
    "csv": lambda names, rows: text([names, *rows]),
    "tsv": lambda names, rows: text([names, *rows], "\t"),
    "bars": lambda names, rows: text([names, *rows], "|"),
    "semicolons": lambda names, rows: text([names, *rows], ";"),
    "aligned with spaces": lambda names, rows: aligned([names, *rows]),
    "all quoted": lambda names, rows: text([names, *rows], quoting=csv.QUOTE_ALL),
    "crlf": lambda names, rows: text([names, *rows], end="\r\n"),
    "cr": lambda names, rows: text([names, *rows], end="\r"),
    "cr crlf": lambda names, rows: text([names, *rows], end="\r\r\n"),
    "utf-8 with a mark": lambda names, rows: text([names, *rows], encoding="utf-8-sig"),
    "utf-16": lambda names, rows: text([names, *rows], "\t", encoding="utf-16"),
    "utf-16 with no mark": lambda names, rows: text([names, *rows], encoding="utf-16-be"),
    "cp1251": lambda names, rows: text([["Результаты опытов"], names, *rows], ";", encoding="cp1251"),
    "cp1252": lambda names, rows: text([["Maße für Prüfung"], names, *rows], ";", encoding="cp1252"),
    "sep line": lambda names, rows: b"sep=;\r\n" + text([names, *rows], ";"),
    "decimal commas": lambda names, rows: text([names, *rows], ";", number=spelled(",")),
    "quoted decimal commas": lambda names, rows: text([names, *rows], number=spelled(",")),
    "thousands points": lambda names, rows: text([names, *rows], ";", number=spelled(",", ".")),
    "thousands spaces": lambda names, rows: text([names, *rows], ";", number=spelled(",", "\u00a0")),
    "thousands commas": lambda names, rows: text([names, *rows], "\t", number=spelled(".", ",")),
    "unicode minus": lambda names, rows: text([names, *rows], number=spelled(".", minus="−")),
    "exponents": lambda names, rows: text([names, *rows], number=lambda number: f"{number:.17E}"),
    "title": lambda names, rows: text([["Trials of 3 May, line 2"], [], names, *rows]),
    "units row": lambda names, rows: text([names, _units(rows), *rows]),
    "empty rows and columns": lambda names, rows: text(
        [[""] * 3, *([r[0], "", *r[1:], ""] for r in [names, *rows]), []]
    ),
    "totals": lambda names, rows: text([names, *rows, ["Total", *_sums(rows)[1:]]]),
    "note": lambda names, rows: text([names, *rows, ["Note: the gauge was replaced"]]),
    "a column twice": lambda names, rows: text([[*row, row[0]] for row in [names, *rows]]),
    "report as text": lambda names, rows: text(_report(names, rows), ";", "\r\n", number=spelled(",", " ")),
    "xlsx": lambda names, rows: xlsx({"Data": [names, *rows]}),
    "xls": lambda names, rows: xls({"Data": [names, *rows], "Sheet2": []}),
    "ods": lambda names, rows: ods({"Data": [names, *rows]}),
    "report as xlsx": lambda names, rows: xlsx({"Read me": [["Ask the lab"]], "Data": _report(names, rows)}),
    "json rows": lambda names, rows: json.dumps(_records(names, rows), indent=1).encode(),
    "json request": lambda names, rows: json.dumps({"rows": _records(names, rows)}).encode("utf-16"),
    "json lists": lambda names, rows: json.dumps([names, *rows]).encode(),
    "json lines": lambda names, rows: "\n".join(map(json.dumps, _records(names, rows))).encode(),
    "parquet": lambda names, rows: pd.DataFrame(rows, columns=names).to_parquet(),
}
