import subprocess
import sys

import numpy as np
import pytest

from expert.errors import InputError, NotFoundError
from expert.instruments.calibration import calibrate
from expert.instruments.calibration_store import save_calibration
from expert.instruments.setup import CalibrationSetup
from expert.instruments.tiles.sources import as_tile_table, read_tiles, tile_file, tiles_from_uploads
from expert.tables import Table
from expert_datasets.tiles import simulate_tiles
from tests.core.instruments.fakes import (
    TILE,
    matrix_of,
    raw_readings,
    reading_rows,
    standard_rows,
    touchstone,
    write_csv,
)
from tests.findings import fields

ROTATIONS = [0, 90, 180, 270]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "tiles"
    folder.mkdir()
    for tile in ("B_10", "B_2", "007"):
        for rotation in ROTATIONS:
            (folder / f"{tile}_{rotation}.S2P").write_text(touchstone(TILE * (1 + rotation / 1000)))
    return folder


@pytest.fixture
def calibration():
    save_calibration(calibrate(Table.from_rows(standard_rows()), CalibrationSetup(frequency_hz=10e9)))


def spoiled(table):
    return {row["tile"]: row["error"] for row in table.to_rows() if row["error"]}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("A_0.s2p", ("A", 0)),
        ("lot_7_90_270.S2P", ("lot_7_90", 270)),
        (r"C:\rig\Плитка 1_090.s2p", ("Плитка 1", 90)),
        ("A_45.s2p", None),
        ("A_0.csv", None),
        ("_0.s2p", None),
    ],
)
def test_tile_file(name, expected):
    assert tile_file(name) == expected


def test_a_folder_is_read_in_natural_order(folder):
    (folder / "._B_2_0.s2p").write_bytes(b"\0\5")
    (folder / "photo.png").write_bytes(b"\x89PNG")
    rows = read_tiles([folder], 10e9).to_rows()
    assert [(row["tile"], row["rotation"]) for row in rows] == [
        (tile, rotation) for tile in ("007", "B_2", "B_10") for rotation in ROTATIONS
    ]
    for row in rows:
        assert matrix_of(row) == pytest.approx(TILE * (1 + row["rotation"] / 1000))


def test_a_file_that_cannot_be_read_spoils_only_its_own_tile(folder):
    (folder / "B_2_90.S2P").write_text(touchstone(TILE)[:-40])
    (folder / "B_10_0.S2P").write_text(touchstone(TILE, [1e9, 2e9]))
    (folder / "thru.s2p").write_text(touchstone(TILE))
    errors = spoiled(read_tiles([folder], 10e9))
    assert errors.keys() == {"B_2", "B_10", "thru.s2p"}
    assert "B_2_90.S2P, line 6" in errors["B_2"]
    assert "outside the sweep" in errors["B_10"]


@pytest.mark.parametrize(("frequency", "message"), [(12e9, "outside the sweep"), (None, "Give the frequency")])
def test_a_frequency_that_suits_no_file_is_refused(folder, frequency, message):
    with pytest.raises(InputError, match=message):
        read_tiles([folder], frequency)


def test_nothing_to_read_is_refused(tmp_path):
    with pytest.raises(InputError, match="no tiles"):
        read_tiles([tmp_path], 10e9)
    with pytest.raises(InputError, match="Can't read"):
        read_tiles([tmp_path / "typo"], 10e9)


def test_any_mix_keeps_its_order_and_its_own_row_numbers(folder, tmp_path, calibration):
    plain = simulate_tiles(2).to_rows()
    plain[5]["s21_im"] = "oops"
    raw = reading_rows(raw_readings(TILE), tile="R", rotation=0)
    paths = [write_csv(tmp_path / "raw.csv", raw), folder / "007_0.S2P", write_csv(tmp_path / "plain.csv", plain)]
    for table in (
        read_tiles(paths, 10e9),
        tiles_from_uploads([(path.name, path.read_bytes()) for path in paths], 10e9),
    ):
        rows = table.to_rows()
        assert table.texts("tile") == ["R", "007", *(row["tile"] for row in plain)]
        assert np.array([matrix_of(row) for row in rows[:3]]) == pytest.approx(
            np.array([TILE, TILE, matrix_of(plain[0])])
        )
        assert (rows[2]["defect"], rows[2]["defect_size"]) == (plain[0]["defect"], plain[0]["defect_size"])
        assert "plain.csv, row 7, column 's21_im'" in spoiled(table)["T0002"]


def test_a_tile_table_is_passed_on_untouched(tmp_path):
    table = simulate_tiles(1)
    assert as_tile_table(table) is table
    rows = [row | {"operator": "A"} for row in table.to_rows()]
    assert read_tiles([write_csv(tmp_path / "a.csv", rows)], None).names == tuple(rows[0])


def test_raw_readings_need_their_calibration(calibration):
    raw = Table.from_rows(reading_rows(raw_readings(TILE), tile="R", rotation=90, defect="chip"))
    (row,) = as_tile_table(raw).to_rows()
    assert matrix_of(row) == pytest.approx(TILE)
    assert (row["tile"], row["rotation"], row["defect"]) == ("R", 90, "chip")
    with pytest.raises(NotFoundError):
        as_tile_table(raw, "other")


def test_labels_are_joined_by_tile(folder):
    labels = folder / "labels.csv"
    labels.write_text("tile,defect,defect_size\n7,sound,\nb_2,chip,0.25\nC,warp,0.5\n")
    table = read_tiles([folder], 10e9, labels=labels)
    found = [(row["defect"], row["defect_size"]) for row in table.to_rows()]
    assert found == [("sound", None)] * 4 + [("chip", 0.25)] * 4 + [(None, None)] * 4
    assert [fields(table, code)["items"] for code in ("not_labelled", "not_measured")] == [["B_10"], ["C"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tile,defect\nB_2,chip\nB_2,warp\n", "another label"),
        ("tile,defect\nB_2_0.s2p,chip\n", "labels none of the tiles"),
        ("tile,defect,defect_size\nB_2,chip,wide\n", "column 'defect_size'"),
        ("tile,kind\nB_2,chip\n", "no column 'defect'"),
    ],
)
def test_unusable_labels_are_refused(folder, tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_tiles([folder], 10e9, labels=tmp_path / "labels.csv")


def test_importing_loads_no_heavy_library():
    script = "import sys, expert.instruments.tiles.sources; print({'skrf', 'scipy', 'pandas'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
