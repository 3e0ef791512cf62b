"""The rows and columns that a surrogate learns from, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from expert.errors import InputError, LimitError
from expert.surrogate.model import SUFFIXES
from expert.tables import Table, match_key
from expert.types import Floats, Ints, Problems
from expert.variables import Variable, too_large
from expert_models.surrogate.coding import Coding
from expert_training import columns
from expert_training.recipe import Recipe

_FEWEST_ROWS = 6
_FEWEST_GROUPS = 3
_MOST_COLUMNS = 300


@dataclass(frozen=True)
class Study:
    inputs: Sequence[Variable]
    outputs: Sequence[Variable]
    settings: Floats
    """(n_rows, n_inputs)."""
    measured: Floats
    """(n_rows, n_outputs), with NaN where an output is missing."""
    groups: Ints
    row_numbers: Ints
    """As the user's file counts them."""
    notes: Sequence[str]
    warnings: Sequence[str]

    @cached_property
    def coding(self) -> Coding:
        return Coding(self.inputs)

    def rows_with(self, output: int) -> Ints:
        return np.flatnonzero(~np.isnan(self.measured[:, output]))


def read_study(recipe: Recipe, table: Table) -> Study:
    output_names = _output_names(recipe, table)
    input_names, notes = columns.choose_inputs(table, recipe, output_names)
    for name in (*input_names, *output_names):
        if faults := too_large(table, [name], table.numbers(name)[0][:, None]):
            raise InputError(faults[min(faults)], name)
    inputs, settings, problems = columns.read_inputs(table, input_names, recipe)
    values, gaps = zip(*(_read_output(table, name) for name in output_names), strict=True)
    measured = np.column_stack(values)
    warnings = columns.left_out_warnings(problems)
    for name, faults in zip(output_names, gaps, strict=True):
        own = {row: f"of {name!r} alone: {fault}" for row, fault in faults.items() if row not in problems}
        warnings += columns.left_out_warnings(own)

    rows = np.flatnonzero(~np.isnan(settings).any(axis=1) & ~np.isnan(measured).all(axis=1))
    usable = table.take(rows)
    named = usable.texts(recipe.group) if recipe.group else None
    groups = columns.fold_groups(settings[rows], named) if len(rows) else rows
    for name, column in zip(output_names, measured[rows].T, strict=True):
        _check_enough(table, recipe, name, groups[~np.isnan(column)], warnings)
    if len(rows) < len(table):
        # The ranges and levels must be those of rows that teach the model something.
        inputs, settings[rows], _ = columns.read_inputs(usable, input_names, recipe)
    outputs = [
        Variable.describing(name, column, columns.unit_of(table, name, recipe))
        for name, column in zip(output_names, measured[rows].T, strict=True)
    ]
    warnings += columns.few_rows_warnings(len(rows), len(inputs), len(outputs))
    warnings += [
        f"{variable.name!r} is the same in every row, so the model can learn nothing about it."
        for variable in (*inputs, *outputs)
        if variable.low == variable.high
    ]
    numbers = np.array(usable.row_numbers)
    study = Study(inputs, outputs, settings[rows], measured[rows], groups, numbers, notes, warnings)
    if (width := len(study.coding.names)) > _MOST_COLUMNS:
        raise LimitError(
            f"The inputs make {width} columns, counting each level of a text factor, and the limit is "
            f"{_MOST_COLUMNS}. Name fewer with --inputs.",
            "inputs",
        )
    return study


def _output_names(recipe: Recipe, table: Table) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(table.find_all(recipe.outputs)))
    if not names:
        raise InputError(f"Name the columns to predict with --outputs, from {', '.join(table.names)}.", "outputs")
    taken = {match_key(name + end): f"a field of {name!r}" for name in names for end in SUFFIXES if end}
    taken["extrapolating"] = "the extrapolation flag"
    for name in names:
        if use := taken.get(match_key(name)):
            raise InputError(f"The output {name!r} would share its name with {use}. Rename the column.", "outputs")
    return names


def _read_output(table: Table, name: str) -> tuple[Floats, Problems]:
    values, faults = table.numbers(name)
    if len(table) and not table.is_numeric(name):
        raise InputError(
            f"The output {name!r} must be a column of numbers. {faults[min(faults)].rstrip('.')}. "
            "To predict a label, use `expert train classifier`.",
            name,
        )
    return values, faults


def _check_enough(table: Table, recipe: Recipe, output: str, groups: Ints, left_out: Sequence[str]) -> None:
    if len(groups) < _FEWEST_ROWS:
        raise InputError(
            f"{table.source} has too few rows to learn {output!r}: {len(groups)} can be used, and at least "
            f"{_FEWEST_ROWS} are needed. {left_out[0] if left_out else 'Add more runs.'}",
            output,
        )
    if (count := len(set(groups))) < _FEWEST_GROUPS:
        kind = f"groups of {recipe.group!r} with no setting in common" if recipe.group else "distinct settings"
        raise InputError(
            f"{table.source} has too few {kind} to cross-validate {output!r}: {count}, where at least "
            f"{_FEWEST_GROUPS} are needed. Add more{', or leave out --group' if recipe.group else ''}.",
            "group" if recipe.group else output,
        )
