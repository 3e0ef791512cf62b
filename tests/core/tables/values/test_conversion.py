import pytest
from scipy import constants

import expert
from expert.advice.space.ranges import read_range
from expert.errors import InputError
from expert.tables import ReadOptions, Table, read_bytes
from tests.core.tables.ways import xlsx
from tests.findings import codes, fields


@pytest.mark.parametrize(
    ("unit", "target", "value"),
    [
        ("mm", "µm", 2000),
        ("m/min", "m/s", 2 / 60),
        ("мм/мин", "m/h", 0.12),
        ("MM", "in", 0.002 / constants.inch),
        ("deg F", "°C", constants.convert_temperature(2, "F", "C")),
        ("K", "degC", -271.15),
        ("C", "K", 275.15),
        ("°F/min", "K/s", 2 * constants.degree_Fahrenheit / 60),
        ("psi", "bar", 2 * constants.psi / constants.bar),
        ("Torr", "Pa", 2 * constants.torr),
        ("N/mm²", "MPa", 2),
        ("mPa", "MPa", 2e-9),
        ("lbf·ft", "Nm", 2 * constants.lbf * constants.foot),
        ("kg m-3", "g/L", 2),
        ("rev/s", "rpm", 120),
        ("ipr", "mm/rev", 50.8),
        ("kWh", "MJ", 7.2),
        ("%", "ppm", 20_000),
    ],
)
def test_a_column_is_converted(unit, target, value):
    table = Table({"x": [2]}, units={"x": unit})
    assert table.numbers("x", target)[0] == pytest.approx([value], rel=1e-10)
    assert codes(table) == ([] if value == 2 else ["unit_converted"])
    assert value == 2 or fields(table, "unit_converted") == {"column": "x", "unit": unit, "to": target}


@pytest.mark.parametrize(
    ("unit", "target"),
    [("mm", "s"), ("mm2", "mm"), ("nm", "Nm"), ("mil", "um"), ("rpm", "Hz"), ("HRC", "HV"), ("wt%", "vol%")],
)
def test_what_is_not_converted(unit, target):
    with pytest.raises(InputError, match=f"'x' is in {unit}, which can't be converted to {target}"):
        Table({"x": [2]}, units={"x": unit}).numbers("x", target)


def test_an_unknown_unit_gets_a_note():
    table = Table({"x": [2]}, units={"x": "pt"})
    assert table.numbers("x", "mm")[0] == 2
    assert fields(table, "unknown_unit") == {"column": "x", "unit": "pt", "taken_as": "mm"}


def test_a_difference_of_temperatures_is_not_shifted():
    assert Table({"Temperature rise (°F)": [18]}).numbers("Temperature rise (°C)")[0] == 10


@pytest.mark.parametrize(
    ("asked", "name", "value"),
    [
        ("Feed (m/s)", "feed_m_min", 0.1),
        ("feed_m_s", "B:Feed, mm/s", 0.006),
        ("melt_c", "Melt (K)", -267.15),
        ("time_min", "time_h", 360),
    ],
)
def test_the_unit_may_be_in_the_names(asked, name, value):
    assert Table({name: [6], "other": [1]}).numbers(asked)[0].tolist() == [value]


@pytest.mark.parametrize(
    ("asked", "names"), [("zone_c", ["zone_e", "zone_f"]), ("t_s", ["t_min", "t_max"]), ("x_um", ["x_mm", "x_in"])]
)
def test_an_ending_that_may_be_no_unit_is_not_converted(asked, names):
    with pytest.raises(InputError, match="has no column"):
        Table({name: [1] for name in names}).numbers(asked)


@pytest.mark.parametrize(
    "content",
    [
        "Runout (mm),Feed (m/min),shaft_diameter_m\n0.05,6,0.2\n",
        "runout,feed,shaft diameter\nmm,m/min,cm\n0.05,6,20\n",
        "runout_um,feed_m_s,shaft_diameter_mm\n0.05 mm,6 m/min,200\n",
    ],
)
def test_a_model_answers_in_other_units(content):
    model = expert.load("leather-formula")
    answer = model.predict(read_bytes(content.encode(), "t"))
    assert answer["results"] == model.predict({"runout_um": 50, "feed_m_s": 0.1, "shaft_diameter_mm": 200})["results"]
    assert sum(code in ("unit_converted", "cell_units") for code in codes(answer)) >= 2


def test_rows_kept_for_the_journal_say_their_unit():
    table = read_bytes(b"x,y\nmm,s\n0.05,1\n", "t")
    table.take([0]).numbers("x", "um")
    kept = Table.from_rows([dict(zip(table.names, table.to_tuples()[0], strict=True))])
    assert kept.numbers("x", "um")[0] == 50


def test_sheets_are_converted_to_the_first():
    sheets = {
        "a": [["Feed (m/s)", "t"], ["", "°C"], [0.1, 20]],
        "b": [["Feed (mm/s)", "t"], ["", "K"], [200, 303.15], ["<2,5", 273.15]],
    }
    table = read_bytes(xlsx(sheets), "t", ReadOptions(sheets=["a", "b"]))
    assert table.to_columns() == {"Feed (m/s)": [0.1, 0.2, "<0.0025"], "t": [20, 30, 0]}
    assert table.units == {"t": "°C"}
    assert fields(table.findings[1:], "sheet_converted") == {"sheet": "b", "column": "t", "unit": "K", "to": "°C"}


def test_a_range_takes_the_unit_of_its_end():
    assert read_range("1..2h", "soak", "min") == read_range("60min..2 h", "soak", "min") == (60, 120)


@pytest.mark.parametrize(("header", "celsius"), [("Heat （°C）", 50), ("Heat（°F）", 10)])
def test_a_temperature_in_full_width_brackets_keeps_its_zero(header, celsius):
    assert Table({header: [50.0]}).numbers("Heat (°C)")[0] == pytest.approx([celsius])
