import pytest

from expert_training import train
from tests.training.oven import RECIPE, runs, save

_FITS = {}


@pytest.fixture(autouse=True)
def _own_working_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


@pytest.fixture
def embedded_mlflow():
    """The URI of the home's own MLflow store, which is empty."""
    from expert_training.registry.tracking.embedded import open_embedded

    return open_embedded()


@pytest.fixture
def mlflow_client(embedded_mlflow):
    """MLflow's own view of the home."""
    from mlflow import MlflowClient

    return MlflowClient(embedded_mlflow, embedded_mlflow)


@pytest.fixture
def oven(monkeypatch):
    """Version 1 of a small surrogate, trained on oven.csv. Tests that offer it the same rows share the fits."""
    from expert_training.fitting.kept_table import table_json
    from expert_training.pipelines import fit
    from expert_training.retraining.evaluation import out_of_fold

    def cached_fit(recipe, table):
        key = recipe.model_dump_json(exclude={"data"}), table_json(table)
        if key not in _FITS:
            _FITS[key] = fit(recipe, table)
        return _FITS[key]

    monkeypatch.setattr(out_of_fold, "fit", cached_fit)
    return train(RECIPE, save("oven.csv", runs(14, seed=1)))
