import json
import pickle
from functools import cache

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from expert.errors import InputError
from expert.tables import ReadOptions, Table, describe, read_bytes, read_table
from expert.tables.files import delimited
from tests.core.tables.ways import WAYS, text
from tests.findings import fields

SAMPLES = {
    "leather": "leather/step_height_as_printed.csv",
    "tiles": "tiles-simulated/train.csv",
    "grinding": "process/grinding.csv",
    "workbook": "process/ML Perov Data Stanford.xlsx",
}


@cache
def as_pandas_reads(path):
    frame = pd.read_excel(path, engine="openpyxl") if path.suffix == ".xlsx" else pd.read_csv(path)
    return frame[:: len(frame) // 300 + 1].to_dict("list")  # the whole of a long table would only take longer


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("sample", SAMPLES)
def test_real_tables_read_the_same_however_they_are_saved(reference_data, sample, way):
    expected = as_pandas_reads(reference_data / SAMPLES[sample])
    content = WAYS[way](list(expected), [list(row) for row in zip(*expected.values(), strict=True)])
    columns = read_bytes(content, "").to_columns()
    assert list(columns) == list(expected)
    for name, cells in expected.items():  # openpyxl writes 16 digits
        is_rounded = "xlsx" in way and isinstance(cells[0], float)
        assert columns[name] == (pytest.approx(cells, rel=1e-15) if is_rounded else cells)


@pytest.mark.parametrize(
    ("path", "shape", "last"),
    [
        ("inspection/ionosphere.csv", (351, 35), "column_35"),
        ("inspection/steel_plate_faults.csv", (1941, 28), "fault"),
        ("process/Concrete_Data.xls", (1030, 9), "Concrete compressive strength(MPa, megapascals)"),
        ("process/slump_test.data", (103, 11), "Compressive Strength (28-day)(Mpa)"),
    ],
)
def test_published_tables_have_their_published_size(reference_data, path, shape, last):
    table = read_table(reference_data / path)
    assert (len(table), len(table.names)) == shape
    assert table.find("last") == last
    assert describe(table)["bad_cell_count"] == 0


def test_a_lab_workbook_is_stacked_from_its_sheets(reference_data):
    path = reference_data / SAMPLES["workbook"]
    sheets = pd.read_excel(path, sheet_name=None, engine="openpyxl")
    with pytest.raises(InputError, match="--sheet") as refusal:
        read_table(path)
    assert fields(refusal.value, "several_sheets") == {"sheets": list(sheets)}
    assert all(name in str(refusal.value) for name in sheets)
    expected = pd.concat(frame for name, frame in sheets.items() if name.endswith("_device"))
    table = read_table(path, ReadOptions(sheets=["*_device"]))
    assert table.numbers("pce")[0] == pytest.approx(expected["PCE [%]"].to_numpy(), nan_ok=True)
    assert table.findings[0]["fields"]["sheet"] == "2021_02_01_LHS_device"


NAMES = ["runout_um", "Feed, m/s", "Temp [°C]", "depth (µm)", "tool", "Fly ash", "x1", "№"]
NUMBERS = st.one_of(st.integers(-(10**7), 10**7), st.integers(-(10**8), 10**8).map(lambda number: number / 1000))
WORDS = st.sampled_from(["sound", "edge chip", "a;b", "a,b", "none", "T-007", "max", "l'outil"])


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    kinds = draw(st.permutations([NUMBERS, *(draw(st.sampled_from([NUMBERS, WORDS])) for _ in names[1:])]))
    rows = draw(st.lists(st.tuples(*kinds).map(list), min_size=3, max_size=12))
    return names, rows


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=15)
@given(table=tables())
def test_any_table_comes_back_or_is_refused_for_its_decimal_mark(way, table):
    names, rows = table
    if way == "cp1252":
        names = [name.replace("№", "No") for name in names]
    content = WAYS[way](names, rows)
    try:
        read = read_bytes(content, "")
    except InputError as refusal:
        assert refusal.field == "decimal"
        points = way in ("thousands commas", "semicolons", "sep line", "cp1251", "cp1252")
        read = read_bytes(content, "", ReadOptions(decimal="point" if points else "comma"))
    assert read.to_rows() == [dict(zip(names, row, strict=True)) for row in rows]


CELLS = st.one_of(
    NUMBERS, WORDS, st.sampled_from(["", " ", "n/a", "0,5", "1.234", "1e5", " 2 ", "1_0", "inf", 'a"b', "+1"])
)


@given(
    rows=st.lists(st.lists(CELLS, min_size=3, max_size=3) | st.lists(CELLS, max_size=4), max_size=3),
    separator=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    decimal=st.sampled_from([None, "comma"]),
)
def test_the_path_for_large_files_agrees_with_the_plain_one(rows, separator, end, decimal):
    filler = [[number, number / 8, 3] for number in range(220)]
    content = text([["a title"], ["a", "b", "c"], *filler, *rows, *filler[:2]], separator, end)
    options = ReadOptions(decimal=decimal)
    plain = read_bytes(content, "", options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "LARGE_BYTES", 0)
        packed = pickle.loads(pickle.dumps(read_bytes(content, "", options)))
    assert describe(packed) == describe(plain)
    assert packed.to_columns() == plain.to_columns()
    assert packed.take([5, 2]).texts("b") == ["0.625", "0.25"]


@given(
    st.lists(st.one_of(CELLS, st.floats(), st.none(), st.booleans(), st.integers(), st.text(max_size=3)), min_size=1)
)
def test_columns_survive_json(cells):
    table = Table({"a": cells})
    again = Table(json.loads(json.dumps(table.to_columns(), allow_nan=False)))
    assert again.is_numeric("a") == table.is_numeric("a")
    assert again.numbers("a")[0] == pytest.approx(table.numbers("a")[0], rel=0, abs=0, nan_ok=True)
    assert again.to_columns() == table.to_columns()
