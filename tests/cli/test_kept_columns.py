import csv
import io
import shlex

import pytest

import expert_datasets
from expert.tables.writing import write_table
from tests.cases import INSPECTION

RUNS = (
    "serial;runout_um;feed_m_s;step_height_um;input_step_height_um;note\n"
    "007;80;0,27;85,5;1;=1+1\n008;oops;0,2;70;2;\n12345678901234567890;60;0,2;<5;3;90 min\n"
)


def rows_of(outcome):
    return list(csv.DictReader(io.StringIO(outcome.out)))


@pytest.fixture
def runs(stocked_home, tmp_path):
    (path := tmp_path / "runs.csv").write_text(RUNS)
    return path


def test_kept_columns_follow_the_released_ones_and_stay_with_their_rows(expert, runs):
    plain = rows_of(expert("predict", "leather", runs, "--format", "csv"))
    kept = rows_of(expert("predict", "leather", runs, "--format", "csv", "--keep", "all"))
    assert "serial" not in plain[0]
    assert [name for name in kept[0] if name in plain[0]] == list(plain[0])
    assert [{name: row[name] for name in plain[0]} for row in kept] == plain
    assert [row["serial"] for row in kept] == ["007", "008", "12345678901234567890"]
    assert [row["feed_m_s"] for row in kept] == ["0.27", "0.2", "0.2"]
    assert [row["input_input_step_height_um"] for row in kept] == ["85.5", "70", "<5"]
    assert [row["input_step_height_um"] for row in kept] == ["1", "2", "3"]
    assert [row["note"] for row in kept] == ["'=1+1", "", "90 min"]
    assert "no column 'lot'" in expert("predict", "leather", runs, "--keep", "lot").err


def test_the_table_format_shows_them_first_unasked(expert, runs):
    assert expert("predict", "leather", runs).out.splitlines()[1].split()[:3] == ["007", "80", "0,27"]
    assert expert("predict", "leather", runs, "--keep", "none").out.startswith("step_height_um")


def test_tiles_of_several_files_keep_their_own_cells_across_parts(expert, stocked_home, tmp_path, monkeypatch):
    monkeypatch.setattr("expert.inference.inspection.inspector.PART_RESULTS", 2)
    rows = [row | {"id": f"#{row['tile']}"} for row in expert_datasets.load("tiles").take(range(20)).to_rows()]
    write_table(sorted(rows[:12], key=lambda row: row["rotation"]), tmp_path / "a.csv")
    write_table([row | {"lot": "B"} for row in rows[12:]], tmp_path / "b.csv")
    asked = ("inspect", "tiles", tmp_path / "a.csv", tmp_path / "b.csv")
    kept = rows_of(expert(*asked, "--keep", "tile,id,lot,rotation", "--format", "csv"))
    assert list(kept[0])[-5:] == ["id", "input_id", "lot", "rotation", "error"]
    assert [row["input_id"] for row in kept] == [f"#{row['tile']}" for row in kept]
    assert [(row["lot"], row["rotation"]) for row in kept] == [("", "")] * 3 + [("B", "")] * 2
    assert expert(*asked).out.split()[:2] == ["tile", "defect"]


def test_the_command_that_a_training_suggests_runs_as_printed(expert, tmp_path):
    (path := tmp_path / "it's $5 (new).csv").write_bytes((INSPECTION / "lots.csv").read_bytes())
    trained = expert("train", "classifier", path, "--name", "line", "--label", "result", "--family", "nearest-mean")
    answer = expert(*shlex.split(trained.out.partition("Try next: expert")[2]))
    assert answer.out.split()[:5] == ["lot", "x", "y", "result", "label"]
