import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test has an empty EXPERT_HOME of its own."""
    folder = tmp_path / "home"
    monkeypatch.setenv("EXPERT_HOME", str(folder))
    return folder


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
