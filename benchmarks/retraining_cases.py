"""Simulated runs of the built-in problems and of gauged parts, right and wrong, for retraining's trials and tests."""

import numpy as np

from expert.formulas.leather import step_height_um
from expert.tables import Table
from expert.tables.writing import csv_bytes
from expert_datasets.coating import RANGES, measure_coating
from expert_datasets.tiles import simulate_tiles
from expert_training import Recipe, train

COATING_OUTPUTS = ("microhardness_hv", "inner_layer_um", "outer_layer_um")
LEATHER_NOISE_UM = 1.5

RECIPES = {
    # With no formula, which would leave a model nothing to learn.
    "leather": Recipe(name="leather", kind="surrogate", outputs=("step_height_um",), simulated=True),
    "coating": Recipe(name="coating", kind="surrogate", outputs=COATING_OUTPUTS, simulated=True),
    "tiles": Recipe(name="tiles", kind="tiles", simulated=True),
    "parts": Recipe(name="parts", kind="classifier", label="defect", sound="sound", simulated=True),
}
QUICK_FAMILIES = {"leather": "quadratic", "coating": "quadratic", "tiles": "svm", "parts": "svm"}
FAULTS = ("shuffled labels", "mm for um, output", "wrong unit, input", "noise")
SUBTLE = "a small bias"
"""A gauge that reads 4 % high, or one tile in five with another's label."""
WRONG_SHARE = 0.02


def measure(problem, count, seed):
    """`count` new runs, tiles or parts."""
    rng = np.random.default_rng(seed)
    if problem == "parts":
        # Three in ten are defective, and then one of two gauges reads 3.5 to 7 standard deviations off.
        readings, defective = rng.normal(size=(count, 4)), rng.random(count) < 0.3
        readings[np.arange(count), rng.integers(2, size=count)] += defective * rng.uniform(3.5, 7, count)
        gauges = {f"gauge_{number}": 20 + column for number, column in enumerate(readings.T)}
        return Table(gauges | {"defect": np.where(defective, "faulty", "sound").tolist()})
    if problem == "tiles":
        return simulate_tiles(count, seed)
    if problem == "coating":
        settings = rng.uniform(*np.array(list(RANGES.values())).T, size=(count, len(RANGES)))
        columns = np.hstack([settings, measure_coating(settings, rng)]).T
        return Table(dict(zip((*RANGES, *COATING_OUTPUTS), columns, strict=True)))
    runout, feed = rng.uniform(25, 200, count), rng.uniform(0.1, 0.35, count)
    step = step_height_um(runout, feed) + rng.normal(0, LEATHER_NOISE_UM, count)
    return Table({"runout_um": runout, "feed_m_s": feed, "step_height_um": step})


def spoil(problem, table, fault, seed):
    """The table with one of `FAULTS`, or `SUBTLE`."""
    rng = np.random.default_rng(seed)
    columns = {name: np.array(cells, dtype=object) for name, cells in table.to_columns().items()}
    if problem == "tiles":
        inputs = [name for name in columns if name.endswith(("_re", "_im"))]
        targets, in_um, tiles = ["defect", "defect_size", "defect_place"], "defect_size", len(table) // 4
        order = (4 * rng.permutation(tiles)[:, None] + np.arange(4)).ravel()
    else:
        targets = RECIPES[problem].outputs
        inputs, in_um, order = [table.names[0]], targets[-1], rng.permutation(len(table))
    if fault == "shuffled labels":
        columns |= {name: columns[name][order] for name in targets}
    elif fault == SUBTLE and problem == "tiles":
        order = np.where(np.arange(len(table)) < len(table) // 20 * 4, order, np.arange(len(table)))
        columns |= {name: columns[name][order] for name in targets}
    elif fault == SUBTLE:
        columns |= {name: columns[name] * 1.04 for name in targets}
    elif fault == "noise":
        for name in inputs if problem == "tiles" else targets:
            values = columns[name].astype(float)
            columns[name] = rng.normal(values.mean(), values.std(), len(values))
    else:
        for name in inputs if fault == "wrong unit, input" else [in_um]:
            columns[name] = [cell and cell / 1000 for cell in columns[name]]
    return Table({name: list(cells) for name, cells in columns.items()})


def mislabel(table, seed):
    """The table with `WRONG_SHARE` of its parts or tiles given another class, at random."""
    rng, columns = np.random.default_rng(seed), table.to_columns()
    rows_each = 4 if table.has("rotation") else 1
    classes, y = np.unique(columns["defect"][::rows_each], return_inverse=True)
    y += (rng.random(len(y)) < WRONG_SHARE) * rng.integers(1, len(classes), len(y))
    return Table(columns | {"defect": classes[y % len(classes)].repeat(rows_each).tolist()})


def stock_models(count, folder, family="quadratic"):
    """Train `count` coating models in EXPERT_HOME, each on its own runs. Return a file of new runs."""
    for seed in range(1, count + 1):
        recipe = RECIPES["coating"].model_copy(update={"name": f"bath-{seed}", "family": family})
        train(recipe, measure("coating", 40, seed))
    (data := folder / "new.csv").write_bytes(csv_bytes(measure("coating", 70, 0).to_rows()))
    return str(data)
