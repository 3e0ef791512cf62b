import io
import json
import zipfile

import pandas as pd
import pytest

from expert.errors import InputError, LimitError
from expert.tables import Table, limits, read_bytes, read_table
from tests.core.tables.ways import WAYS, ods_of_xml, xlsx, zipped

NAMES, ROWS = ["a", "b", "c"], [[n, n * n, 1] for n in range(30)]


@pytest.mark.parametrize(
    "way", ["csv", "cr", "aligned with spaces", "xlsx", "ods", "json rows", "json lines", "parquet"]
)
@pytest.mark.parametrize(
    "lowered", [{"MAX_BYTES": 50}, {"MAX_ROWS": 20}, {"MAX_COLUMNS": 2}, {"MAX_CELLS": 80, "MAX_LOOSE_CELLS": 80}]
)
def test_each_format_has_each_limit(monkeypatch, way, lowered):
    content = WAYS[way](NAMES, ROWS)
    assert len(read_bytes(content, "t")) == 30
    for name, limit in lowered.items():
        monkeypatch.setattr(limits, name, limit)
    with pytest.raises(LimitError, match=f"more than {limit} "):
        read_bytes(content, "t")


def test_a_large_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(LimitError, match="bytes"):
        read_table(tmp_path / "t.csv")


def edited(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


def test_a_workbook_that_would_fill_the_memory(monkeypatch):
    book, sheet = xlsx({"S": [NAMES, *ROWS]}), "xl/worksheets/sheet1.xml"
    with pytest.raises(LimitError, match="stray cells"):
        read_bytes(edited(book, sheet, b'r="C31"', b'r="XFD1048576"'), "t")
    with pytest.raises(InputError, match="entities"):
        read_bytes(edited(book, sheet, b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'), "t")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(LimitError, match="unpacked"):
        read_bytes(edited(book, sheet, b"<sheetData>", b"<sheetData>" + b" " * 10**6), "t")


@pytest.mark.parametrize(("rows", "length", "message"), [(10**6, 1, "cells"), (10**4, 30_000, "repeated text")])
def test_an_ods_cell_that_is_repeated_too_often(rows, length, message):
    cell = f'<table:table-cell table:number-columns-repeated="999" office:value-type="string"><text:p>{"x" * length}'
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</text:p></table:table-cell></table:table-row>'
    with pytest.raises(LimitError, match=message):
        read_bytes(ods_of_xml(f'<table:table table:name="S">{row}</table:table>'), "t")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'[{"a": ' + b"[" * 40 + b"]" * 40 + b"}]", "nested"),
        (b"[" * 100_000, "nested"),
        (b"a," * 2**20, "characters in a line"),
        (b'a,b\n1,"' + b"x\n" * 100_000, "a cell has more than"),
        (json.dumps([{str(n): 1} for n in range(3000)]).encode(), "columns"),
    ],
    ids=range(5),
)
def test_small_files_that_ask_for_much(content, message):
    with pytest.raises(LimitError, match=message):
        read_bytes(content, "t")


def test_rows_with_names_of_their_own_do_not_become_a_square():
    with pytest.raises(LimitError):
        Table.from_rows([{str(n): 1} for n in range(50_000)])


def test_a_text_that_parquet_repeats_is_held_once():
    cells = read_bytes(pd.DataFrame({"a": ["x" * 1000] * 100}).to_parquet(), "t").cells("a")
    assert len(set(map(id, cells))) == 1
