"""Install the committed project as users do, outside the checkout, and try it. It takes some minutes.

Arguments choose among `git`, `wheel` and `lower-bounds`. The lower bounds have wheels for Python 3.11.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.samples import INSPECT, PREDICT, SETTING, tile_rows
from tests.server import Server

ROOT = Path(__file__).parents[1]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"


def run(*command, expect=0):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert done.returncode == expect, f"{command}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    return done


def install(scripts, requirement, constraints):
    run(scripts / "python", "-m", "pip", "install", "--no-compile", "-c", constraints, requirement)


def write_lower_bounds(project_file, target):
    """Constraints that hold each dependency of the station, [train] and [cluster] at the oldest release it admits."""
    project = tomllib.loads(project_file.read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["train"], *extras["cluster"]]
    others = [requirement for requirement in declared if not requirement.startswith(project["name"])]
    assert all(">=" in requirement for requirement in others), "every dependency needs a lower bound"
    target.write_text("\n".join(requirement.replace(">=", "==", 1) for requirement in others), encoding="utf-8")
    return target


def check_trainer(scripts):
    assert "reject" in run(scripts / "expert", "demo", "--no-serve").stdout
    run(scripts / "expert", "example", "coating", "runs.xlsx")
    options = "--name", "bath", "--outputs", "microhardness_hv", "--family", "quadratic"
    for _ in range(2):
        run(scripts / "expert", "train", "surrogate", "runs.xlsx", *options)
    for command in ("retrain bath", "models promote bath 2", "models rollback bath", "models remove bath --yes"):
        run(scripts / "expert", *command.split())


def check_station(scripts, folder):
    for library in ("torch", "mlflow", "sklearn", "contourpy"):
        run(scripts / "python", "-c", f"import {library}", expect=1)
    assert "[train]" in run(scripts / "expert", "train", "recipe", "leather", expect=2).stderr
    run(scripts / "expert", "demo", "--no-serve")
    run(scripts / "expert", "solve", "coating", "--target", "microhardness_hv=1500..")
    with Server(folder, python=scripts / "python") as server:
        client = server.client
        (result,) = client.post(PREDICT, json={"rows": [SETTING]}).json()["results"]
        assert abs(result["step_height_um"] - 94) < 0.1
        assert "verdict" in client.post(INSPECT, json={"rows": tile_rows()}).json()["results"][0]
        for path in ("/", "/docs", "/openapi.json", "/console/main.js"):
            client.get(path).raise_for_status()
        assert "Confusion matrix" in client.get("/v1/models/tiles/report").text


def main():
    with tempfile.TemporaryDirectory(prefix="expert-release-") as temporary:
        folder = Path(temporary)
        os.chdir(folder)
        run("git", "clone", ROOT, "clone")
        run(sys.executable, "-m", "build", "clone", "--outdir", "dist")
        (wheel,) = (folder / "dist").glob("*.whl")
        git_url = (folder / "clone").as_uri().replace("file://", "git+file://localhost")  # older pips need a host
        tested = ROOT / "constraints.txt"
        oldest = write_lower_bounds(folder / "clone" / "pyproject.toml", folder / "lower-bounds.txt")
        ways = {"git": (git_url, tested), "wheel": (wheel.as_uri(), tested), "lower-bounds": (wheel.as_uri(), oldest)}
        for name in sys.argv[1:] or ways:
            source, constraints = ways[name]
            os.environ["EXPERT_HOME"] = str(folder / f"{name}-home")
            trainer, station = (folder / f"{name}-{role}" / SCRIPTS for role in ("trainer", "station"))
            for scripts, extra in ((trainer, "[train]"), (station, "")):
                run(sys.executable, "-m", "venv", scripts.parent)
                install(scripts, f"shopfloor-expert{extra} @ {source}", constraints)
            check_trainer(trainer)
            check_station(station, folder)
            print(f"{name}: the demo trains with [train], and a station without it serves the models", flush=True)
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
