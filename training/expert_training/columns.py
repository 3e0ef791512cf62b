"""Which columns and rows of a table a training uses."""

from collections.abc import Collection, Sequence

import numpy as np

from expert.errors import InputError
from expert.tables import Table, match_key
from expert.tables.checking import why_not_an_input
from expert.types import Floats, Ints, Problems
from expert.variables import Variable, level_indices
from expert_training.recipe import Recipe

_ROWS_NAMED = 20


def choose_inputs(table: Table, recipe: Recipe, targets: Collection[str]) -> tuple[tuple[str, ...], list[str]]:
    """The input columns, and notes that say how they were chosen."""
    if recipe.inputs:
        inputs = tuple(dict.fromkeys(table.find_all(recipe.inputs)))
        if both := [name for name in inputs if name in targets]:
            raise InputError(f"{both[0]!r} can't be both an input and what is predicted. Choose one.", "inputs")
        return inputs, []
    taken = {*targets, table.find(recipe.group) if recipe.group else None}
    others = [name for name in table.names if name not in taken]
    left_out = {name: why for name in others if (why := why_not_an_input(table, name))}
    inputs = tuple(name for name in others if name not in left_out)
    if not inputs:
        raise InputError(f"{table.source} has no column left to use as an input. Name some with --inputs.", "inputs")
    notes = [f"Inputs: {', '.join(inputs)}."]
    notes += [f"{name!r} is not an input: {why}. Use --inputs to include it." for name, why in left_out.items()]
    return inputs, notes


def distinct_texts(table: Table, name: str) -> list[str]:
    """A text column's levels in alphabetical order, each as it is first spelled."""
    spelling: dict[str, str] = {}
    for text in table.texts(name):
        if text is not None:
            spelling.setdefault(match_key(text), text)
    return [spelling[key] for key in sorted(spelling)]


def read_inputs(table: Table, names: Sequence[str], recipe: Recipe) -> tuple[list[Variable], Floats, Problems]:
    """Describe the columns and encode them, (n_rows, n_columns). Rows with a problem hold NaN."""
    levels = {name: None if table.is_numeric(name) else distinct_texts(table, name) for name in names}
    matrix = np.empty((len(table), len(names)))
    problems: Problems = {}
    for column, (name, known) in enumerate(levels.items()):
        matrix[:, column], faults = table.numbers(name) if known is None else level_indices(table, name, known)
        problems = faults | problems
    usable = matrix[~np.isnan(matrix).any(axis=1)]
    if not len(usable):
        first = f" The first fault: {problems[min(problems)]}" if problems else ""
        raise InputError(f"{table.source} has no row with every input filled in.{first}")
    variables = [
        Variable.describing(name, usable[:, column], unit_of(table, name, recipe), known)
        for column, (name, known) in enumerate(levels.items())
    ]
    return variables, matrix, problems


def unit_of(table: Table, name: str, recipe: Recipe) -> str | None:
    return recipe.units.get(name) or table.units.get(name)


def left_out_warnings(problems: Problems) -> list[str]:
    """Which rows were left out, and why."""
    warnings = [f"Left out {problems[row]}" for row in sorted(problems)[:_ROWS_NAMED]]
    if len(problems) > _ROWS_NAMED:
        warnings.append(f"Left out {len(problems) - _ROWS_NAMED} more rows; `expert check` names their cells.")
    return warnings


def few_rows_warnings(n_rows: int, n_inputs: int, n_outputs: int) -> list[str]:
    advised = 10 * (n_inputs + n_outputs)
    if n_rows >= advised:
        return []
    return [f"{n_rows} rows are fewer than the {advised} advised, 10 x (inputs + outputs). Expect larger errors."]


def fold_groups(settings: Floats, named: Sequence[str | None] | None = None) -> Ints:
    """Number the rows so that those which must share a fold share a number, in order of first appearance.

    Rows go together if they repeat a setting, or have the same value in the group column, `named`.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first_row: dict[object, int] = {}
    links = [(row, first_row.setdefault((setting + 0.0).tobytes(), row)) for row, setting in enumerate(settings)]
    for row, group in enumerate(named or ()):
        if group is not None:
            links.append((row, first_row.setdefault(match_key(group), row)))
    rows, partners = np.array(links).T
    adjacency = coo_array((np.ones(len(links)), (rows, partners)), shape=(len(settings), len(settings)))
    return connected_components(adjacency, directed=False)[1].astype(np.int64)
