"""Reading the rows that a recipe trains on."""

import os
from pathlib import Path
from typing import Any

import expert_datasets
from expert.errors import InputError
from expert.tables import Table, as_table
from expert_training.fitting.kept_table import KEPT_TABLE, kept_table
from expert_training.pipelines import trainer_for
from expert_training.recipe import BUILTIN, Recipe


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
