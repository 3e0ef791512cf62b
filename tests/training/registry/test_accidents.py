"""MLflow hangs or is elsewhere, the store's files are damaged, and models are removed and renamed."""

import socket
import sqlite3
import threading
from contextlib import closing

import pytest

import expert_training
from expert.errors import BundleError, ConflictError, NotFoundError, UnavailableError
from expert.jobs import JobFolder, Retraining
from expert.journal import Journal
from expert.store.model_store import ModelStore
from expert_training import promote, pull, retrain, rollback, train
from expert_training.registry.tracking.registry import Registry
from tests.findings import codes, fields
from tests.server import wait_for
from tests.training.oven import RECIPE, runs


@pytest.fixture
def two_versions(stocked_home, embedded_mlflow, monkeypatch):
    monkeypatch.setattr("expert_training.registry.tracking.clients.DEADLINE_S", 0.2)
    store = ModelStore()
    store.add("tiles", 2, store.bundle("tiles"))
    store.set_live("tiles", 2, "imported")
    return store


def champion(client, name):
    return int(client.get_model_version_by_alias(name, "champion").version)


@pytest.mark.parametrize("command", ["rollback tiles", "promote tiles 1", "remove tiles --yes"])
def test_a_model_goes_out_of_service_while_mlflow_hangs(two_versions, expert, monkeypatch, command):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        outcome = expert("models", *command.split())
    assert (outcome.code, "did not answer" in outcome.err) == (0, True)
    assert [promotion.version for promotion in two_versions.history("tiles")] in ([], [1, 2, 1])


def test_a_rollback_waits_for_no_other_command_and_no_locked_database(two_versions, home):
    results = []
    rolling = threading.Thread(target=lambda: results.append(rollback("tiles")))
    with two_versions.lock("tiles"):  # as a pull holds it while MLflow hangs
        rolling.start()
        assert wait_for(lambda: results)[0].version == 1
    with closing(sqlite3.connect(home / "mlflow.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "locked" in fields(promote("tiles", 2), "alias_not_moved")["error"]
    assert two_versions.live_version("tiles") == 2


def test_pull_follows_the_alias_to_another_version_of_the_same_run(oven, mlflow_client):
    first = mlflow_client.get_model_version("oven", "1")
    mlflow_client.create_model_version("oven", first.source, first.run_id)
    for version in (2, 1):
        mlflow_client.set_registered_model_alias("oven", "champion", str(version))
        moves = [moved for _ in range(2) for moved in pull()]
        assert [(moved.version, moved.changed) for moved in moves] == [(version, True), (version, False)]


@pytest.mark.parametrize("file", ["mlflow.json", "live.json"])
def test_a_later_releases_file_is_refused_and_left_as_it_is(oven, home, file):
    path = home / "models" / "oven" / file
    path.write_bytes(later := b'{"format_version": 2, "other": true}')
    assert "Upgrade" in pull()[0].error
    for command in (promote, retrain, expert_training.remove):
        with pytest.raises(BundleError, match="Upgrade"):
            command("oven")
    assert path.read_bytes() == later


@pytest.mark.parametrize("command", ["promote oven 1", "promote oven", "pull", "import oven.zip --promote"])
def test_a_damaged_history_is_mended_and_kept_aside(oven, home, expert, command):
    expert("models", "export", "oven")
    (home / "models" / "oven" / "live.json").write_bytes(b"\0" * 99)
    assert "expert models promote oven" in expert("models", "rollback", "oven").err
    assert expert("models", *command.split()).code == 0
    assert ModelStore().live_version("oven") == 1
    assert [path.read_bytes() for path in home.glob("models/oven/live.json.damaged-*")] == [b"\0" * 99]


def test_a_removed_model_leaves_mlflow_and_its_successor_starts_afresh(oven, expert, mlflow_client):
    assert retrain("oven", [runs(30, 2, offset=500)])[0].outcome == "disagreement"
    assert (expert("models", "remove", "oven").code, ModelStore().names()) == (2, ["oven"])
    assert expert("models", "remove", "oven", "--yes").code == 0
    assert (ModelStore().names(), list(mlflow_client.search_registered_models()), pull()) == ([], [], [])
    assert mlflow_client.get_run(oven.run_id).info.lifecycle_stage == "active"
    with pytest.raises(NotFoundError):
        expert_training.remove("oven")
    again = train(RECIPE, runs(14, 3))
    assert (again.version, again.live, champion(mlflow_client, "oven")) == (2, True, 2)
    assert Registry().latest_run("oven", "expert.ledger") is None


def test_a_removal_during_an_outage_holds_until_it_is_finished_or_undone(oven, mlflow_client, monkeypatch):
    def remove_in_an_outage():
        with monkeypatch.context() as patch:
            patch.setattr(Registry, "versions", refuse)
            assert codes(expert_training.remove("oven"), "warning") == ["removal_unfinished"]

    remove_in_an_outage()
    absent, restored = *pull(), *pull(["oven"])
    assert (absent.version, fields(absent, "model_removed"), restored.version) == (None, {"model": "oven"}, 1)
    remove_in_an_outage()
    assert expert_training.remove("oven")["warnings"] == []
    assert list(mlflow_client.search_registered_models()) == []


def refuse(*arguments):
    raise UnavailableError("It is out of reach.")


def test_removing_an_import_leaves_mlflows_model_of_that_name(oven, home, bundles, mlflow_client):
    store = ModelStore()
    (store.root / "oven").rename(home / "aside")
    store.add("oven", 1, bundles["leather"].bundle)
    assert fields(expert_training.remove("oven"), "other_model_in_mlflow") == {"model": "oven"}
    assert champion(mlflow_client, "oven") == 1


def test_a_renamed_model_retrains_even_after_an_interruption(oven, mlflow_client, monkeypatch):
    mlflow_client.create_registered_model("theirs")
    with pytest.raises(ConflictError):
        expert_training.rename("oven", "theirs")
    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(Journal, "rename_model", refuse)
        expert_training.rename("oven", "kiln")
    assert ModelStore().names() == ["oven"]
    assert expert_training.rename("oven", "kiln")["warnings"] == []
    assert retrain("kiln", [runs(60, 2)])[0].promoted
    assert (ModelStore().names(), Registry().names(), champion(mlflow_client, "kiln")) == (["kiln"], ["kiln"], 2)
    assert mlflow_client.get_experiment_by_name("expert-oven") is None


def test_the_registry_may_be_apart_from_the_runs(home, mlflow_client, tmp_path, monkeypatch):
    from mlflow import MlflowClient

    (tmp_path / "registry.db").write_bytes((home / "mlflow.db").read_bytes())
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", uri := f"sqlite:///{tmp_path / 'registry.db'}")
    registered = train(RECIPE, runs(14, 1))
    assert champion(MlflowClient(uri, uri), "oven") == 1
    assert list(mlflow_client.search_registered_models()) == []
    assert mlflow_client.get_run(registered.run_id).info.status == "FINISHED"
    monkeypatch.setenv("EXPERT_HOME", str(tmp_path / "station"))
    assert [(moved.model, moved.version) for moved in pull()] == [("oven", 1)]


def test_a_job_that_the_system_stops_says_so(home):
    first, second = (JobFolder.create(home / "jobs" / str(n), n, Retraining(name="a"), {}, None) for n in (1, 2))
    with first.held():
        process = second.spawn()
        wait_for((second.path / "started").exists)
        process.terminate()
        process.wait(60)
    assert "stopped by the system" in second.job().error
