"""Accuracy, time and memory of models that take sweeps, and the slab's fit beside an instrument's own.

Give any of `slabs`, `materials` and `scale` to run only those.
"""

import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import expert
from benchmarks.common import REFERENCE_DATA, machine, print_markdown, scratch_home
from expert.inference.sweeps.parts import files_at
from expert_datasets.sweeps import write_sweeps
from expert_training import Recipe, train
from expert_training.pipelines import fit, read_rows

_REQUESTS = 30


def slabs() -> Iterator[tuple[str, str]]:
    for name, thickness_mm in (("PTFE", 3.16), ("acrylic", 2)):
        folder = REFERENCE_DATA / "sweeps" / "slabs"
        (ours,) = expert.measure(folder / f"{name}.s2p", frequency="80GHz", thickness_mm=thickness_mm)["results"]
        curve = np.loadtxt(folder / f"{name}_eps.txt", comments="!")
        theirs = [np.interp(80, curve[:, 0], curve[:, column]) for column in (1, 2)]
        yield (
            f"{name}: permittivity and loss tangent; the instrument's at 80 GHz",
            f"{ours['permittivity']:.3f}, {ours['loss_tangent']:.4f}; {theirs[0]:.3f}, {theirs[1]:.4f}",
        )


def materials() -> Iterator[tuple[str, str]]:
    """The product's own nested cross-validation, which each training reports."""
    recipe = Recipe(name="materials", kind="sweeps", data=str(REFERENCE_DATA / "sweeps" / "materials"))
    card = fit(recipe, read_rows(recipe)).bundle.card
    for each in (each for each in card.quality if each.metric == "accuracy"):
        yield f"Materials: {each.metric} of {each.family}, nested", f"{each.value:.3f}"
    for score in (score for score in card.scores if score.metric == "accuracy"):
        yield f"Materials: {score.metric} of {score.family}", f"{score.value:.3f}"


def scale() -> Iterator[tuple[str, str]]:
    from fastapi.testclient import TestClient

    from expert_serving.app import create_app

    with scratch_home() as home:
        write_sweeps(folder := home / "sweeps", 1000, 10_001)
        start = time.process_time()
        train(Recipe(name="line", kind="sweeps", data=str(folder), simulated=True))
        yield "Training on 1,000 simulated sweeps of 10,001 points, CPU seconds", f"{time.process_time() - start:.0f}"
        yield "Its peak memory, MB", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"
        times = []
        with TestClient(create_app(), base_url="http://localhost") as client:
            for file in files_at(folder / "wet")[:_REQUESTS]:
                upload = {"file": (file.name, Path(str(file.source)).read_bytes())}
                start = time.process_time()
                client.post("/v1/models/line/inspect", files=upload).raise_for_status()
                times.append(time.process_time() - start)
        yield "Inspecting one, client and service in one process, median CPU ms", f"{1000 * np.median(times):.0f}"


if __name__ == "__main__":
    print(machine())
    chosen = [part for part in (slabs, materials, scale) if part.__name__ in sys.argv[1:] or not sys.argv[1:]]
    print_markdown(["Figure", "Value"], (row for part in chosen for row in part()))
