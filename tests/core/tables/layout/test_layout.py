import numpy as np
import pandas as pd
import pytest

from expert.errors import InputError
from expert.tables import ReadOptions, read_bytes
from tests.core.tables.ways import aligned, text, xlsx
from tests.findings import codes, fields


def read(content, **options):
    return read_bytes(content.encode() if isinstance(content, str) else content, "t.csv", ReadOptions(**options))


BODY = "1,2.5\n3,4.5\n5,7.5\n"
A, B = [1, 3, 5], [2.5, 4.5, 7.5]


@pytest.mark.parametrize(
    "above",
    [
        "Trials\na,b\n",
        "Trials,\n,\na,b\n",
        "Operator,Ivanov\n\na,b\n",
        "Operator:,Ivanov\na,b\n",
        "Speed,5\nDepth,7\na,b\n",
        "# Exported: 3 May, line 2\n# Source: gauge\na,b\n",
        "Inputs,\na,b\n",
        "Report,2024\n2024-05-03\n\na,b\n",
        "a,b\nm/s,µm\n",
        "a,b\n[pieces],[%]\n",
        "a,b\n-,-\n",
        "a,b\n=====,=====\n",
        "Trials, line two\na,b\n",
        "Trials, line two, 2003, no. 4\na,b\n",
        "a, b\nmicrons,metres per second\n",
        "```csv\na,b\n",
    ],
)
def test_what_stands_above_the_data(above):
    assert read(above + BODY).to_columns() == {"a": A, "b": B}


@pytest.mark.parametrize(
    "below",
    [
        "Total,14.5\n",
        "Итого:,14.5\n",
        "Mean,4.8\nMax,7.5\n",
        "\nChecked by,Ivanov\n",
        "END\n",
        "Source: Stepanov, Shumetov, 2003\n",
        "Measured on Monday, by hand\n",
        ",\n",
        "\x1a",
    ],
)
def test_what_stands_below_the_data(below):
    assert read("a,b\n" + BODY + below).to_columns() == {"a": A, "b": B}


@pytest.mark.parametrize(
    "below", ["Total,9", "Mean,3", "Min,1\nMax,5\nMean,3", "Mean,3\nMax,5", "\nMax,5", "Note: wet"]
)
def test_a_summary_below_a_column_of_text(below):
    table = read(f"tool,b\nA,1\nB,3\nC,5\n{below}\n")
    assert table.texts("tool") == ["A", "B", "C"]
    assert fields(table, "summary_skipped")["last"] == 5 + below.count("\n")
    assert "--last-row" in table.findings[0]["remedy"]


RUNS = pd.DataFrame({"lot": list("AAABBCDDD"), "a": [1, 3, 5, 2, 7, 4, 9, 6, 8], "b": np.linspace(0.5, 9.3, 9) ** 2})


@pytest.mark.parametrize("save", [text, lambda rows: xlsx({"runs": rows})], ids=["csv", "xlsx"])
@pytest.mark.parametrize(
    "summaries",
    [{"{} Total": "sum"}, {"Subtotal": "sum"}, {"Итого по {}": "sum"}, {"Mean": "mean", "SD": "std"}],
    ids=str,
)
def test_subtotals_under_each_group_are_skipped(summaries, save):
    rows = [list(RUNS)]
    for lot, group in RUNS.groupby("lot"):
        rows += group.to_numpy().tolist()
        rows += [
            [label.format(lot), *group[["a", "b"]].agg(how).fillna(0).round(6)] for label, how in summaries.items()
        ]
    content = save([*rows, ["Grand Total", *RUNS[["a", "b"]].sum()]])
    table = read(content)
    pd.testing.assert_frame_equal(pd.DataFrame(table.to_columns()), RUNS)
    skipped = {"sheet": None, "reason": "subtotal", "first": 5, "last": len(rows), "count": 4 * len(summaries)}
    assert fields(table.findings[:1], "summary_skipped") == skipped
    assert len(read(content, last_row=len(rows))) == len(rows) - 1


def test_a_run_whose_name_only_sounds_like_a_subtotal_stays():
    groups = "".join(f"A,{n},1\nB,{n},3\nTotal,{2 * n},4\n" for n in range(1, 5))
    assert read(f"run,a,b\n{groups}max load,5,5\nC,1,2\n").texts("run") == [*"ABABABAB", "max load", "C"]


def test_sums_with_no_label_are_totals_unless_the_user_says_otherwise():
    content = text([["a", "b"], *([n, n * n] for n in range(1, 7)), [21, 91]])
    assert len(read(content)) == 6
    assert len(read(content, last_row=8)) == 7
    assert len(read(content, last_row=4)) == 3


@pytest.mark.parametrize(
    ("content", "n_rows"),
    [
        ("level,b\nmin,1\nmid,2\nmax,3\n", 3),
        ("grade,b\npoor,1\ngood,3\naverage,2\npoor,2\ngood,7\naverage,3\n", 6),
        ("level,b\nmin,1\nmid,2\nmid,3\nmax,3\nmin,1\nmid,2\nmid,3\nmax,3\n", 8),
        ("oil,b\nTotal,1\nShell,2\nTotal,3\n", 3),
        ("tile,b\nT1,1\nT2,2\nT 3,\n", 3),
        ("a,b\n1,2\n3,4\nn/a,\n", 3),
        ("a,b\n1,2\n3,4\nabc,\n", 3),
        ("a,b\n1,2\n3,4\nabc,xyz\n", 3),
        ("a,b\nabc,xyz\n1,2\n3,4\n", 3),
        ("a,b\nn/a,?\n1,2\n3,4\n", 3),
        ("a,b\n,2\n1,2\n3,4\n", 3),
        ("tool,b\nA,oops\nB,2\nC,3\n", 3),
        ("a,b\n0,0\n1,1\n2,2\n3,3\n", 4),
        ("a,b\n-,-\n+,-\n-,+\n", 3),
        ("a,b\nabc,2\n", 1),
        ("a,b\nabc,xyz\n", 1),
        ("m,s\n1,2\n", 1),
        ("a,b\n", 0),
    ],
)
def test_rows_of_data_are_not_taken_for_anything_else(content, n_rows):
    table = read(content)
    assert (table.names, len(table), codes(table)) == (tuple(content.split()[0].split(",")), n_rows, [])


def test_dashes_say_that_the_numbers_have_no_units():
    assert read("tool,x,y,z\n,-,,-\nA,1,2,3\n").to_rows() == [{"tool": "A", "x": 1, "y": 2, "z": 3}]


def test_rows_keep_the_numbers_that_a_spreadsheet_shows():
    table = read("Trials\n\nfeed,b\nm/s,\n1,2\n\nx,4\n5,6\n")
    assert table.units == {"feed": "m/s"}
    assert table.numbers("feed")[1] == {1: "t.csv, row 7, column 'feed': 'x' is not a number"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,2.5\n3,4.5\n", {"column_1": [1, 3], "column_2": [2.5, 4.5]}),
        ("1;2,5\n3;4,5\n", {"column_1": [1, 3], "column_2": [2.5, 4.5]}),
        ("1 2,5\n3 4,5\n", {"column_1": [1, 3], "column_2": [2.5, 4.5]}),
        ("Trials\n1,2,g\n3,4,b\n", {"column_1": [1, 3], "column_2": [2, 4], "column_3": ["g", "b"]}),
        ("1,2\n", {"column_1": [1], "column_2": [2]}),
        ("feed\n0,05\n0,1\n", {"feed": [0.05, 0.1]}),
        ("Feed, m/s\n0,05\n0,1\n", {"Feed, m/s": [0.05, 0.1]}),
        ("feed rate\n1\n2\n", {"feed rate": [1, 2]}),
        ("defect\nedge chip\nsound\n", {"defect": ["edge chip", "sound"]}),
        ("# a b\n1 2\n3\t 4\n", {"a": [1, 3], "b": [2, 4]}),
        ("Shaving trials\nx y\n1 2\n3 4\n", {"x": [1, 3], "y": [2, 4]}),
        ("Trials on line 2\nx y\nmm s\n1 2\n3 4\n", {"x": [1, 3], "y": [2, 4]}),
        ("tool y\nA oops\nB 2\nC 4\n", {"tool": ["A", "B", "C"], "y": ["oops", 2, 4]}),
        ("a b\n1 2,5\n3 4,5\n", {"a": [1, 3], "b": [2.5, 4.5]}),
        ("Feed rate   Fly ash\n1   2\n3   4\n", {"Feed rate": [1, 3], "Fly ash": [2, 4]}),
        ("a b,c d e\n1 234,2 345\n", {"a b": [1234], "c d e": [2345]}),
        ("Feed, m/s;Depth, mm\n0,5;1,5\n", {"Feed, m/s": [0.5], "Depth, mm": [1.5]}),
        ("a,why\n1,x; y\n2,x; z\n", {"a": [1, 2], "why": ["x; y", "x; z"]}),
        (",a\n0,5\n1,7\n", {"column_1": [0, 1], "a": [5, 7]}),
        ("[mm],a\n0,5\n", {"[mm]": [0], "a": [5]}),
        ("t,400,500,600\n1,5,3,4\n2,6,1,9\n", {"t": [1, 2], "400": [5, 6], "500": [3, 1], "600": [4, 9]}),
        ("0,1,2,3\n1,5,3,4\n", {"0": [1], "1": [5], "2": [3], "3": [4]}),
        ('"Feed\nm/s",b\n1,2\n', {"Feed m/s": [1], "b": [2]}),
        ("a,b\n5 mm,12%\n7 mm,3%\n", {"a": [5, 7], "b": [12, 3]}),
        ("T,b,T\n1,2,3\n4,5,6\n", {"T#1": [1, 4], "b": [2, 5], "T#2": [3, 6]}),
    ],
)
def test_separators_and_headers(content, expected):
    assert read(content).to_columns() == expected


def test_a_first_row_that_may_be_names_or_data_is_left_to_the_user():
    content = "4,l0,1\n1,2,3\n4,5,7\n"
    with pytest.raises(InputError, match=r"'l0'.*--header-row 1.*--header-row 0"):
        read(content)
    assert len(read(content, header_row=0)) == 3
    assert read(content, header_row=1).names == ("4", "l0", "1")
    with pytest.raises(InputError, match="nothing in row 9"):
        read(content, header_row=9)


@pytest.mark.parametrize(
    "content",
    ["a,b,c\n1,2,3\n4,0,5,6\n7,8,9\n", "a,b,c\n1,2,\n4,0,5,\n7,8,\n", "a b c\n1 2 3\n4 6\n7 8 9\n"],
)
def test_a_row_whose_cells_have_slipped_keeps_its_place_and_gives_no_numbers(content):
    table = read(content)
    assert table.names == ("a", "b", "c")
    for name in "ab":
        assert list(table.numbers(name)[1]) == [1]
        assert "row 3: it has" in table.numbers(name)[1][1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n0,5,1,5\n0,7,2,5\n", "row 2: it has 4 cells where the header has 2"),
        ('a,b\n1,"x\n2,y\n3,z\n', "row 2: a quotation mark"),
        ('a,b\n1,"\n2,"\n3,z\n', "row 2: a quotation mark"),
        ("a (mm),b\n5 cm,1\n", "says mm, but its cells say cm"),
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("<html><table></table></html>", "web page"),
        ("a,b\n1,2\0\n3,4\n", "zero byte in line 2"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


FEEDS, HEIGHTS = [0.05, 0.1, 0.15], [[25, 4.17, 14.92, 29.17], [50, 4.17, 16.67, 32.74]]


@pytest.mark.parametrize(
    "content",
    [
        text([["", *FEEDS], *HEIGHTS]),
        text([["runout \\ feed", *FEEDS], *HEIGHTS]),
        text([["Step height, µm"], ["Runout", "Feed"], ["", *FEEDS], *HEIGHTS, [], ["Source: handbook"]], ";"),
        text([["", *FEEDS], *HEIGHTS], ";", number=lambda number: str(number).replace(".", ",")),
        aligned([FEEDS, *HEIGHTS]),
        aligned([["runout", "/", "feed", *FEEDS], *HEIGHTS]),
        xlsx({"S": [["Runout", "Feed"], ["", *FEEDS], *HEIGHTS]}, merge="A1:A2"),
        xlsx({"S": [["", "", *FEEDS], ["Runout", *HEIGHTS[0]], ["", *HEIGHTS[1]]]}, merge="A2:A3"),
    ],
    ids=range(8),
)
def test_a_two_way_table(content):
    assert read(content, two_way="runout,feed,height").to_columns() == {
        "runout": [25, 25, 25, 50, 50, 50],
        "feed": FEEDS * 2,
        "height": HEIGHTS[0][1:] + HEIGHTS[1][1:],
    }


def test_a_two_way_table_with_names_across_the_top_and_a_gap():
    table = read("speed,steel,brass\n10,1,2\n20,-,4\n", two_way=["Speed, m/s", "metal", "wear"])
    assert table.to_columns() == {
        "Speed, m/s": [10, 10, 20, 20],
        "metal": ["steel", "brass"] * 2,
        "wear": [1, 2, None, 4],
    }
    assert table.where(2) == "t.csv, row 3"


@pytest.mark.parametrize("corner", ["", "runout"])
def test_a_two_way_table_is_pointed_out(corner):
    table = read(text([[corner, *FEEDS], *HEIGHTS]))
    assert codes(table) == ["looks_two_way"] and "--two-way" in table.findings[0]["remedy"]


@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        ("4,l0,1\n1,2,3\n4,5,7\n", {}, "ambiguous_header"),
        ("a,b\n1,2\n", {"header_row": 9}, "empty_header_row"),
        ("a,b\n0,5,1,5\n0,7,2,5\n", {}, "ragged_rows"),
        ("a;b\n1,234;5\n", {}, "ambiguous_decimal"),
        ("a\n1\n", {"two_way": "a,b,c"}, "not_two_way"),
        ("é,b\n1,2\n", {"encoding": "ascii"}, "wrong_encoding"),
        ("Биение,Подача\n1,2\n".encode("cp866"), {}, "unknown_encoding"),
        ("1,2\n3,4\n", {}, "column_not_in_header"),
        ("Trials\na,b\n1,2\n", {}, "column_not_in_header"),
    ],
)
def test_a_refusal_names_its_flag_only_in_the_remedy(content, options, code):
    with pytest.raises(InputError) as refusal:
        read(content, **options).find("feed")
    (finding,) = refusal.value.findings
    assert finding["code"] == code and "--" in finding["remedy"] and "--" not in finding["message"]
