import contextlib
import datetime
import random

import pandas as pd
import pytest

from expert.errors import InputError
from expert.tables import ReadOptions, describe, read_bytes
from tests.core.tables.ways import WAYS, ods, text, xls, xlsx, zipped
from tests.findings import fields


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Биение, мкм", "Подача, м/с"]),
        ("cp1251", ["P, МПа", "N, кВт"]),
        ("cp1251", ["№", "t, °C"]),
        ("cp1251", ["l, м", "t, с"]),
        ("cp1252", ["Größe", "Länge µm"]),
        ("cp1252", ["Ø mm", "t °C"]),
        ("cp1252", ["Épaisseur à sec", "Pressão"]),
        ("cp1251", ["ДАТА", "ТЕМП"]),
        ("cp1252", ["Šimon", "b"]),
        ("cp1252", ["POSIÇÃO", "OPÇÕES"]),
        ("gbk", ["温度", "时间"]),
        ("gbk", ["长度(mm)", "厚度(mm)"]),
        ("gbk", ["T(℃)", "p"]),
        ("cp932", ["送り速度", "表面粗さ"]),
        ("gbk", ["苯酚", "乙酸乙酯", "萃取"]),
        ("cp932", ["亀裂", "触媒"]),
        ("cp932", ["ﾛｯﾄ", "金型温度"]),
        ("cp949", ["온도", "두께(mm)"]),
        ("utf-16-le", ["Биение", "µm²"]),
        ("utf-32", ["Биение", "µm²"]),
    ],
)
def test_encodings_are_told_apart(encoding, names):
    table = read_bytes(text([names, [1, 2], [3, 4]], ";", encoding=encoding), "t")
    assert (list(table.names), table.origin.encoding) == (names, encoding)
    assert not table.findings if encoding.startswith("utf") else fields(table, "not_utf8") == {"encoding": encoding}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp866", ["Биение", "Подача"]), ("koi8-r", ["Биение", "Подача"])],
)
def test_another_code_page_must_be_named(encoding, names):
    content = text([names, [1, 2]], encoding=encoding)
    with pytest.raises(InputError, match="--encoding"):
        read_bytes(content, "t")
    assert list(read_bytes(content, "t", ReadOptions(encoding=encoding)).names) == names


def test_one_damaged_byte_does_not_change_the_alphabet():
    with pytest.raises(InputError, match="line 3: this is not utf-8"):
        read_bytes("Биение,b\n1,2\n3,".encode() + b"\xff\n", "t")


SHEETS = {
    "May": [["Feed, m/s", "b"], [1, 2], [3, 4]],
    "June": [["June's trials"], ["B", "feed (m/s)", "c"], [6, "x", 7], [8, 9, 10]],
    "July": [["Feed, mm/s", "b"], [1, 2]],
}


@pytest.mark.parametrize("save", [xlsx, xls, ods])
@pytest.mark.parametrize("sheets", [["may", "June"], ["1", "2"], ["May,June"], ["May", "*une"]])
def test_sheets_are_stacked_by_column_name(save, sheets):
    table = read_bytes(save(SHEETS), "t", ReadOptions(sheets=sheets))
    assert table.to_columns() == {"Feed, m/s": [1, 3, "x", 9], "b": [2, 4, 6, 8], "c": [None, None, 7, 10]}
    assert table.take([2]).numbers("feed")[1] == {0: "t, sheet 'June', row 3, column 'Feed, m/s': 'x' is not a number"}
    assert fields(table, "sheets_differ") == {"sheet": "June", "columns": ["c"]}


def test_sheets_in_different_units_are_not_mixed():
    assert read_bytes(xlsx(SHEETS), "t", ReadOptions(sheets=["May", "July"])).texts("Feed, m/s") == ["1", "3", "0.001"]
    sheets = {unit: [["Feed", "b"], [unit, ""], [1, 2]] for unit in ("kg", "mm")}
    with pytest.raises(InputError, match="'Feed' is in mm"):
        read_bytes(xlsx(sheets), "t", ReadOptions(sheets=["*"]))


def test_choosing_a_sheet():
    with pytest.raises(InputError, match=r"'May', 'June', 'July'.*--sheet"):
        read_bytes(xlsx(SHEETS), "t")
    with pytest.raises(InputError, match="Did you mean 'June'"):
        read_bytes(xlsx(SHEETS), "t", ReadOptions(sheets=["Junes"]))
    assert describe(read_bytes(xlsx(SHEETS, hidden=["June", "July"]), "t"))["sheets_read"] == ["May"]


def test_merged_ids_dates_and_errors_in_a_workbook():
    day = datetime.date(2024, 5, 3)
    table = read_bytes(xlsx({"S": [["tile", "on", "b"], [7, day, 1], ["", day, "#DIV/0!"], [8, day, 3]]}, "A2:A3"), "t")
    assert table.to_columns() == {"tile": [7, 7, 8], "on": ["2024-05-03"] * 3, "b": [1, None, 3]}


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
def test_json_as_pandas_writes_it(orient):
    table = read_bytes(pd.DataFrame({"a": [1.5, None], "b": ["x", "y"]}).to_json(orient=orient).encode(), "t")
    assert (table.texts("a"), table.texts("b")) == (["1.5", None], ["x", "y"])


def test_parquet_types():
    frame = pd.DataFrame({"a": pd.array([0.27, None], "float32"), "id": pd.array([2**60 + 1, None], "Int64")})
    frame["b"], frame.index = pd.Categorical(["x", None]), [5, 3]
    expected = {"a": [0.27, None], "id": [str(2**60 + 1), None], "b": ["x", None]}
    assert read_bytes(frame.to_parquet(), "t").to_columns() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"a": 1}\n{"a": }\n', "line 2, character 7"),
        (b'[{"a": 1}, 5]', "row 2 is not an object"),
        (b'[{"a": 1, "a": 2}]', "'a' twice"),
        (b'[{"a": "\\ud800"}]', "half of a Unicode character"),
        (zipped({"table.csv": "a,b"}), "Unpack it"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "password"),
        (b"PAR1\0PAR1", "Parquet"),
    ],
    ids=range(7),
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read_bytes(content, "t")


def test_an_uploads_name_is_only_a_name():
    table = read_bytes(WAYS["xlsx"](["a", "b"], [[1, 2]]), "\x1b[2J\n" + "x" * 9 + ".csv")
    assert (table.source, table.names) == ("?[2J?xxxxxxxxx.csv", ("a", "b"))


@pytest.mark.parametrize(
    "way", ["csv", "report as text", "aligned with spaces", "utf-16", "xlsx", "xls", "ods", "json rows", "parquet"]
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(way):
    whole = WAYS[way](["a", "b", "c"], [[n, n / 4, f"T{n}"] for n in range(6)])
    rng = random.Random(0)
    for _ in range(60):
        content = bytearray(whole[: rng.choice([len(whole), rng.randrange(len(whole)) + 1])])
        for _ in range(3):
            content[rng.randrange(len(content))] = rng.choice(b'\0\xff",;\n 1a')
        options = ReadOptions(**rng.choice([{}, {}, {"two_way": "a,b,c"}, {"header_row": 0}, {"last_row": 1}]))
        with contextlib.suppress(InputError):
            description = describe(read_bytes(bytes(content), "t", options))
            assert len(description["preview"]) == min(description["rows"], 10)
