"""The rows and columns that a surrogate learns from, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from expert.errors import InputError, LimitError, some_of
from expert.inference.surrogate.mixture import Mixture, find_mixtures
from expert.inference.variables import Variable, too_large
from expert.tables import Table, match_key
from expert.types import Bools, Floats, Ints, Problems
from expert_models.surrogate.coding import Coding
from expert_models.surrogate.imputation import Imputer
from expert_training.fitting import columns
from expert_training.fitting.cross_validation import fold_groups
from expert_training.recipe import Recipe
from expert_training.surrogate.data import settable
from expert_training.surrogate.data.folds import is_designed
from expert_training.surrogate.data.formulas import OutputFormula, outside_domain, read_formulas
from expert_training.surrogate.data.outputs import Output, output_names, read_output

_FEWEST_ROWS = 6
_FEWEST_GROUPS, _FEWEST_FOUND_GROUPS = 3, 5
_MOST_COLUMNS = 300
_NAMED = 12


@dataclass(frozen=True)
class Dataset:
    recipe: Recipe
    """With its columns resolved."""
    inputs: Sequence[Variable]
    results: Sequence[Output]
    settings: Floats
    """(n_rows, n_inputs), with any gap filled in."""
    missing: Bools
    """Where those gaps were."""
    imputer: Imputer | None
    groups: Ints
    blocks: Ints
    """Each row's index among `block_names`. Without blocks all are 0."""
    block_names: Sequence[str]
    row_numbers: Ints
    """As the user's file counts them."""
    notes: Sequence[str]
    warnings: Sequence[str]
    mixtures: tuple[Mixture, ...]
    formulas: Mapping[str, OutputFormula]
    """By output, for those that have one."""

    @cached_property
    def coding(self) -> Coding:
        return Coding(self.inputs)

    @cached_property
    def mixture_columns(self) -> tuple[tuple[int, ...], ...]:
        """Each mixture's parts, among the columns of the `coding`."""
        return tuple(tuple(map(self.coding.names.index, mixture.parts)) for mixture in self.mixtures)

    @cached_property
    def outputs(self) -> list[Variable]:
        return [result.variable() for result in self.results]

    @cached_property
    def measured(self) -> Floats:
        """(n_rows, n_outputs), with NaN where an output is missing."""
        return np.column_stack([result.values for result in self.results])

    def rows_with(self, output: int) -> Ints:
        """The rows in which the output with this index was measured."""
        return np.flatnonzero(~np.isnan(self.results[output].values))


def read_dataset(recipe: Recipe, table: Table) -> Dataset:
    """Choose the columns, and leave out with a warning each row that can't be used."""
    asked, names = recipe, output_names(recipe, table)
    formulas = read_formulas(recipe, table, names)
    needed = [column for formula in formulas.values() for column in formula.columns.values()]
    recipe = recipe.model_copy(update={"outputs": names})
    recipe, notes, warnings = columns.choose_columns(table, recipe, names, needed=needed)
    for name in (*recipe.inputs, *names):
        if faults := too_large(table, [name], table.numbers(name)[0][:, None]):
            raise InputError(faults[min(faults)], name)
    inputs, settings, problems = _read_settings(table, recipe)
    for formula in formulas.values():
        problems = outside_domain(formula, table, recipe.inputs, settings) | problems
    mixtures = find_mixtures(np.delete(settings, list(problems), axis=0), inputs)
    problems = settable.off_total(table, mixtures, inputs, settings) | problems
    results, gaps = zip(*(read_output(table, name, recipe) for name in names), strict=True)
    left_out = columns.left_out_warnings(problems)
    for name, faults in zip(names, gaps, strict=True):
        own = {row: f"of {name!r} alone: {fault}" for row, fault in faults.items() if row not in problems}
        left_out += columns.left_out_warnings(own)

    rows = np.setdiff1d(np.flatnonzero(~np.isnan([each.values for each in results]).all(axis=0)), list(problems))
    rows = rows.astype(np.int64)
    usable, results = table.take(rows), tuple(result.take(rows) for result in results)
    named = usable.texts(recipe.group) if recipe.group else None
    groups = fold_groups(settings[rows], named) if len(rows) else rows
    if named and asked.group is None and len(set(groups)) < _FEWEST_FOUND_GROUPS:
        # The lots share these inputs' settings, so they can't be held out. Nobody asked for that, so it is no error.
        return read_dataset(asked.model_copy(update={"group": ""}), table)
    for result in results:
        _check_enough(table, recipe, result.name, groups[~np.isnan(result.values)], left_out)
    if len(rows) < len(table):
        # The ranges and levels must be those of rows that teach the model something.
        inputs, settings[rows], _ = columns.read_inputs(usable, recipe.inputs, recipe, allow_gaps=True)
    warnings += left_out
    variables = (*inputs, *(result.variable() for result in results))
    if constant := [repr(variable.name) for variable in variables if variable.low == variable.high]:
        warnings.append(
            f"The same in every row, so the model can learn nothing about it: {some_of(constant, _NAMED)}. "
            "Add runs in which it varies, or leave it out."
        )
    blocks, numbers = _read_blocks(usable, recipe), np.array(usable.row_numbers)
    settings, missing, imputer = settings[rows], np.isnan(settings[rows]), None
    inputs, counts = settable.with_steps(inputs, settings, recipe.steps)
    if missing.any():
        imputer = Imputer.fit(settings, np.array([not variable.levels for variable in inputs]))
        for mixture in mixtures:
            settings = mixture.completed(settings, inputs)
        settings = imputer(settings).clip([each.low for each in inputs], [each.high for each in inputs])
        notes.append(_gaps_note(inputs, missing))
    inputs, settings, totals = settable.on_total(mixtures, inputs, settings)
    notes += totals + counts
    rest = (*blocks, numbers, notes, warnings, mixtures, formulas)
    dataset = Dataset(recipe, inputs, results, settings, missing, imputer, groups, *rest)
    if (width := len(dataset.coding.names)) > _MOST_COLUMNS:
        raise LimitError(
            f"The inputs make {width} columns, counting each level of a text factor, and the limit is "
            f"{_MOST_COLUMNS}. Name fewer with --inputs.",
            "inputs",
        )
    return dataset


def _read_settings(table: Table, recipe: Recipe) -> tuple[list[Variable], Floats, Problems]:
    """A log's rows are kept despite their gaps. An experiment's are not: a guessed setting would spoil its few runs."""
    inputs, settings, problems = columns.read_inputs(table, recipe.inputs, recipe, allow_gaps=True)
    missing = np.isnan(settings)
    if not missing.any():
        return inputs, settings, problems
    whole = ~missing.any(axis=1)
    if whole.sum() >= _FEWEST_ROWS and is_designed(settings[whole]):
        return columns.read_inputs(table, recipe.inputs, recipe)
    sparse = np.flatnonzero(2 * missing.sum(axis=1) > len(inputs)).tolist()
    return inputs, settings, {row: f"{table.where(row)}: most of its inputs are missing" for row in sparse} | problems


def _gaps_note(inputs: Sequence[Variable], missing: Bools) -> str:
    names = some_of([repr(variable.name) for variable in inputs if variable.gap_share], _NAMED)
    return (
        f"{missing.any(axis=1).sum()} rows have gaps, which were filled in from their other inputs. "
        f"A question may lack {names} too, and then gets a wider interval."
    )


def _read_blocks(table: Table, recipe: Recipe) -> tuple[Ints, list[str]]:
    """Rows that name no block, such as runs added later, make one of their own."""
    if not recipe.block:
        return np.zeros(len(table), dtype=np.int64), []
    texts = [text or "(none)" for text in table.texts(recipe.block)]
    _, first, blocks = np.unique([match_key(text) for text in texts], return_index=True, return_inverse=True)
    if 2 * len(first) > len(table) or len(first) > _MOST_COLUMNS:
        raise InputError(
            f"{recipe.block!r} makes {len(first)} blocks of {len(table)} rows, which is too many. "
            "If it names lots or parts, give it with --group.",
            "block",
        )
    return blocks, [texts[row] for row in first] if len(first) > 1 else []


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
