"""A surrogate's drift monitor on simulated processes, whose truth is known: steady ones, and ones that change."""

import argparse
import statistics
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_markdown, scratch_home
from expert.inference.kinds import open_model
from expert.journal import Journal, RunQuery
from expert.journal.production.reports import read_reports
from expert.monitoring.drift import WINDOW
from expert.monitoring.run_drift import check_runs, run_finding
from expert.tables import Table
from expert_training import Recipe
from expert_training.pipelines import fit

STEADY_RUNS, RUNS_BEFORE, RUNS_AFTER = 300, 50, 100
ASKED_EVERY = 5


class Process(NamedTuple):
    """Inputs from 0 to 1, a curved response that a quadratic misses a little, and noise of standard deviation 1."""

    n_inputs: int
    n_training: int
    products: int = 0
    """How many fixed settings production uses. With 0, each run has its own."""
    heavy_tails: bool = False


class Change(NamedTuple):
    offset: float = 0
    scatter: float = 1
    first_input: float = 0
    """Added to the first input, whose training range is 1 wide."""


PROCESSES = {
    "2 inputs, 15 rows": Process(2, 15),
    "3 inputs, 40 rows": Process(3, 40),
    "3 inputs, 40 rows, one product": Process(3, 40, products=1),
    "5 inputs, 150 rows, heavy tails": Process(5, 150, heavy_tails=True),
}
CHANGES = {
    "Offset of 1.5 sd": Change(offset=1.5),
    "Offset of 3 sd": Change(offset=3),
    "Scatter tripled": Change(scatter=3),
    "An input leaves its range": Change(first_input=1),
}


def simulate(process: Process, settings, random, change: Change = Change()) -> list[dict]:  # noqa: B008
    x = settings + change.first_input * np.eye(process.n_inputs)[0]
    noise = random.standard_t(4, len(x)) / 2**0.5 if process.heavy_tails else random.normal(size=len(x))
    y = (
        50
        + 10 * x.sum(axis=1)
        + 8 * x[:, 0] * x[:, 1]
        + 4 * np.sin(3 * x[:, 0])
        + change.offset
        + change.scatter * noise
    )
    names = [*(f"x{number}" for number in range(process.n_inputs)), "y"]
    return [dict(zip(names, row, strict=True)) for row in np.column_stack([x, y]).round(4).tolist()]


class Line:
    """A model trained on its own rows, and the production that follows."""

    def __init__(self, process: Process, seed: int, family: str | None = "quadratic") -> None:
        self._process, self._random = process, np.random.default_rng([seed, *process])
        rows = simulate(process, self._random.random((process.n_training, process.n_inputs)), self._random)
        inputs = tuple(rows[0])[:-1]
        recipe = Recipe(name="line", kind="surrogate", inputs=inputs, outputs=("y",), family=family, simulated=True)
        self.model = open_model(fit(recipe.as_draft(), Table.from_rows(rows)).bundle, "line", 1)
        self._products = self._random.uniform(0.1, 0.9, (process.products, process.n_inputs))

    def produce(self, count: int, change: Change = Change()) -> list[dict]:  # noqa: B008
        settings = self._random.random((count, self._process.n_inputs))
        if len(self._products):
            settings = self._random.choice(self._products, count)
        return simulate(self._process, settings, self._random, change)

    def alarms(self, rows: list[dict], folder: Path, start: int = 0) -> Iterator[int]:
        """Record the rows, and yield the number of runs after `start` wherever the monitor raises an alarm."""
        reports = read_reports(self.model, Table.from_rows(rows), "line", are_results=True, id_column=None, key=None)
        with closing(Journal(folder / f"{self._random.integers(2**62)}.db")) as journal:
            journal.record_runs(reports)
            runs = journal.runs.latest(RunQuery(), len(rows))
        for count in range(start + ASKED_EVERY, len(runs) + 1, ASKED_EVERY):
            window = runs[-count:][:WINDOW]
            if run_finding(check_runs(self.model.card, window, window))["severity"] == "warning":
                yield count - start

    def runs_to_alarm(self, change: Change, folder: Path) -> float:
        rows = self.produce(RUNS_BEFORE) + self.produce(RUNS_AFTER, change)
        return next(self.alarms(rows, folder, RUNS_BEFORE), np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    rows = []
    with scratch_home() as folder:
        for name, process in PROCESSES.items():
            lines = [Line(process, options.first_seed + number) for number in range(options.lines)]
            false = sum(any(line.alarms(line.produce(STEADY_RUNS), folder)) for line in lines)
            rows.append([name, f"{false} of {len(lines)}"])
            for change in CHANGES.values():
                delays = [line.runs_to_alarm(change, folder) for line in lines]
                found = [delay for delay in delays if delay < np.inf]
                rows[-1].append(f"{len(found)}, after {statistics.median(found):.0f}" if found else "0")
    print_markdown(["Simulated process", f"Steady lines with an alarm in {STEADY_RUNS} runs", *CHANGES], rows)


if __name__ == "__main__":
    main()
