import codecs
import csv
import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.errors import InputError
from expert.tables import read_bytes, read_table
from expert.tables.writing import csv_bytes, write_table, xlsx_bytes

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1+1", "-1+1", "a;=1+1", "{=1+1}", "http://example.com"]
ROWS = [
    {"error": "row 1: no number"},
    {"tile": "007", "Δ, µm": -1.5, "reasons": [{"text": "low", "z": 3}, {"text": "high"}], "n": np.int64(2)},
    {"tile": "8", "Δ, µm": 2.25, "reasons": [], "n": float("nan")},
]


def test_pandas_reads_what_we_print():
    frame = pd.read_csv(io.BytesIO(csv_bytes(ROWS)))
    assert list(frame) == ["tile", "Δ, µm", "reasons", "n", "error"]
    assert frame.iloc[1, 1:4].tolist() == [-1.5, "low; high", 2]


@pytest.mark.parametrize(("name", "marked"), [("µm", True), ("ID", True), ("um", False)])
def test_only_a_file_that_excel_would_misread_has_a_mark(name, marked):
    assert csv_bytes([{name: 1}], for_excel=True).startswith(codecs.BOM_UTF8) == marked
    assert csv_bytes([{name: 1}]).startswith(name.encode())


@pytest.mark.parametrize("text", FORMULAS)
def test_text_never_becomes_a_formula(text):
    rows = [{text: text, "n": -1}]
    for cell in pd.read_csv(io.BytesIO(csv_bytes(rows)), header=None)[0]:
        assert not any(part.lstrip().startswith(tuple("=+-@")) for part in cell.split(";"))
    sheet = openpyxl.load_workbook(io.BytesIO(xlsx_bytes(rows))).active
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet[2]] == [(text, "s", None), (-1, "n", None)]
    assert sheet["A1"].data_type == "s"


@pytest.mark.parametrize("suffix", ["csv", "tsv", "XLSX", "json", "jsonl"])
def test_a_written_file_reads_back(tmp_path, suffix):
    write_table([*ROWS, ROWS[0]], tmp_path / f"out.{suffix}")
    table = read_table(tmp_path / f"out.{suffix}")
    assert table.texts("tile") == [None, "007", "8", None]
    assert table.to_columns()["Δ, µm"] == [None, -1.5, 2.25, None]
    assert table.texts("error") == ["row 1: no number", None, None, "row 1: no number"]


@pytest.mark.parametrize("save", [csv_bytes, xlsx_bytes])
@given(st.lists(st.text("=+-@';,\" \na1é", min_size=1, max_size=6).filter(str.strip), min_size=1, max_size=4))
def test_any_text_reads_back(save, texts):
    table = read_bytes(save([{"n": n, "x": 0.5, "text": text} for n, text in enumerate(texts)]), "t")
    assert table.texts("text", verbatim=True) == [text.strip() for text in texts]


def test_an_unknown_suffix_writes_nothing(tmp_path):
    with pytest.raises(InputError, match=r"\.xlsx"):
        write_table(ROWS, tmp_path / "out.doc")
    assert not list(tmp_path.iterdir())


CELLS = st.none() | st.booleans() | st.integers() | st.floats() | st.text('a1 ,"\t\r\né', max_size=4)


@pytest.mark.parametrize("separator", [",", "\t"])
@given(st.lists(st.tuples(CELLS, st.none() | st.floats()), min_size=1, max_size=5), st.sampled_from([1, 2]))
def test_the_csv_module_reads_each_cell_back(separator, lines, width):
    rows = [dict(zip("ab"[:width], line, strict=False)) for line in lines]
    text = csv_bytes(rows, separator=separator).decode()
    header, *read = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    assert header == list(rows[0])
    for row, cells in zip(rows, read, strict=True):
        for value, cell in zip(row.values(), cells, strict=True):
            if isinstance(value, float):
                assert float(cell) == value if math.isfinite(value) else cell == ""
            else:
                assert cell == ("" if value is None else str(value))
