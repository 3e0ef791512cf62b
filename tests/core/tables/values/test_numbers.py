import pytest

from expert.errors import InputError
from expert.tables import ReadOptions, Table, parse_number, read_bytes
from tests.findings import codes, fields


@pytest.mark.parametrize(
    ("spelling", "value"),
    [
        ("0,27", 0.27),
        (" 0.27 ", 0.27),
        ("−0,5", -0.5),
        ("0,125", 0.125),
        ("1.234", 1.234),
        ("1234,567", 1234.567),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("2,5E−3", 0.0025),
        ("０.５", 0.5),
        (7, 7),
    ],
)
def test_spellings(spelling, value):
    assert parse_number(spelling, "feed") == value
    assert Table.from_rows([{"feed": spelling}]).numbers("feed")[0].tolist() == [value]


@pytest.mark.parametrize(
    "cell",
    ["1,234", "1_0", "1 2", "1,2,3", "1.2.3", "10²", "5,", "nan", "1e999", "", "0x10",
     None, True, [1], {"a": 1}, 10**400, float("inf"), float("nan")],
    ids=lambda cell: repr(cell)[:10],
)  # fmt: skip
def test_what_is_no_number(cell):
    with pytest.raises(InputError, match=r"^feed: "):
        parse_number(cell, "feed")
    values, problems = Table.from_rows([{"feed": 1.5}, {"feed": cell}]).numbers("feed")
    assert (str(values), list(problems)) == ("[1.5 nan]", [1])


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("a;b\n1,234;0,5\n", 1.234),
        ("a;b\n1,234;0.5\n", 1234),
        ("a;b\n1.234;0,5\n", 1234),
        ("a;b\n1.234;0.5\n", 1.234),
        ("a;b\n1,234;1.000.000\n", 1.234),
        ('a,b\n"1,234",0.5\n', 1234),
        ("a,b\n1.234,5\n", 1.234),
        ("a\tb\n1.234\t5\n", 1.234),
        ("a;b\n1.234;0,5\n0.25;0,5\n0.75;0,5\n", 1.234),
        ('a,b\n33.000,0.5\n"33,5",0.5\n1.5,0.5\n2.5,0.5\n', 33),
        ("a\tb\n1.234\t1.000.000\n2\t2.000.000\n", 1234),
        ("a;b\n1,234 mm;0,5 mm\n", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_a_doubtful_number(content, first):
    table = read_bytes(content.encode(), "t")
    assert table.numbers("a")[0][0] == first
    assert table.take([0]).numbers("a")[0][0] == first
    if first == 1234:
        assert fields(table, "thousands_mark") == {"column": "a", "cell": table.texts("a")[0]}
    else:
        assert "thousands_mark" not in codes(table)


@pytest.mark.parametrize(
    ("content", "comma", "point"),
    [
        ("a;b\n1,234;5\n", 1.234, 1234),
        ("a;b\n1.234;5\n", 1234, 1.234),
        ('a,b\n"1,234",5\n', 1.234, 1234),
        ("a;b;c\n1,234;0.5;0,5\n", 1.234, 1234),
        ('a,b\n33.000,1\n"33,5",2\n', 33000, 33),
    ],
)
def test_what_the_file_leaves_open_is_refused(content, comma, point):
    with pytest.raises(InputError, match=r"row 2, column 'a'.*--decimal"):
        read_bytes(content.encode(), "t")
    for decimal, value in (("comma", comma), ("point", point)):
        assert read_bytes(content.encode(), "t", ReadOptions(decimal=decimal)).numbers("a")[0][0] == value
