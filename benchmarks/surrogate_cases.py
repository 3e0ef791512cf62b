"""The tables that surrogates are measured on, each split into rows to train on and rows to test on."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

import expert_datasets
from benchmarks.common import REFERENCE_DATA
from expert.formulas.leather import step_height_um
from expert.tables import ReadOptions, Table, read_table
from expert.types import Floats
from expert_training.fitting.columns import read_inputs
from expert_training.fitting.cross_validation import fold_groups
from expert_training.recipe import Recipe

LEATHER_RANGES = [25, 0.05], [200, 0.3]


class Split(NamedTuple):
    x: Floats
    y: Floats
    test_x: Floats
    test_y: Floats


def matrix(table: Table, names: list[str]) -> Floats:
    """The complete rows of these columns. A text factor is its level's index."""
    values = read_inputs(table, names, Recipe(name="any", kind="surrogate", outputs=("any",)))[1]
    return values[~np.isnan(values).any(axis=1)]


def five_folds(file: str, inputs: slice, output: int, **options: object) -> list[Split]:
    """Distinct settings are numbered as they first appear, and a row's fold is that number modulo 5."""
    table = read_table(REFERENCE_DATA / "process" / file, ReadOptions(**options))
    rows = matrix(table, [*table.names[inputs], table.names[output]])
    x, y = rows[:, :-1], rows[:, -1]
    folds = fold_groups(x) % 5
    return [Split(x[folds != fold], y[folds != fold], x[folds == fold], y[folds == fold]) for fold in range(5)]


def targets() -> Iterator[tuple[str, list[Split]]]:
    """The defaults were chosen with these in view."""
    leather = matrix(expert_datasets.load("leather"), ["runout_um", "feed_m_s", "step_height_um"])
    off_grid = np.random.default_rng(0).uniform(*LEATHER_RANGES, (2000, 2))
    yield "Leather, off the grid", [Split(leather[:, :2], leather[:, 2], off_grid, step_height_um(*off_grid.T))]
    yield "Slump table, flow", five_folds("slump_test.data", slice(1, 8), 9)
    yield "Slump table, strength", five_folds("slump_test.data", slice(1, 8), 10)
    yield "3D printer", five_folds("AutoAM_dataset.csv", slice(0, 4), 4)
    yield "Concrete", five_folds("Concrete_Data.xls", slice(0, 8), 8)


def others() -> Iterator[tuple[str, list[Split]]]:
    """Of these, only the perovskite table and grinding's T1 had a part in setting a default."""
    for column, name in enumerate(("T1", "T2", "T3"), start=7):
        yield f"Grinding, {name}", five_folds("grinding.csv", slice(1, 7), column)
    workbook = "ML Perov Data Stanford.xlsx"
    yield "Perovskite efficiency", five_folds(workbook, slice(2, 8), 12, sheets="2020_*_device")
    rng = np.random.default_rng(0)
    box_behnken = np.array([*(p for p in product((0, 0.5, 1), repeat=3) if p.count(0.5) == 1), *[(0.5,) * 3] * 3])
    yield "Tool life, 15-run Box-Behnken (simulated)", simulated(tool_life, lambda: box_behnken, 1.0, rng)
    yield "Ishigami, 80 rows (simulated)", simulated(ishigami, lambda: rng.random((80, 3)), 0.3, rng)
    yield "A cliff, 120 rows (simulated)", simulated(cliff, lambda: rng.random((120, 5)), 0.1, rng)


def simulated(
    truth: Callable[[Floats], Floats], design: Callable[[], Floats], noise_sd: float, rng: np.random.Generator
) -> list[Split]:
    splits = []
    for x in (design() for _ in range(4)):
        test_x = rng.random((250, x.shape[1]))
        y, test_y = (rng.normal(truth(each), noise_sd) for each in (x, test_x))
        splits.append(Split(x, y, test_x, test_y))
    return splits


def tool_life(x: Floats) -> Floats:
    """Taylor's law in speed, feed and depth of cut."""
    return 90 * (1 + 0.5 * x[:, 0]) ** -3.5 * (1 + x[:, 1]) ** -0.9 * (1 + x[:, 2]) ** -0.4


def ishigami(x: Floats) -> Floats:
    a, b, c = (np.pi * (2 * x - 1)).T
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def cliff(x: Floats) -> Floats:
    return x[:, 0] + 2.0 * ((x[:, 1] > 0.6) & (x[:, 2] > 0.3))
