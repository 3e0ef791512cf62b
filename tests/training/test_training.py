import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.errors import ConflictError, InputError, NewerFormatError, UnavailableError
from expert.findings import sentences
from expert.store.model_store import ModelStore
from expert_datasets.tiles import simulate_tiles
from expert_training import Recipe, load_recipe, retrain, train
from expert_training.registry.tracking.metrics import metric_name
from tests.findings import fields
from tests.training.oven import RECIPE, parts, runs, save


def test_a_recipe_file_finds_its_table_from_any_folder(expert):
    Path("plant").mkdir()
    save("plant/runs.csv", runs(14, 1))
    Path("plant/oven.toml").write_text(RECIPE.model_copy(update={"data": "runs.csv"}).to_toml())
    trained = expert("train", "recipe", "plant/oven.toml", "--format", "json").json
    assert (trained["model"], trained["version"], trained["live"]) == ("oven", 1, True)
    assert trained["inputs"] == fields(trained, "inputs_chosen")["columns"] == ["heat", "minutes"]
    assert sorted(sentences(trained["findings"])) == sorted(trained["notes"] + trained["warnings"])
    assert [path.name for path in Path().iterdir()] == ["plant"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name = "a"\nkind = "surrogate"', "needs `outputs`"),
        ('name = "a"\nkind = "tiles"\nfamly = "svm"', "famly"),
        ('name = "leather-formula"\nkind = "tiles"', "built-in formula"),
        ('data = "C:\\Users\\a.csv"', "single quotes"),
    ],
)
def test_a_bad_recipe_is_refused_by_field(text, message):
    Path("r.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_recipe("r.toml")


def test_a_later_releases_recipe_is_refused():
    Path("r.toml").write_text("format_version = 99")
    with pytest.raises(NewerFormatError, match="Upgrade"):
        load_recipe("r.toml")


def test_a_training_is_a_run_and_a_version(oven, mlflow_client, home):
    champion = mlflow_client.get_model_version_by_alias("oven", "champion")
    run = mlflow_client.get_run(champion.run_id)
    assert (int(champion.version), run.info.run_id, run.info.status) == (1, oven.run_id, "FINISHED")
    assert run.data.metrics["depth_um/rmse"] == oven.card.quality[0].value
    assert run.info.artifact_uri.startswith(home.as_uri())
    table = Path(mlflow_client.download_artifacts(oven.run_id, "training.table"))
    assert run.data.params["data_sha256"] == hashlib.sha256(table.read_bytes()).hexdigest()
    assert run.data.params["seed"] == "0"


def test_a_later_version_waits_and_the_command_says_so(oven, expert):
    outcome = expert("train", "surrogate", "oven.csv", "--name", "oven", "--outputs", "depth_um", "--family", "linear")
    assert "Version 2 of 'oven' is registered, and waits" in outcome.out
    assert "Inputs: heat, minutes" in outcome.err
    assert outcome.out.endswith("Try next: expert what-if oven --version 2\n")
    assert ModelStore().live_version("oven") == 1


def test_any_version_can_be_rebuilt_from_its_run(oven, mlflow_client):
    retrained = retrain("oven", [runs(60, 2)])[0]
    for version, run_id in ((1, oven.run_id), (2, retrained.run_id)):
        folder = Path(mlflow_client.download_artifacts(run_id, ""))
        rebuilt = train(folder / "recipe.toml")
        store = ModelStore()
        assert store.bundle("oven", rebuilt.version).to_files() == store.bundle("oven", version).to_files()


def test_pyfunc_predicts_the_same_for_every_kind(home, monkeypatch):
    import mlflow.pyfunc

    classifier = Recipe(name="parts", kind="classifier", label="state", sound="good", family="interval")
    tiles = Recipe(name="tiles", kind="tiles", family="interval")
    cases = ((RECIPE, runs(14, 1)), (classifier, parts(60, 1)), (tiles, simulate_tiles(40).to_rows()))
    for recipe, rows in cases:
        train(recipe, rows)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{home / 'mlflow.db'}")
    for recipe, rows in cases:
        answered = mlflow.pyfunc.load_model(f"models:/{recipe.name}@champion").predict(pd.DataFrame(rows[:12]))
        expected = ModelStore().load(recipe.name).predict(rows[:12])["results"]
        assert json.loads(json.dumps(answered.to_dict("records"), allow_nan=False)) == expected
    assert not [path for path in home.rglob("*") if path.suffix in (".pkl", ".pickle")]


@given(st.lists(st.text(min_size=1), min_size=2, max_size=2, unique=True))
def test_metric_names_are_valid_and_distinct(names):
    from mlflow.utils.validation import _validate_metric_name

    first, second = (metric_name(name, "rmse") for name in names)
    _validate_metric_name(first)
    assert first != second


def test_awkward_column_names_each_get_their_metric(mlflow_client):
    names = ("Глубина, µm", "Глубина (µm) [2]", "a/../b")
    rows = [{"x": row["heat"]} | dict.fromkeys(names, row["depth_um"]) for row in runs(14, 1)]
    trained = train(RECIPE.model_copy(update={"name": "печь.1", "outputs": names}), rows)
    metrics = mlflow_client.get_run(trained.run_id).data.metrics
    assert len([name for name in metrics if name.endswith("/coverage")]) == 3


def test_numbers_step_over_imported_versions(oven, mlflow_client):
    store = ModelStore()
    store.add("oven", 4, store.bundle("oven"))
    assert train(RECIPE, runs(20, 2)).version == 5
    assert sorted(int(version.version) for version in mlflow_client.search_model_versions()) == [1, 5]


def test_a_name_that_differs_only_in_case_is_refused(oven):
    with pytest.raises(ConflictError):
        train(RECIPE.model_copy(update={"name": "Oven"}), runs(14, 1))


def test_a_full_disk_leaves_nothing_half_registered(monkeypatch, mlflow_client):
    def refuse(*arguments):
        raise UnavailableError("No space left on device")

    monkeypatch.setattr(ModelStore, "add", refuse)
    with pytest.raises(UnavailableError):
        train(RECIPE, runs(14, 1))
    assert not mlflow_client.search_registered_models()
    assert not ModelStore().names()


def test_bad_input_fails_before_mlflow_or_torch_loads():
    save("runs.csv", runs(14, 1))
    script = (
        "import sys\nfrom expert_cli.main import run\ntry: run(sys.argv[1:])\n"
        "finally: print([name for name in ('mlflow', 'torch') if name in sys.modules])"
    )
    arguments = ["train", "surrogate", "runs.csv", "--name", "oven", "--outputs", "deth_um"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (2, "[]")
    assert "Did you mean 'depth_um'" in done.stderr


def test_a_home_that_has_moved_keeps_its_runs(oven, home, tmp_path, monkeypatch):
    moved = shutil.copytree(home, tmp_path / "restored here")
    shutil.rmtree(home / "mlartifacts")
    monkeypatch.setenv("EXPERT_HOME", str(moved))
    assert retrain("oven", [runs(60, 2)])[0].promoted
    assert not (home / "mlartifacts").exists()
