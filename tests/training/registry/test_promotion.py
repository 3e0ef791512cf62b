import subprocess
import sys

import pytest

from expert.errors import ConflictError, NotFoundError, UnavailableError
from expert.store.model_store import ModelStore
from expert_training import promote, pull, retrain, rollback, train
from expert_training.registry import champion
from expert_training.registry.tracking.registry import Registry
from tests.findings import fields
from tests.training.oven import RECIPE, runs


class Crash(BaseException):
    pass


@pytest.fixture
def live(mlflow_client):
    """The store's live version, and MLflow's."""
    return lambda: (
        ModelStore().load("oven").version,
        int(mlflow_client.get_model_version_by_alias("oven", "champion").version),
    )


@pytest.fixture
def crashing(monkeypatch):
    def run(owner, step, action):
        def crash(*arguments, **options):
            raise Crash

        with monkeypatch.context() as patch:
            patch.setattr(owner, step, crash)
            with pytest.raises(Crash):
                action()

    return run


def test_rollbacks_retrace_the_promotions(oven, expert, live, mlflow_client):
    for seed in (2, 3):
        train(RECIPE, runs(14, seed))
    assert expert("models", "promote", "oven", "2", "--reason", "trial").code == 0
    assert expert("models", "promote", "oven", "--format", "json").json["version"] == 3
    assert not promote("oven", 3).changed
    assert [(rollback("oven").version, live()) for _ in range(2)] == [(2, (2, 2)), (1, (1, 1))]
    with pytest.raises(ConflictError) as refusal:
        rollback("oven")
    assert fields(refusal.value, "no_earlier_version") == {"version": 1}
    with pytest.raises(NotFoundError):
        promote("oven", 9)
    assert [promotion.version for promotion in ModelStore().history("oven")] == [1, 2, 3, 2, 1]
    assert "trial" in mlflow_client.get_model_version("oven", "2").tags.values()


@pytest.mark.parametrize(
    ("owner", "step", "mended"),
    [
        (ModelStore, "set_live", 1),
        (Registry, "note_promotion", 2),
        (Registry, "set_champion", 2),
        (champion, "_record_agreement", 2),
    ],
)
def test_the_next_command_mends_a_crashed_promotion(oven, live, crashing, owner, step, mended):
    train(RECIPE, runs(14, 2))
    crashing(owner, step, lambda: promote("oven", 2))
    assert live()[0] == mended
    pull()
    assert live() == (mended, mended)
    assert len(ModelStore().history("oven")) == mended


@pytest.mark.parametrize(
    ("owner", "step"),
    [(Registry, "add_version"), (Registry, "finish"), (ModelStore, "set_live"), (Registry, "set_champion")],
)
def test_the_next_run_finishes_a_crashed_retraining(oven, live, crashing, owner, step):
    crashing(owner, step, lambda: retrain("oven", [runs(60, 2)]))
    retrain("oven", [runs(60, 2)])
    assert (live(), ModelStore().versions("oven")) == ((2, 2), [1, 2])


def test_a_rollback_does_not_wait_for_mlflow(oven, live, monkeypatch):
    def refuse(*arguments):
        raise UnavailableError("MLflow is down.")

    promote("oven", train(RECIPE, runs(14, 2)).version)
    with monkeypatch.context() as patch:
        patch.setattr(Registry, "versions", refuse)
        assert fields(rollback("oven"), "alias_not_moved") == {"error": "MLflow is down."}
    assert live() == (1, 2)
    retrain("oven")
    assert live() == (1, 1)


def test_a_damaged_import_can_be_rolled_back(oven, live, home):
    store = ModelStore()
    store.add("oven", 7, store.bundle("oven"))
    store.set_live("oven", 7, "imported")
    (home / "models" / "oven" / "7" / "model.onnx").write_bytes(b"")
    assert rollback("oven").version == 1
    assert live() == (1, 1)


def test_the_store_follows_an_alias_that_was_moved_in_mlflow(oven, live, mlflow_client):
    train(RECIPE, runs(14, 2))
    mlflow_client.set_registered_model_alias("oven", "champion", "2")
    assert [moved.changed for _ in range(2) for moved in pull(["oven"])] == [True, False]
    assert live() == (2, 2)


def test_a_station_rolls_back_with_no_training_library(stocked_home):
    store = ModelStore()
    store.add("tiles", 2, store.bundle("tiles"))
    store.set_live("tiles", 2, "imported")
    script = (
        "import sys\nsys.modules.update(dict.fromkeys(['mlflow', 'sklearn', 'torch', 'joblib', 'sqlalchemy']))\n"
        "from expert_cli.main import run\nrun(['models', 'rollback', 'tiles'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, store.live_version("tiles")) == (0, 1), done.stderr
