import os
import signal
import subprocess
import sys
from concurrent.futures import Future
from functools import partial

import numpy as np
import pytest

from expert.errors import InputError
from expert.tables import Table
from expert_training.fitting import workers
from expert_training.fitting.families import find_family
from expert_training.fitting.workers import WORKERS_VARIABLE, Task, meanwhile, run_all, worker_count, worker_processes
from expert_training.pipelines import fit
from expert_training.recipe import Recipe

A, B, NOISE = np.random.default_rng(0).uniform(1, 9, (3, 55))
TABLE = Table({"a": A, "b": B, "y": A * np.sqrt(B) + NOISE, "grade": np.where(A + NOISE / 4 > B, "good", "bad")})

# It has no `if __name__ == "__main__"`.
SCRIPT = """
import joblib, time
from expert_training.fitting import workers
joblib.cpu_count = lambda: 2
with workers.worker_processes():
    print("started", flush=True)
    time.sleep(600)
"""


class LeftToTheWorkers(Future):
    def cancel(self):
        return False


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    monkeypatch.delenv(WORKERS_VARIABLE)


def die_unless_in(pid):
    return "done" if os.getpid() == pid else os._exit(1)


def test_a_worker_changes_no_result_and_no_error(two_cores, monkeypatch):
    recipes = [
        Recipe(name="trial", kind="surrogate", inputs=("a", "b"), outputs=("y",), family="mlp"),
        Recipe(name="trial", kind="classifier", inputs=("a", "b"), label="grade", sound="good", family="svm"),
    ]
    with worker_processes():
        with monkeypatch.context() as only_there:
            only_there.setattr(workers, "Future", LeftToTheWorkers)
            with pytest.raises(InputError, match="no family 'oak'") as raised:
                run_all([Task(partial(find_family, "oak", {}))])
            assert raised.value.field == "family"
            assert run_all([Task(os.getpid)]) != [os.getpid()]
            only_there.setattr(workers, "_run_here", None)
            shared = [fit(recipe, TABLE).bundle.to_files() for recipe in recipes]
        with monkeypatch.context() as first_there:
            first_there.setattr(workers, "Future", LeftToTheWorkers)
            assert run_all([Task(partial(die_unless_in, os.getpid()))]) == ["done"]
        assert run_all([Task(os.getpid)]) == [os.getpid()]
    assert shared == [fit(recipe, TABLE).bundle.to_files() for recipe in recipes]


def test_results_keep_their_order_and_nothing_waits_for_a_worker_to_start(two_cores):
    reports, chores = [], []
    with worker_processes():
        meanwhile(*[lambda: chores.append(len(reports))] * 3)
        squares = run_all([Task(partial(pow, n, 2)) for n in range(4)], "Squaring", lambda *step: reports.append(step))
        assert run_all([Task(os.getpid)]) == [os.getpid()]
    assert squares == [0, 1, 4, 9]
    assert reports == [("Squaring", done, 4) for done in range(5)]
    assert chores == [1]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_script_runs_once_and_leaves_no_process_when_it_is_killed(two_cores, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"started\n"
        process.send_signal(signal.SIGKILL)
        # Its children hold these pipes too, which close only when the last has gone.
        assert process.communicate(timeout=60) == (b"", b"")


@pytest.mark.parametrize(("cores", "asked", "count"), [(2, "", 2), (64, "", 4), (64, "8", 8), (2, "8", 2), (8, "1", 1)])
def test_the_setting_and_the_cores_limit_the_workers(monkeypatch, cores, asked, count):
    monkeypatch.setattr("joblib.cpu_count", lambda: cores)
    monkeypatch.setenv(WORKERS_VARIABLE, asked)
    assert worker_count() == count


@pytest.mark.parametrize("asked", ["0", "-1", "two", "1.5"])
def test_a_bad_setting_is_named(monkeypatch, asked):
    monkeypatch.setenv(WORKERS_VARIABLE, asked)
    with pytest.raises(InputError, match=f"{WORKERS_VARIABLE} is '{asked}'"):
        worker_count()
