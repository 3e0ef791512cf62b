"""The drift monitor on simulated lines: steady ones, and ones whose phase creeps."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import expert
from benchmarks.common import print_markdown, trained_home
from expert.journal import Journal, batch_of
from expert.monitoring.drift import check_drift
from expert_datasets.tiles import Rig, simulate_tiles

MIXES = {
    "equal classes": None,
    "90 % sound": {"sound": 0.9, "chip": 0.04, "crack": 0.04, "warp": 0.02},
}
STEP = 100
DEGREES_A_STEP = 0.1


class Check(NamedTuple):
    tiles: int
    alarm: bool
    moved: list[str]


def checks(model, folder: Path, mix, steps: int, degrees_a_step: float, seed: int) -> Iterator[Check]:
    """Inspect a line's tiles, and ask the monitor after every hundred."""
    journal = Journal(folder / f"journal-{seed}-{degrees_a_step}-{bool(mix)}.db")
    for step in range(steps):
        rig = Rig(phase_offset_deg=Rig().phase_offset_deg + step * degrees_a_step)
        journal.record(batch_of(model, simulate_tiles(STEP, 1000 * seed + step, rig=rig, mix=mix), "line"))
        found = check_drift(journal, model)
        yield Check((step + 1) * STEP, found["drifting"], [moved["parameter"] for moved in found["moved"]])
    journal.close()


def accuracy(model, mix, degrees: float, count: int = 2000) -> float:
    """Of the label, in per cent, on the same tiles whatever the phase."""
    table = simulate_tiles(count, 999, rig=Rig(phase_offset_deg=Rig().phase_offset_deg + degrees), mix=mix)
    labels = [result["label"] for result in model.results(table)]
    return 100 * float(np.mean(np.array(labels) == model.true_labels(table)))


def main() -> None:
    rows = []
    with trained_home() as home:
        model = expert.load("tiles")
        for name, mix in MIXES.items():
            for seed in (1, 2, 3):
                false_alarms = sum(check.alarm for check in checks(model, home, mix, 100, 0, seed))
                first = next(check for check in checks(model, home, mix, 300, DEGREES_A_STEP, seed) if check.alarm)
                degrees = (first.tiles // STEP - 1) * DEGREES_A_STEP
                fall = f"{accuracy(model, mix, 0):.1f} to {accuracy(model, mix, degrees):.1f}"
                rows.append([name, false_alarms, f"{degrees:.1f}", fall, ", ".join(first.moved[:2])])
    header = ["Simulated line", "Alarms in 10,000 steady tiles", "Drift flagged at, degrees", "Accuracy by then, %"]
    print_markdown([*header, "Named first"], rows)


if __name__ == "__main__":
    main()
