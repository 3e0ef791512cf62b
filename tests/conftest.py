import json
import os
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from tests.server import Server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules are loaded, so examples would depend on test order.
providers._get_local_constants = providers.Constants

os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.setdefault("EXPERT_TRAINING_WORKERS", "1")  # The tests themselves keep the cores busy.
os.environ.setdefault("OMP_NUM_THREADS", "1")  # So a library's threads would only spin.


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test has an empty EXPERT_HOME of its own."""
    folder = tmp_path / "home"
    monkeypatch.setenv("EXPERT_HOME", str(folder))
    return folder


@pytest.fixture(scope="session", autouse=True)
def _one_mlflow_schema():
    """MLflow takes over a second to build its schema, so later homes get a copy, as a home that has moved does."""
    from expert_training.registry.tracking import embedded

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(embedded, "_empty_store", cache(embedded._empty_store))
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data folder, ../shared/data, is absent")
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def expert(capsys):
    """Run the command in this process: `expert("predict", "leather", ...)`."""
    from expert_cli.main import run

    def invoke(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def bundles():
    """The three built-in models, each with a family that fits in a moment."""
    import expert_datasets
    from expert_training import load_recipe
    from expert_training.pipelines import fit

    families = {"leather": "quadratic", "coating": "quadratic", "tiles": "interval"}
    return {
        name: fit(load_recipe(name).model_copy(update={"family": family}), expert_datasets.load(name))
        for name, family in families.items()
    }


@pytest.fixture
def stocked_home(home, bundles):
    """A home whose store has version 1 of leather, coating and tiles, and no MLflow."""
    from expert.store.model_store import ModelStore

    store = ModelStore()
    for name, trained in bundles.items():
        store.add(name, 1, trained.bundle, trained.report_html.encode())
        store.set_live(name, 1, "first version")
    return home


@pytest.fixture
def serve(home, tmp_path):
    """Start the real server on loopback: `server = serve("--workers", "2")`, then `server.client.get(...)`."""
    with ExitStack() as running:
        yield lambda *arguments, **options: running.enter_context(Server(tmp_path, *arguments, **options))


@pytest.fixture
def client(stocked_home):
    """The service over `stocked_home`, in this process."""
    from fastapi.testclient import TestClient

    from expert_serving.app import create_app

    with TestClient(create_app(), base_url="http://localhost") as client:
        yield client
