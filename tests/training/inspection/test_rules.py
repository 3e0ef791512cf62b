"""Learned intervals: their rule file, their accuracy, and when they are chosen. Every table here is simulated."""

import subprocess
import sys

import numpy as np
import pytest

import expert as package
import expert_datasets
from expert.store.model_store import ModelStore
from expert.tables import Table, read_table
from expert_datasets.tiles import simulate_objects
from expert_training import load_recipe
from expert_training.inspection import families
from expert_training.pipelines import fit
from tests.training.inspection.by_hand import judge_row, judge_tile, read_sheets
from tests.training.inspection.tools import changed, field, opened, train


@pytest.fixture(scope="module")
def built_in():
    return fit(load_recipe("tiles-intervals"), expert_datasets.load("tiles"))


@pytest.fixture
def stored(built_in):
    ModelStore().add("плитка", 1, built_in.bundle, b"")
    ModelStore().set_live("плитка", 1, "first version")
    return "плитка"


def exported(model, path):
    package.rules(model, path)
    return read_sheets(path.read_bytes(), path.suffix[1:])


def assert_agree(by_hand, served):
    for ours, theirs in zip(by_hand, served, strict=True):
        assert ours == pytest.approx({name: theirs[name] for name in ours}, abs=1e-9)


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_a_tiles_verdict_can_be_worked_out_from_the_file(built_in, unseen, tmp_path, suffix):
    model, rows = opened(built_in), unseen.take(range(600)).to_rows() + simulate_objects("metal", 2).to_rows()
    sheets, served = exported(model, tmp_path / f"rules.{suffix}"), model.predict(rows)["results"]
    assert_agree([judge_tile(sheets, rows[first : first + 4]) for first in range(0, len(rows), 4)], served)
    assert set(field(served, "verdict")) == {"accept", "review", "reject"} and served[-1]["unfamiliar"]
    assert "simulated" in sheets["Steps"][0]["what to do"] and len(sheets["Points"]) < 75


def castings(count, seed, spread=1.0):
    """Two sound grades and two defects, with gaps, text, a name like a formula, and more inputs than axes."""
    random = np.random.default_rng(seed)
    grade, mill = random.integers(4, size=count), random.integers(2, size=count)
    columns = {f"noise {number}": random.normal(0, spread, count) for number in range(12)}
    columns |= {"=melt": random.normal(240 + 5 * grade + 2 * mill, 1.5), "row": random.normal(grade > 1, 0.6)}
    columns = {name: np.where(random.random(count) < 0.08, np.nan, values) for name, values in columns.items()}
    mills = np.where(random.random(count) < 0.1, None, np.array(["north", "south"])[mill]).tolist()
    return Table({**columns, "mill": mills, "grade": np.array(["first", "second", "hot", "burnt"])[grade].tolist()})


@pytest.mark.parametrize(("sound", "suffix"), [(("first", "second"), "csv"), (None, "xlsx")])
def test_so_can_a_rows_with_its_gaps_and_new_levels(tmp_path, sound, suffix):
    taught = castings(300, 0)
    options = {"label": "grade", "inputs": taught.names[:-1], "family": "learned-intervals", "escape_rate": 0.1}
    model = train(taught, "classifier", sound=sound, **options)
    rows = castings(120, 1).to_rows() + castings(30, 2, spread=2.5).to_rows()
    rows += [rows[0] | {"mill": "east"}, rows[0] | dict.fromkeys(taught.names[:8])]
    sheets, served = exported(model, tmp_path / f"rules.{suffix}"), model.predict(rows)["results"]
    assert_agree([judge_row(sheets, row) for row in rows], served)
    assert 2 < field(served, "unfamiliar").sum() < 32
    if sound:
        assert any(r["verdict"] == "review" and r["reasons"][0]["code"] == "missing" for r in served[:120])


def test_the_command_and_the_route_give_the_same_file(stored, client, expert, tmp_path):
    route = f"/v1/models/{stored}/rules"
    assert client.get(route).json() == expert("models", "rules", stored, "--format", "json").json
    for suffix in ("xlsx", "csv"):
        assert expert("models", "rules", stored, "--out", tmp_path / f"rules.{suffix}").code == 0
        assert client.get(route, params={"format": suffix}).content == (tmp_path / f"rules.{suffix}").read_bytes()
    assert "--family learned-intervals" in client.get("/v1/models/tiles/rules").json()["error"]
    assert ".xlsx or .csv" in expert("models", "rules", stored, "--out", tmp_path / "rules.pdf").err


def test_a_station_writes_the_rules_without_training_libraries(stored, tmp_path):
    code = "import sys; sys.modules.update(dict.fromkeys(['sklearn', 'torch', 'onnx', 'mlflow'])); import expert; "
    code += "expert.rules(expert.load(sys.argv[1]), sys.argv[2])"
    subprocess.run([sys.executable, "-c", code, stored, tmp_path / "rules.xlsx"], check=True)
    assert "Points" in read_sheets((tmp_path / "rules.xlsx").read_bytes(), "xlsx")


def test_the_built_in_recipe_is_scored_beside_the_published_methods(built_in):
    scores = built_in.bundle.card.scores
    accuracy = {each.family: each.value for each in scores if (each.target, each.metric) == ("type", "accuracy")}
    assert accuracy["learned-intervals"] > 0.1 + max(accuracy["interval"], accuracy["nearest-mean"])


def test_the_intervals_are_within_two_points_of_support_vectors_on_the_reference_tiles(reference_data):
    taught, unseen = (read_table(reference_data / "tiles-simulated" / name) for name in ("train.csv", "test.csv"))
    taught = changed(taught, defect_size=None, defect_place=None)  # Sizing would take most of the time.
    models = [train(taught, family=family) for family in ("learned-intervals", "svm")]
    ours, best = (np.mean(field(each.results(unseen), "label") == each.true_labels(unseen)) for each in models)
    assert ours > best - 0.02


@pytest.mark.parametrize(("slant", "family"), [(0, "learned-intervals"), (1, "svm")])
def test_intervals_are_chosen_unless_they_are_clearly_worse(monkeypatch, slant, family):
    # A boundary across one input suits both families. A diagonal one takes a staircase of intervals.
    monkeypatch.setattr(families, "LEARNERS", ("learned-intervals", "svm"))
    monkeypatch.setattr("expert_training.inspection.selection.calibration.LEARNERS", ())
    random = np.random.default_rng(0)
    failed, along = random.random(200) < 0.5, random.normal(size=200)
    across = random.normal(failed * 1.0, 0.08)
    result = np.where(failed, "fail", "pass").tolist()
    table = Table({"a": across + 3 * slant * along, "b": along, "result": result})
    card = train(table, "classifier", label="result", sound="pass").card
    assert (card.family, card.rules is not None) == (family, not slant)
