import os
import sys
import time

import pytest

from benchmarks.services import free_port, running
from expert.errors import UnavailableError
from expert_training.retraining import cluster
from expert_training.retraining.cluster import run_on_dask
from tests.findings import codes

distributed = pytest.importorskip("distributed")

_LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}


@pytest.fixture
def scheduler(tmp_path):
    """The address and the process of a stock scheduler with no worker."""
    port = free_port()
    command = [sys.executable, "-m", "dask", "scheduler", "--host", "127.0.0.1", "--port", port]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with running(command, tmp_path / "scheduler.log", port) as process:
        yield f"tcp://127.0.0.1:{port}", process


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_a_scheduler_that_goes_away_fails_each_task(scheduler, monkeypatch, ending):
    address, process = scheduler
    ask = distributed.Client.nthreads

    def ask_and_end(client):
        threads = ask(client)
        getattr(process, ending)()
        process.wait()
        return threads

    monkeypatch.setattr(distributed.Client, "nthreads", ask_and_end)
    results = dict(run_on_dask(abs, {"a": 1, "b": 2}, address))
    assert [(type(error), "went away" in str(error)) for error in results.values()] == [(UnavailableError, True)] * 2


def test_a_scheduler_without_the_package_is_named(scheduler, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def work(task): ...")
    monkeypatch.syspath_prepend(tmp_path)
    ((_, error),) = run_on_dask(__import__("only_here").work, {"a": 1}, scheduler[0])
    assert isinstance(error, UnavailableError)
    assert "Install this release" in str(error)


def test_a_task_that_kills_its_workers_is_one_message():
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **_LOOPBACK) as local,
    ):
        ((_, error),) = run_on_dask(os._exit, {"a": 1}, local.scheduler_address)
    assert isinstance(error, UnavailableError)
    assert "memory" in str(error)


def test_a_result_that_goes_with_the_last_worker_is_not_awaited_for_ever(monkeypatch):
    monkeypatch.setattr(cluster, "_NO_WORKER_S", 3)
    fetch = distributed.Future.result
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **_LOOPBACK) as local:

        def lose_and_fetch(future, timeout=None):
            assert timeout is not None
            local.sync(local.workers[0].close)
            while future.done():
                time.sleep(0.01)
            return fetch(future, timeout)

        monkeypatch.setattr(distributed.Future, "result", lose_and_fetch)
        ((_, error),) = run_on_dask(abs, {"a": 1}, local.scheduler_address)
    assert codes(error) == ["no_dask_worker"]


def test_a_tasks_own_timeout_is_its_result():
    def work(task):
        raise TimeoutError(task)

    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **_LOOPBACK) as local:
        ((_, error),) = run_on_dask(work, {"a": "its own"}, local.scheduler_address)
    assert repr(error) == "TimeoutError('its own')"


@pytest.mark.parametrize("address", ["tls://127.0.0.1:{port}", "tpc://127.0.0.1:{port}", "tcp://127.0.0.1:port"])
def test_a_bad_address_is_one_message_and_leaves_no_client_open(address, monkeypatch):
    clients = []
    start = distributed.Client.start

    def note_and_start(client, **options):
        clients.append(client)
        start(client, **options)

    monkeypatch.setattr(distributed.Client, "start", note_and_start)
    with pytest.raises(UnavailableError, match="Can't reach"):
        list(run_on_dask(abs, {"a": 1}, address.format(port=free_port())))
    assert [client.status for client in clients] == ["closed"]
