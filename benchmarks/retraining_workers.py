"""Twenty models retrained on one worker and on two: `python -m benchmarks.retraining_workers`."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_markdown
from benchmarks.retraining_cases import stock_models

MODELS = 20


def timed_retraining(folder, workers, data):
    """The whole command's wall time, start-up and MLflow included, and what it decided."""
    home = shutil.copytree(folder / "home", folder / f"home-{workers}")
    command = [sys.executable, "-m", "expert_cli", "retrain", "--all", "--data", data, "--workers", str(workers)]
    started = time.perf_counter()
    done = subprocess.run(
        [*command, "--format", "json"], env=os.environ | {"EXPERT_HOME": str(home)}, capture_output=True, check=True
    )
    seconds = time.perf_counter() - started
    return seconds, [(result["outcome"], result["ratios"]) for result in json.loads(done.stdout)["results"]]


def main():
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["EXPERT_HOME"] = str(folder / "home")
        data = stock_models(MODELS, folder, family="gp")
        (one, decided), (two, again) = (timed_retraining(folder, workers, data) for workers in (1, 2))
    assert decided == again, "the number of workers changed a decision"
    figures = [MODELS, f"{one:.1f}", f"{two:.1f}", f"{two / one:.2f}"]
    print_markdown(["Models", "One worker, s", "Two workers, s", "Ratio"], [figures])


if __name__ == "__main__":
    main()
