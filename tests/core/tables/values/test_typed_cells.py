from datetime import time, timedelta

import pandas as pd
import pytest

from expert.errors import InputError
from expert.tables import Table, as_table, describe, parse_number, read_bytes
from tests.core.tables.ways import text, xlsx
from tests.findings import fields


def column(name, cells, separator=","):
    return read_bytes(text([[name, "y"], *([cell, row] for row, cell in enumerate(cells))], separator), "t")


def rebuilt(table):
    return Table(table.to_columns(), units=table.units)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["<0.1", "0.4", "> 500", "≤0.125", ">=7"], ","),
        (["<0,1", "0,4", "> 500", "≤0,125", "≥7"], ";"),
        (["<0.1 ppm", "0.4 ppm", "> 500 ppm", "<=125 ppb", ">7 ppm"], "\t"),
    ],
)
def test_limits(cells, separator):
    table = column("lead", cells, separator)
    assert fields(table, "censored_cells")["example"] == cells[0]
    assert table.to_columns()["lead"] == ["<0.1", 0.4, ">500", "<0.125", ">7"]
    for each in (table, rebuilt(table)):
        assert each.is_numeric("lead") and each.numbers("lead")[0].tolist() == [0.1, 0.4, 500, 0.125, 7]
        assert each.censoring("lead").tolist() == [-1, 0, 1, -1, 1]
    assert table.take([2, 0]).censoring("lead").tolist() == [1, -1]


def test_a_column_mostly_below_its_limit_holds_numbers():
    assert column("lead", ["<0.1"] * 9 + ["0.3"]).is_numeric("lead")


def test_limits_may_be_names_of_columns_and_classes():
    table = read_bytes(b"size,<2 um,>63 um\n<10,1,2\n10-20,3,4\n>20,5,6\n", "t")
    assert table.to_columns() == {"size": ["<10", "10-20", ">20"], "<2 um": [1, 3, 5], ">63 um": [2, 4, 6]}
    assert not table.is_numeric("size") and not table.findings


@pytest.mark.parametrize(
    ("name", "cells", "values", "unit"),
    [
        ("x", ["46.1 ± 0.2", "47±1", "-3 +/- 0.5", "5 +- 1"], [46.1, 47, -3, 5], None),
        ("x", ["46.1 ± 0.2 HV", "47 HV ± 1 HV"], [46.1, 47], "HV"),
        ("x", ["46.1 ± 2%", "47 ± 1%"], [46.1, 47], None),
        ("x", ["30 min", "90 min", "2 h", "1 h 15 min", "1h30"], [30, 90, 120, 75, 90], "min"),
        ("x", ["2h", "4h", "30min"], [2, 4, 0.5], "h"),
        ("x", ["30 сек", "45 сек", "2 мин"], [30, 45, 120], "сек"),
        ("x (h)", ["30 min", "90 min", "2"], [0.5, 1.5, 2], "h"),
        ("x_um", ["0.05 mm", "0.1 mm"], [50, 100], "um"),
        ("x", ["20 °C", "30 °C", "212 °F"], [20, 30, 100], "°C"),
        ("x", ["0:30", "1:00", "26:15"], [0.5, 1, 26.25], "h"),
        ("x", ["45 min", "1:30", "2 h"], [0.75, 1.5, 2], "h"),
        ("x (min)", ["0:30", "1:45", "1:00:00"], [0.5, 1.75, 60], "min"),
        ("x (s)", ["0:30", "1:45"], [30, 105], "s"),
        ("x (mm:ss)", ["1:30", "1:45"], [1.5, 1.75], "min"),
        ("x", ["12:30 AM", "2:00 PM"], [0.5, 14], "h"),
    ],
)
def test_cells_with_more_than_a_number(name, cells, values, unit):
    table = column(name, cells)
    assert table.findings and table.unit(name) == unit
    for each in (table, rebuilt(table)):
        assert each.is_numeric(name) and each.numbers(name)[0].tolist() == values


def test_the_decimal_mark_is_settled_by_what_such_cells_show():
    assert column("x", ["1,250 ± 0,02", "1,375 ± 0,03"], ";").numbers("x")[0].tolist() == [1.25, 1.375]
    assert column("x", ["1,500 h", "2,5 h", "7,5 min"], ";").numbers("x")[0].tolist() == [1.5, 2.5, 0.125]
    with pytest.raises(InputError, match="--decimal"):
        column("x", ["<1,250", "3"], ";")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("x", ["1:10", "1:20", "1:30"]),
        ("x", ["50:50", "60:40", "70:30"]),
        ("x", ["1:1", "2:15", "3:20"]),
        ("Mix ratio", ["2:15", "3:20"]),
        ("x", ["2H", "4H", "6H"]),
        ("x", ["10-20", "20-30"]),
    ],
)
def test_ratios_and_grades_stay_text(name, cells):
    table = column(name, cells)
    assert not table.is_numeric(name) and not table.is_clock(name) and table.to_columns()[name] == cells


def test_a_cell_of_another_dimension_is_named():
    bad = describe(column("x", ["30 min", "45 min", "2 kg"]))["bad_cells"]
    assert [cell["message"] for cell in bad] == [
        "t, row 4, column 'x': '2 kg' is in kg, which can't be converted to min"
    ]


def test_a_bare_number_among_several_units_gets_a_note():
    table = column("x", ["30 min", "45", "2 h", "60 min"])
    assert table.numbers("x")[0][1] == 45 and fields(table, "mixed_units") == {"column": "x", "unit": "min"}


def test_times_keep_their_text():
    table = column("T", ["9:00", "14:00"])
    for each in (table, rebuilt(table)):
        assert each.is_clock("T") and not each.is_clock("y") and each.texts("T") == ["9:00", "14:00"]


def test_a_unit_below_a_column_of_times():
    table = read_bytes(b"soak,depth\nmm:ss,um\n1:30,5\n2:15,6\n", "t")
    assert (table.numbers("soak")[0].tolist(), table.units) == ([1.5, 2.25], {"soak": "min", "depth": "um"})


def test_time_and_duration_cells():
    rows = [["soak", "hold (min)", "y"], [time(1, 30), time(0, 1, 30), 1], [timedelta(hours=26), time(2), 2]]
    table = read_bytes(xlsx({"a": rows}), "t")
    for each in (table, rebuilt(table)):
        assert each.is_clock("soak") and each.numbers("soak")[0].tolist() == [1.5, 26]
        assert each.numbers("hold")[0].tolist() == [1.5, 120]


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [("2h", "min", 120), ("90 min", "h", 1.5), ("1:30", "h", 1.5), ("0:01:30", "s", 90), ("1,5 mm", "um", 1500)],
)
def test_a_typed_setting(typed, unit, value):
    assert parse_number(typed, "x", unit) == value
    assert Table.from_rows([{"x": typed}]).numbers("x", unit)[0].tolist() == [value]


@pytest.mark.parametrize(
    ("typed", "unit", "message"),
    [
        ("2h", None, "write the number alone"),
        ("2h", "mm", "can't be converted to mm"),
        ("1:30", "min", "write '1 h 30 min' or '1 min 30 s'"),
        ("<5", "min", "not a number"),
    ],
)
def test_a_typed_setting_that_is_refused(typed, unit, message):
    with pytest.raises(InputError, match=message):
        parse_number(typed, "x", unit)


def test_durations_in_a_frame():
    durations = pd.to_timedelta(["90min", "26h"])
    table = as_table(pd.DataFrame({"soak": durations, "soak_min": durations}))
    assert [table.numbers(name)[0].tolist() for name in table.names] == [[1.5, 26], [90, 1560]]
