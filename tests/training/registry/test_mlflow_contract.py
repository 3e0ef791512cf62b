"""What MLflow allows, and what its other users may do to our runs and versions."""

import json
import shutil
import sys
from importlib.metadata import version as installed

import pytest

from expert.errors import BundleError, ConflictError, UnavailableError
from expert.store.model_store import ModelStore
from expert_training import promote, pull, retrain, rollback, train
from expert_training.registry.tracking.registry import Registry
from tests.findings import fields
from tests.training.oven import RECIPE, runs


def test_anothers_model_of_the_same_name_is_left_alone(mlflow_client):
    mlflow_client.create_registered_model("oven")
    mlflow_client.create_model_version("oven", "elsewhere/model")
    with pytest.raises(ConflictError, match="another name"):
        train(RECIPE, runs(14, 1))
    theirs = mlflow_client.get_registered_model("oven")
    assert (theirs.aliases, theirs.tags, len(mlflow_client.search_model_versions())) == ({}, {}, 1)


def test_an_empty_model_that_was_made_beforehand_is_used(mlflow_client):
    mlflow_client.create_registered_model("oven")
    assert train(RECIPE, runs(14, 1)).live


def test_versions_with_no_run_are_followed_and_never_judged(oven, mlflow_client):
    source = mlflow_client.get_model_version("oven", "1").source
    for version in (2, 3):
        mlflow_client.create_model_version("oven", source)
        mlflow_client.set_registered_model_alias("oven", "champion", str(version))
        assert [(moved.version, moved.error) for moved in pull()] == [(version, None)]
    promote("oven", 1)
    assert retrain("oven")[0].outcome == "nothing_new"


def test_a_deleted_alias_is_put_back(oven, mlflow_client):
    mlflow_client.delete_registered_model_alias("oven", "champion")
    retrain("oven")
    assert mlflow_client.get_registered_model("oven").aliases == {"champion": 1}


def test_an_alias_on_a_version_whose_files_are_gone_blocks_nothing(oven, mlflow_client, home):
    second = train(RECIPE, runs(14, 2))
    shutil.rmtree(home / "mlartifacts" / "expert-oven" / second.run_id)
    mlflow_client.set_registered_model_alias("oven", "champion", "2")
    assert "damaged" in pull()[0].error
    assert train(RECIPE, runs(14, 3)).version == 3


def test_a_file_that_is_there_but_unreadable_is_an_outage(oven, monkeypatch):
    def refuse(*arguments):
        raise OSError("Input/output error")

    monkeypatch.setattr(shutil, "copy2", refuse)
    with pytest.raises(UnavailableError):
        Registry().download("oven", 1)


def test_a_champion_whose_run_was_collected_says_what_to_do(oven, mlflow_client, home):
    from click.testing import CliRunner
    from mlflow.cli import gc

    mlflow_client.delete_run(oven.run_id)
    uri = mlflow_client.tracking_uri
    collected = CliRunner().invoke(gc, ["--backend-store-uri", uri], env={"MLFLOW_TRACKING_URI": uri})
    assert collected.exit_code == 0, collected.output
    with pytest.raises(BundleError, match="train and promote"):
        retrain("oven")
    promote("oven", train(RECIPE, runs(14, 2)).version)
    assert retrain("oven")[0].outcome == "nothing_new"


def test_a_crashed_retraining_is_finished_after_its_run_was_deleted(oven, mlflow_client, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Registry, "finish", interrupt)
        with pytest.raises(KeyboardInterrupt):
            retrain("oven", [runs(60, 2)])
    mlflow_client.delete_run(mlflow_client.get_model_version("oven", "2").run_id)
    retrain("oven")
    assert ModelStore().live_version("oven") == 2


def test_a_rollback_does_not_need_the_databases_driver(oven, monkeypatch):
    promote("oven", train(RECIPE, runs(14, 2)).version)
    monkeypatch.setitem(sys.modules, "pymysql", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "mysql+pymysql://127.0.0.1/mlflow")
    moved = rollback("oven")
    assert moved.version == 1
    assert "pymysql" in fields(moved, "alias_not_moved")["error"]


def test_each_request_format_of_mlflows_server_gets_the_same_answer(oven, mlflow_client):
    import mlflow.pyfunc
    from mlflow.pyfunc.scoring_server import invocations

    model = mlflow.pyfunc.load_model(mlflow_client.get_model_version("oven", "1").source)
    rows = [{"heat": 20, "minutes": 7.5}, {"heat": 12.5, "minutes": 6}]
    matrix = [list(row.values()) for row in rows]
    expected = ModelStore().load("oven").predict(rows)["results"]
    for body in (
        {"dataframe_records": rows},
        {"dataframe_split": {"columns": list(rows[0]), "data": matrix}},
        {"dataframe_split": {"data": matrix}},
        {"instances": rows},
        {"inputs": rows},
        {"inputs": matrix},
        {"inputs": {name: [row[name] for row in rows] for name in rows[0]}},
    ):
        answer = invocations(json.dumps(body), "application/json", model, None)
        assert json.loads(answer.response)["predictions"] == expected, body
    assert model.predict(matrix).to_dict("records") == expected


def test_a_model_has_the_files_and_environment_that_mlflow_itself_would_write(tmp_path):
    import mlflow.pyfunc
    import yaml

    from expert_training.registry.tracking.mlflow_model import model_files

    ours = model_files({"card.json": b"{}"})
    (bundle := tmp_path / "bundle").mkdir()
    (bundle / "card.json").write_bytes(b"{}")
    saved, package = tmp_path / "saved", f"shopfloor-expert=={installed('shopfloor-expert')}"
    mlflow.pyfunc.save_model(str(saved), "expert_training.pyfunc", str(bundle), pip_requirements=[package])
    theirs = {path.relative_to(saved).as_posix(): path.read_bytes() for path in saved.rglob("*") if path.is_file()}

    def essentials(files):
        model, conda, virtualenv = (
            yaml.safe_load(files[name]) for name in ("MLmodel", "conda.yaml", "python_env.yaml")
        )
        flavor = {key: value for key, value in model["flavors"]["python_function"].items() if value}
        needs = conda["dependencies"][::2], virtualenv["python"], virtualenv["dependencies"], files["requirements.txt"]
        return set(files), flavor, needs

    assert essentials(ours) == essentials(theirs)
