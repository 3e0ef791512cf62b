import os
import socket

import pytest

from benchmarks.services import mlflow_server
from expert.errors import BundleError, UnavailableError
from expert.store.model_store import ModelStore
from expert_training import pull, retrain, rollback, train
from expert_training.registry.tracking import server
from expert_training.registry.tracking.registry import Registry
from expert_training.retraining.cluster import run_in_processes
from tests.findings import codes
from tests.training.oven import RECIPE, runs


def test_a_process_that_dies_fails_its_own_task_alone():
    def work(number):
        return os._exit(1) if number == 1 else 12 // number

    results = dict(run_in_processes(work, {str(number): number for number in range(5)}, workers=2))
    assert [type(results[name]) for name in "01"] == [ZeroDivisionError, UnavailableError]
    assert codes(results["1"]) == ["worker_died"]
    assert [results[name] for name in "234"] == [6, 4, 3]


def test_dask_workers_do_the_fitting():
    distributed = pytest.importorskip("distributed")
    for name in "ab":
        train(RECIPE.model_copy(update={"name": name}), runs(14, 1))
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        results = retrain(data=[runs(60, 2)], scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count == 2
    assert [(result.model, result.version) for result in results] == [("a", 2), ("b", 2)]


def test_a_station_follows_a_real_server(embedded_mlflow, tmp_path, monkeypatch):
    def on(folder):
        monkeypatch.setenv("EXPERT_HOME", str(tmp_path / folder))
        return ModelStore()

    monkeypatch.setattr(server, "_PAGE_SIZE", 1)
    with mlflow_server(embedded_mlflow, tmp_path) as uri:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        trainer = on("trainer")
        for name in ("oven", "печь"):
            train(RECIPE.model_copy(update={"name": name}), runs(14, 1))
        assert retrain("oven", [runs(60, 2)])[0].promoted
        assert retrain("oven", [runs(60, 2)])[0].outcome == "nothing_new"
        station = on("station")
        assert [(moved.model, moved.version) for moved in pull()] == [("oven", 2), ("печь", 1)]
        assert station.bundle("oven").to_files() == trainer.bundle("oven").to_files()
        on("trainer")
        rollback("oven")
        on("station")
        assert [moved.changed for moved in pull()] == [True, False]
        assert station.live_version("oven") == 1

        # The server may be the registry alone, with the runs elsewhere.
        with monkeypatch.context() as apart:
            apart.delenv("MLFLOW_TRACKING_URI")
            apart.setenv("MLFLOW_REGISTRY_URI", uri)
            on("embedded")
            registered = train(RECIPE.model_copy(update={"name": "kiln"}), runs(14, 1))
            assert server.Server(uri).champion("kiln")[:2] == (1, registered.run_id)
            assert Registry().download("kiln", 1)[0].card == registered.card

        # A file that the server has lost is damage, for the trainer as for a station.
        for graph in (tmp_path / "artifacts").rglob("model.onnx"):
            graph.unlink()
        for origin in (Registry(), server.Server(uri)):
            with pytest.raises(BundleError, match="damaged"):
                origin.download("печь", 1)
        monkeypatch.setattr(server, "_PAGE_SIZE", 10**6)
        with pytest.raises(UnavailableError, match="max_results"):
            pull()
    assert not (tmp_path / "trainer" / "mlflow.db").exists()


def test_an_outage_is_one_message_without_the_password(expert, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ann:secret@127.0.0.1:{closed.getsockname()[1]}")
        outcome = expert("models", "pull")
    assert (outcome.code, "Can't use MLflow" in outcome.err, "secret" in outcome.err) == (1, True, False)
