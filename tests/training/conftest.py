import shutil

import pytest

from expert_training import train
from expert_training.fitting.trained import table_json
from expert_training.pipelines import fit
from expert_training.retraining.evaluation import out_of_fold
from tests.training.oven import RECIPE, runs, save

_DRAFTS = {}


@pytest.fixture(scope="session")
def empty_mlflow(tmp_path_factory):
    """MLflow takes seconds to make its schema, so it does that once."""
    from expert_training.registry.tracking.embedded import open_embedded

    folder = tmp_path_factory.mktemp("schema")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EXPERT_HOME", str(folder))
        open_embedded()
    return folder / "mlflow.db"


@pytest.fixture(autouse=True)
def _own_mlflow(home, empty_mlflow, tmp_path, monkeypatch):
    home.mkdir(exist_ok=True)
    shutil.copy(empty_mlflow, home)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


@pytest.fixture(autouse=True)
def _fit_each_table_once(monkeypatch):
    """Many tests offer the same rows to the same champion, and a fit depends on nothing else."""

    def remembered(recipe, table):
        key = recipe.model_dump_json(exclude={"data"}), table_json(table)
        if key not in _DRAFTS:
            _DRAFTS[key] = fit(recipe, table)
        return _DRAFTS[key]

    monkeypatch.setattr(out_of_fold, "fit", remembered)


@pytest.fixture
def mlflow_client(home):
    """MLflow's own view of the home."""
    from mlflow import MlflowClient

    uri = f"sqlite:///{home / 'mlflow.db'}"
    return MlflowClient(uri, uri)


@pytest.fixture
def oven():
    """Version 1 of a small surrogate, trained on oven.csv."""
    return train(RECIPE, save("oven.csv", runs(14, seed=1)))
