"""The one way from a recipe to its rows and on to a checked bundle, and the table of kinds for training."""

import os
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import expert_datasets
from expert.errors import InputError
from expert.system.progress import Progress, silent
from expert.tables import Table, as_table
from expert_training.fitting.kept_table import KEPT_TABLE, kept_table
from expert_training.fitting.trainer import Trained, Trainer
from expert_training.recipe import BUILTIN, Recipe

_SWEEPS = "sweeps.trainer:SweepTrainer", "sweeps.pipeline:fit_sweeps"
_TRAINERS = {
    "surrogate": ("fitting.trainer:Trainer", "surrogate.pipeline:fit_surrogate"),
    "classifier": ("fitting.trainer:Trainer", "inspection.pipeline:fit_classifier"),
    "tiles": ("inspection.tiles.trainer:TileTrainer", "inspection.pipeline:fit_tiles"),
    **dict.fromkeys(("sweeps", "sweep-regression"), _SWEEPS),
}
"""Each kind's trainer and pipeline."""


def trainer_for(kind: str) -> Trainer:
    """The trainer of a kind. It is imported on demand, so that one kind's libraries don't slow another's start."""
    trainer, pipeline = (f"expert_training.{name}" for name in _TRAINERS[kind])
    return resolve_name(trainer)(pipeline)


def fit(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    """Fit, cross-validate, export and check. Nothing is written or registered."""
    return trainer_for(recipe.kind).fit(recipe, table, progress)


def read_rows(recipe: Recipe, rows: Any = None) -> Table:
    """`rows`, or by default the recipe's `data`, as a table. A file is read with the recipe's options."""
    rows = recipe.data if rows is None else rows
    if rows is None:
        raise InputError(f"The recipe for {recipe.name!r} names no table. Set `data` to its path.", "data")
    if not isinstance(rows, str | os.PathLike):
        return as_table(rows)
    if isinstance(rows, str) and rows.startswith(BUILTIN):
        return expert_datasets.load(rows.removeprefix(BUILTIN))
    path = Path(rows)
    if path.name == KEPT_TABLE and path.is_file():
        return kept_table(path.read_bytes(), str(path))
    return trainer_for(recipe.kind).read(recipe, path)
