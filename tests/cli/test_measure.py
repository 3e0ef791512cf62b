import csv
import io

import pytest

from tests.core.instruments.fakes import (
    TILE,
    matrix_of,
    raw_readings,
    reading_rows,
    standard_rows,
    touchstone,
    write_csv,
)


@pytest.fixture
def sweep(tmp_path):
    path = tmp_path / "tile.s2p"
    path.write_text(touchstone(TILE))
    return path


def test_a_sweep_in_each_format(expert, sweep):
    command = ["measure", sweep, "--frequency", "10GHz", "--thickness-mm", 8, "--s-sd", 0.001]
    (result,) = expert(*command, "--format", "json").json["results"]
    assert list(result)[:3] == ["frequency_hz", "s11_re", "s11_im"]
    assert matrix_of(result) == pytest.approx(TILE)
    permittivities = [root["permittivity"] for root in result["roots_1"]]

    (row,) = csv.DictReader(io.StringIO(expert(*command, "--format", "csv").out))
    assert [complex(root).real for root in row["roots_1"].split(";")] == pytest.approx(permittivities, rel=1e-4)

    lines = [line.split() for line in expert(*command).out.splitlines()]
    assert ["s11_re", "-0.52", "0.001"] in lines
    assert [float(line[2]) for line in lines if line[0].startswith("roots_1") and line[1] == "permittivity"] == (
        pytest.approx(permittivities, rel=1e-4)
    )


def test_calibrate_then_measure(expert, tmp_path):
    standards = write_csv(tmp_path / "standards.csv", standard_rows(polarisations=(1, -1)))
    readings = write_csv(tmp_path / "readings.csv", reading_rows(raw_readings(TILE, (1, -1))))
    assert "expert calibrate" in expert("measure", readings).err
    made = expert("calibrate", standards, "--frequency", "10GHz", "--polarisations", 1, -1, "--format", "json")
    assert expert("calibrate", "--format", "json").json == made.json
    outcome = expert("measure", readings, "--format", "json")
    (result,) = outcome.json["results"]
    assert matrix_of(result) == pytest.approx(TILE)
    assert result["permittivity_1_sd"] > 0
    assert "assumed" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "runs from 9.93 GHz to 10.05 GHz"),
        (["--frequency", "11GHz"], "outside the sweep"),
        (["--frequency", "10"], "its unit"),
        (["--frequency", "10GHz", "--thickness-mm", "nan"], "thickness_mm"),
    ],
)
def test_bad_input_exits_with_2(expert, sweep, arguments, message):
    outcome = expert("measure", sweep, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
