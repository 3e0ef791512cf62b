import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from expert import check_drift, record_results, record_runs
from expert.errors import InputError
from expert.inference.kinds import open_model
from expert.inference.sweeps.parts import PartFile
from expert.jobs import Retraining, Training
from expert.journal import confirmed_rows
from expert.station.station import Station
from expert.station.watching import FolderWatch
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_datasets.sweeps import resonator, simulate_sweeps, write_sweeps
from expert_training import Recipe
from expert_training.pipelines import fit, read_rows, trainer_for
from expert_training.retraining.kinds import retraining_kind
from expert_training.sweeps.labelling import label_files
from tests.findings import fields

PARTS = Path(__file__).parents[2] / "cases" / "microwave" / "parts"


def trained_on(folder, **options):
    recipe = Recipe(**{"name": "line", "kind": "sweeps", "data": str(folder), "family": "interval"} | options)
    return fit(recipe, read_rows(recipe))


def touchstone(path, hertz, resonance_hz=2.5e9, q=52, coupling=0.65):
    values = resonator(hertz, resonance_hz, q, coupling)
    np.savetxt(path, np.column_stack([hertz, values.real, values.imag]), header="Hz S RI")
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_sweeps(path := tmp_path_factory.mktemp("sweeps"))
    return path


@pytest.fixture(scope="module")
def trained(folder):
    return trained_on(folder, family="svm")


@pytest.fixture
def model(trained):
    return open_model(trained.bundle, "line", 1)


@pytest.fixture
def stored(trained):
    ModelStore().add("line", 1, trained.bundle, trained.report_html.encode())
    ModelStore().set_live("line", 1, "first version")


def test_wet_parts_are_named_and_the_reason_is_their_resonance():
    results = open_model(trained_on(PARTS, family="learned-intervals").bundle, "line", 1).predict(PARTS)["results"]
    assert [result["label"] for result in results] == ["sound"] * 8 + ["wet"] * 8
    assert [result["part"] for result in results[:2]] == ["sound/s1.s1p", "sound/s2.s1p"]
    assert {result["verdict"] for result in results[8:]} == {"reject"}
    first = results[8]["reasons"][0]
    assert "resonance frequency is 2.4" in first["text"]
    assert 0.07 < first["low"] - first["value"] < 0.11


@pytest.mark.parametrize("points", [201, 301, 1601])
def test_a_resonance_is_measured_as_its_closed_form_gives_it_on_any_grid(model, tmp_path, points):
    path = touchstone(tmp_path / "a.s1p", np.linspace(2e9, 3e9, points), 2.4123e9)
    row = model.read_paths([str(path)], None, None).to_rows()[0]
    frequency, depth, width = (value for name, value in row.items() if "resonance" in name)
    assert frequency == pytest.approx(2.4123, abs=3e-4)
    assert depth == pytest.approx(-20 * np.log10(0.35 / 1.65), abs=0.5)
    assert width == pytest.approx(2412.3 * 1.65 / 52, rel=0.03)
    assert [value for name, value in row.items() if "delay" in name][-1] == pytest.approx(1, abs=0.05)


def test_new_parts_get_their_class(model, tmp_path):
    write_sweeps(tmp_path / "new", 40, points=401, seed=1)
    results = model.predict([tmp_path / "new" / name for name in ("sound", "void", "wet")])["results"]
    assert [result["label"] for result in results] == ["sound"] * 20 + ["void"] * 10 + ["wet"] * 10
    assert "accept" not in {result["verdict"] for result in results[20:]}


def test_another_band_parameter_or_a_coarse_grid_spoils_only_its_part(model, tmp_path):
    good = touchstone(tmp_path / "good.s1p", np.linspace(2e9, 3e9, 201))
    band = touchstone(tmp_path / "band.s1p", np.linspace(2.2e9, 3e9, 201))
    coarse = touchstone(tmp_path / "coarse.s1p", np.linspace(2e9, 3e9, 11))
    (other := tmp_path / "other.csv").write_text("frequency_ghz,s21_db\n2,-3\n3,-4\n")
    (level := tmp_path / "level.csv").write_text("frequency_ghz,s11_db\n2,-3\n3,-4\n")
    first, *errors = model.predict([good, band, coarse, other, level])["results"]
    assert first["label"] == "sound"
    expected = ["from 2.2 GHz to 3 GHz, and the model takes 2 GHz to 3 GHz", "by 100 MHz", "holds S21", "no phase"]
    assert [text in result["error"] for text, result in zip(expected, errors, strict=True)] == [True] * 4


def test_the_warnings_about_the_limit_speak_of_parts(trained):
    (found,) = (each for each in trained.bundle.card.findings if each["code"] == "escape_rate_not_assured")
    assert "40 defective parts" in found["message"]


def test_sound_parts_alone(folder):
    model = open_model(trained_on(folder / "sound", sound="good").bundle, "line", 1)
    assert "accept" not in {result["verdict"] for result in model.predict(folder / "wet")["results"]}


def test_a_number_is_predicted_with_its_interval(folder, tmp_path):
    trained = trained_on(folder, labels=str(folder / "moisture.csv"), family="gp")
    write_sweeps(tmp_path / "new", 40, seed=2)
    truth = {f"part{n}.s1p": moisture for n, (_, moisture, _) in enumerate(simulate_sweeps(40, seed=2), start=1)}
    results = open_model(trained.bundle, "line", 1).predict(list((tmp_path / "new").glob("*/*")))["results"]
    name = "moisture (%)"
    assert np.sqrt(np.mean([(each[name] - truth[each["part"]]) ** 2 for each in results])) < 0.3
    assert sum(each[f"{name}_low"] <= truth[each["part"]] <= each[f"{name}_high"] for each in results) >= 30

    files = {"file": [("part1.s1p", (folder / "sound" / "part1.s1p").read_bytes())]}
    files["labels"] = [("lab.csv", f"file,{name}\npart1.s1p,2\n".encode())]
    (table,) = trainer_for("sweeps").read_uploads(Retraining(name="line"), files, trained.bundle.card)
    assert table.to_columns()[name] == [2]

    # The laboratory's figures come later, by the parts' names. Its gauge reads two points high.
    model = open_model(trained.bundle, "line", 1)
    (tmp_path / "new" / "moisture.csv").unlink()
    recorded = record_runs(model, tmp_path / "new", id_column="part")["results"]
    sheet = [{"part": each["part"], name: truth[Path(each["part"]).name] + 2} for each in recorded]
    assert not check_drift(model)["drifting"]
    assert fields(record_results(model, sheet, id_column="part"), "results_drifted")["mean_errors"][name] > 0
    schema = retraining_kind(trained.bundle).schema(trained.recipe, trained.table)
    items, problems = schema.read(Table.from_rows(confirmed_rows("line")))
    assert ([item.rows[0][name] for item in items], problems) == ([row[name] for row in sheet], {})


@pytest.mark.parametrize(
    ("pattern", "parts"),
    [("{c}/p{p}_rep{r}.s1p", 8), ("{c}/p{p}_{r}.s1p", 8), ("{c}/p{p}/{r}.s1p", 8), ("{c}/{c}_{p}{r}.s1p", 0)],
)
def test_repeats_are_found(pattern, parts):
    files = [PartFile(pattern.format(c=c, p=p, r=r), b"") for c in "ab" for p in range(4) for r in range(3)]
    assert len(set(label_files(files, None, Recipe(name="a", kind="sweeps"), "here").groups)) == parts


def test_a_table_gives_labels_and_parts():
    files = [PartFile(name, b"") for name in ("007.s1p", "B.S1P", "c_r1.csv", "c_r2.csv", "d.csv")]
    table = Table(
        {"Name": [7, "b.s1p", "c", "e"], "grade": ["ok", "wet", "ok", "ok"], "specimen": ["x", "y", "z", "w"]}
    )
    labelled = label_files(files, table, Recipe(name="a", kind="sweeps"), "here")
    assert (labelled.labels, labelled.groups) == (["ok", "wet", "ok", "ok"], ["x", "y", "z", "z"])
    assert [fields(labelled, code)["items"] for code in ("not_labelled", "not_measured")] == [["d.csv"], ["e"]]
    with pytest.raises(InputError, match="no folder for each class"):
        label_files(files, None, Recipe(name="a", kind="sweeps"), "here")


def test_over_http_and_in_a_watched_folder(stored, folder, tmp_path):
    from fastapi.testclient import TestClient

    from expert_serving.app import create_app

    wet = folder / "wet" / "part3.s1p"
    with TestClient(create_app(), base_url="http://localhost") as client:
        (result,) = client.post("/v1/models/line/inspect", files={"file": ("w.s1p", wet.read_bytes())}).json()[
            "results"
        ]
        assert (result["part"], result["verdict"]) == ("w.s1p", "reject")
        rows = [
            dict(zip(("frequency_hz", "s11_re", "s11_im"), row, strict=True))
            for row in np.loadtxt(wet, comments=("!", "#")).tolist()
        ]
        assert client.post("/v1/models/line/inspect", json={"rows": rows}).json()["results"][0]["label"] == "wet"
        assert len(client.get("/v1/inspections", params={"tile": "w.s1p"}).json()["results"]) == 1
        assert len(client.get("/v1/models/line").json()["card"]["envelopes"][0]["low"]) == 201
        assert client.get("/v1/models/line/drift").status_code == 200
        assert client.post("/v1/tables/check", content=wet.read_bytes()).json()["traces"][0]["points"] == 201
    (incoming := tmp_path / "incoming").mkdir()
    shutil.copy(wet, incoming)
    watch = FolderWatch(Station(), "line", incoming, "bench", iter([0, 2, 4]).__next__)
    assert [answer["results"][0]["label"] for _ in range(3) for answer in watch.poll()] == ["wet"]


def test_train_confirm_and_retrain(expert, folder, tmp_path):
    from expert_training import retrain

    assert expert("train", "sweeps", folder, "--name", "line", "--family", "interval", "--format", "json").json["live"]
    write_sweeps(new := tmp_path / "new", 24, seed=3)
    (result,) = expert("inspect", "line", new / "wet" / "part3.s1p", "--format", "json").json["results"]
    assert expert("journal", "confirm", result["id"]).code == 0
    (new / "wet" / "part3.s1p").unlink()
    retrain("line", [new], confirmed=confirmed_rows)
    assert ModelStore().bundle("line", 2).card.provenance.rows == 80 + 23 + 1
    assert ModelStore().bundle("line", 2).card.feature_plan == ModelStore().bundle("line", 1).card.feature_plan


def test_a_jobs_uploads_give_the_same_parts_as_their_folder():
    files = sorted(path for path in PARTS.rglob("*") if path.is_file())
    uploads = [(path.relative_to(PARTS).as_posix(), path.read_bytes()) for path in files]
    (table,) = trainer_for("sweeps").read_uploads(Training(name="line", kind="sweeps"), {"file": uploads}, None)
    assert table.to_columns() == read_rows(Recipe(name="line", kind="sweeps", data=str(PARTS))).to_columns()


def test_a_retrainings_uploads_get_the_live_versions_columns(trained, folder):
    uploads = [(f"wet/{path.name}", path.read_bytes()) for path in (folder / "wet").iterdir()]
    (table,) = trainer_for("sweeps").read_uploads(Retraining(name="line"), {"file": uploads}, trained.bundle.card)
    assert (table.names, set(table.texts("label"))) == (trained.table.names, {"wet"})


def test_a_model_of_a_number_is_not_warned_of_the_quadratic_and_its_next_command_runs(folder, expert):
    options = ("--name", "moisture", "--labels", folder / "moisture.csv", "--family", "linear")
    trained = expert("train", "sweeps", folder, *options)
    assert "Warning" not in trained.err and "estimate" not in trained.err
    header = expert(*shlex.split(trained.out.partition("Try next: expert")[2])).out.splitlines()[0]
    assert header.startswith("part") and "moisture (%)" in header and "trace" not in header
    page = ModelStore().report("moisture").decode()
    assert page.index("Predicted against measured") < page.index("<h2>Notes") < page.index("traces, over the band")
