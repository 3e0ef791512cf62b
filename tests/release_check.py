"""Install the committed project as users do, outside the checkout, and try it. It takes some minutes."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.samples import INSPECT, PREDICT, SETTING, tile_rows
from tests.server import Server

ROOT = Path(__file__).parents[1]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"


def run(*command, expect=0):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert done.returncode == expect, f"{command}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    return done


def install(scripts, requirement):
    run(scripts / "python", "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", requirement)


def check_station(scripts, folder):
    for library in ("torch", "mlflow", "sklearn"):
        run(scripts / "python", "-c", f"import {library}", expect=1)
    assert "[train]" in run(scripts / "expert", "train", "recipe", "leather", expect=2).stderr
    run(scripts / "expert", "demo", "--no-serve")
    run(scripts / "expert", "solve", "coating", "--target", "microhardness_hv=1500..")
    with Server(folder, python=scripts / "python") as server:
        client = server.client
        (result,) = client.post(PREDICT, json={"rows": [SETTING]}).json()["results"]
        assert abs(result["step_height_um"] - 94) < 0.1
        assert "verdict" in client.post(INSPECT, json={"rows": tile_rows()}).json()["results"][0]
        for path in ("/", "/console/main.js", "/v1/models/tiles/report"):
            client.get(path).raise_for_status()


def main():
    with tempfile.TemporaryDirectory(prefix="expert-release-") as temporary:
        folder = Path(temporary)
        os.chdir(folder)
        run("git", "clone", ROOT, "clone")
        run(sys.executable, "-m", "build", "clone", "--outdir", "dist")
        (wheel,) = (folder / "dist").glob("*.whl")
        git_url = (folder / "clone").as_uri().replace("file://", "git+file://localhost")  # older pips need a host
        for name, source in {"git": git_url, "wheel": wheel.as_uri()}.items():
            os.environ["EXPERT_HOME"] = str(folder / f"{name}-home")
            trainer, station = (folder / f"{name}-{role}" / SCRIPTS for role in ("trainer", "station"))
            for scripts, extra in ((trainer, "[train]"), (station, "")):
                run(sys.executable, "-m", "venv", scripts.parent)
                install(scripts, f"shopfloor-expert{extra} @ {source}")
            assert "reject" in run(trainer / "expert", "demo", "--no-serve").stdout
            check_station(station, folder)
            print(f"{name}: the demo trains with [train], and a station without it serves the models", flush=True)
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
