"""The rows and columns that a surrogate learns from, checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from expert.errors import InputError, LimitError, some_of
from expert.findings import Finding, note, warning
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
    """The recipe with its columns resolved."""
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
    """The rows' numbers in the user's file."""
    findings: Sequence[Finding]
    mixtures: tuple[Mixture, ...]
    formulas: Mapping[str, OutputFormula]
    """By output, for those that have one."""
    inputs_are_set: bool = True
    """False where they are measured, as a sweep's features are. Plans and a quadratic's effects then tell nothing."""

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

    def rows_with(self, output: int) -> Ints:
        """The rows in which the output with this index was measured."""
        return np.flatnonzero(~np.isnan(self.results[output].values))


def read_dataset(asked: Recipe, table: Table) -> Dataset:
    """Choose the columns, and leave out with a warning each row that can't be used."""
    names = output_names(asked, table)
    formulas = read_formulas(asked, table, names)
    needed = tuple(column for formula in formulas.values() for column in formula.columns.values())
    recipe, findings = columns.choose_columns(table, asked.model_copy(update={"outputs": names}), names, needed=needed)
    inputs, settings, mixtures, problems = _checked_settings(table, recipe, formulas)
    rows, results, left_out = _usable_rows(table, recipe, problems)
    usable, settings = table.take(rows), settings[rows]
    named = usable.texts(recipe.group) if recipe.group else None
    groups = fold_groups(settings, named) if len(rows) else rows
    if named and asked.group is None and len(set(groups)) < _FEWEST_FOUND_GROUPS:
        # The lots share these inputs' settings, so they can't be held out. Nobody asked for that, so it is no error.
        return read_dataset(asked.model_copy(update={"group": ""}), table)
    for result in results:
        _check_enough(table, recipe, result.name, groups[~np.isnan(result.values)], left_out)
    if len(rows) < len(table):
        # The ranges and levels must be those of rows that teach the model something.
        inputs, settings, _ = columns.read_inputs(usable, recipe.inputs, recipe, allow_gaps=True)
    findings += [*left_out, *_constant_columns([*inputs, *map(Output.variable, results)])]
    blocks, missing = _read_blocks(usable, recipe), np.isnan(settings)
    inputs, counts = settable.with_steps(inputs, settings, recipe.steps)
    settings, imputer = _imputed(inputs, settings, mixtures, findings) if missing.any() else (settings, None)
    inputs, settings, totals = settable.on_total(mixtures, inputs, settings)
    rest = (*blocks, np.array(usable.row_numbers), findings + totals + counts, mixtures, formulas)
    dataset = Dataset(recipe, inputs, results, settings, missing, imputer, groups, *rest)
    if (width := len(dataset.coding.names)) > _MOST_COLUMNS:
        message = f"The inputs make {width} columns, counting each level of a text factor, and the limit is"
        raise LimitError(
            f"{message} {_MOST_COLUMNS}.", "inputs", code="too_many_inputs", remedy="Name fewer with --inputs."
        )
    return dataset


def _checked_settings(
    table: Table, recipe: Recipe, formulas: Mapping[str, OutputFormula]
) -> tuple[list[Variable], Floats, tuple[Mixture, ...], Problems]:
    """The inputs, their settings and mixtures. A row outside a formula's domain or off a total has a problem."""
    for name in (*recipe.inputs, *recipe.outputs):
        if faults := too_large(table, [name], table.numbers(name)[0][:, None]):
            raise InputError(faults[min(faults)], name)
    inputs, settings, problems = _read_settings(table, recipe)
    for formula in formulas.values():
        problems = outside_domain(formula, table, recipe.inputs, settings) | problems
    mixtures = find_mixtures(np.delete(settings, list(problems), axis=0), inputs)
    return inputs, settings, mixtures, settable.off_total(table, mixtures, inputs, settings) | problems


def _usable_rows(table: Table, recipe: Recipe, problems: Problems) -> tuple[Ints, list[Output], list[Finding]]:
    """The rows that have no problem and at least one output, their outputs, and warnings of what was left out."""
    results, left_out = [], columns.left_out_findings(table, problems)
    for name in recipe.outputs:
        result, faults = read_output(table, name, recipe)
        results.append(result)
        left_out += columns.left_out_findings(table, {row: faults[row] for row in faults.keys() - problems}, name)
    measured = np.flatnonzero(~np.isnan([each.values for each in results]).all(axis=0))
    rows = np.setdiff1d(measured, list(problems)).astype(np.int64)
    return rows, [result.take(rows) for result in results], left_out


def _read_settings(table: Table, recipe: Recipe) -> tuple[list[Variable], Floats, Problems]:
    """Read the inputs. A log's rows may have gaps, but in an experiment a guessed setting would spoil its few runs."""
    inputs, settings, problems = columns.read_inputs(table, recipe.inputs, recipe, allow_gaps=True)
    missing = np.isnan(settings)
    if not missing.any():
        return inputs, settings, problems
    whole = ~missing.any(axis=1)
    if whole.sum() >= _FEWEST_ROWS and is_designed(settings[whole]):
        return columns.read_inputs(table, recipe.inputs, recipe)
    sparse = np.flatnonzero(2 * missing.sum(axis=1) > len(inputs)).tolist()
    return inputs, settings, {row: f"{table.where(row)}: most of its inputs are missing" for row in sparse} | problems


def _constant_columns(variables: Sequence[Variable]) -> Iterator[Finding]:
    if names := [variable.name for variable in variables if variable.low == variable.high]:
        listed = some_of(list(map(repr, names)), _NAMED)
        message = f"The same in every row, so the model can learn nothing about it: {listed}."
        yield warning("constant_columns", message, "Add runs in which it varies, or leave it out.", columns=names)


def _imputed(
    inputs: Sequence[Variable], settings: Floats, mixtures: Sequence[Mixture], findings: list[Finding]
) -> tuple[Floats, Imputer]:
    """The settings with their gaps filled in, and the fitted imputer. Adds a note to `findings`."""
    count, names = int(np.isnan(settings).any(axis=1).sum()), [each.name for each in inputs if each.gap_share]
    message = (
        f"{count} rows have gaps, which were filled in from their other inputs. "
        f"A question may lack {some_of(list(map(repr, names)), _NAMED)} too, and then gets a wider interval."
    )
    findings.append(note("gaps_imputed", message, count=count, columns=names))
    imputer = Imputer.fit(settings, np.array([not variable.levels for variable in inputs]))
    for mixture in mixtures:
        settings = mixture.completed(settings, inputs)
    return imputer(settings).clip([each.low for each in inputs], [each.high for each in inputs]), imputer


def _read_blocks(table: Table, recipe: Recipe) -> tuple[Ints, list[str]]:
    """Each row's block, and the blocks' names. Rows that name none, such as runs added later, make their own."""
    if not recipe.block:
        return np.zeros(len(table), dtype=np.int64), []
    texts = [text or "(none)" for text in table.texts(recipe.block)]
    _, first, blocks = np.unique([match_key(text) for text in texts], return_index=True, return_inverse=True)
    if 2 * len(first) > len(table) or len(first) > _MOST_COLUMNS:
        message = f"{recipe.block!r} makes {len(first)} blocks of {len(table)} rows, which is too many."
        raise InputError(
            message, "block", code="too_many_blocks", remedy="If it names lots or parts, give it with --group."
        )
    return blocks, [texts[row] for row in first] if len(first) > 1 else []


def _check_enough(table: Table, recipe: Recipe, output: str, groups: Ints, left_out: Sequence[Finding]) -> None:
    if len(groups) < _FEWEST_ROWS:
        raise InputError(
            f"{table.source} has too few rows to learn {output!r}: {len(groups)} can be used, and at least "
            f"{_FEWEST_ROWS} are needed. {left_out[0]['message'] if left_out else 'Add more runs.'}",
            output,
        )
    if (count := len(set(groups))) < _FEWEST_GROUPS:
        kind = f"groups of {recipe.group!r} with no setting in common" if recipe.group else "distinct settings"
        message = f"{table.source} has too few {kind} to cross-validate {output!r}: {count}, where at least"
        message += f" {_FEWEST_GROUPS} are needed."
        if recipe.group:
            raise InputError(message, "group", code="too_few_groups", remedy="Add more, or leave out --group.")
        raise InputError(f"{message} Add more.", output)
