"""Which columns and rows of a table a training uses."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from expert.errors import InputError, shell_word, some_of
from expert.findings import Finding, note, warning
from expert.inference.variables import Variable, level_indices, without_gaps
from expert.tables import Table, match_key
from expert.tables.roles import ColumnRole, assign_roles
from expert.tables.values.units import units_differ
from expert.types import Floats, Problems
from expert_training.recipe import Recipe

Names = tuple[str, ...]
Roles = Mapping[str, ColumnRole]

_MOST_NAMED = 20
_FAULTS_NAMED = 5
_USES = {
    "block": "Each block's offset is allowed for in the fit.",
    "group": "Rows that share its value are held out together.",
}


def choose_columns(
    table: Table, recipe: Recipe, targets: Collection[str], *, classifier_roles: Roles | None = None, needed: Names = ()
) -> tuple[Recipe, list[Finding]]:
    """The recipe with its inputs, group, block and categorical inputs resolved, and findings on how.

    What the recipe names stands. The rest comes from the columns' roles; the name "none" asks for no group or block.
    A classifier gives its own roles, since its inputs are what was measured, and not what was set. The `needed`
    columns, which a formula uses, are number inputs whatever their roles.
    """
    named = {use: _column_or_none(table, name) for use in _USES if (name := getattr(recipe, use))}
    inputs, categorical = _named_inputs(table, recipe, targets, needed)
    if named.get("block") in (*inputs, *needed, *targets):
        raise InputError(f"{named['block']!r} can't name the blocks and be an input or an output too.", "block")

    roles = classifier_roles or assign_roles(table, targets)
    # A column is free unless the recipe gives it another use, and undecided unless it must be an input.
    taken = {*targets, *named.values(), *inputs}
    free = {name: role for name, role in roles.items() if name not in taken} | {name: roles[name] for name in needed}
    undecided = {name: role for name, role in free.items() if name not in (*needed, *categorical)}
    findings = list(_leaks(roles, inputs)) if classifier_roles else []
    for name, role in undecided.items():
        if (use := role["role"]) in (("group",) if classifier_roles else _USES) and getattr(recipe, use) is None:
            named[use] = name
            message = f"{name!r} is not an input: {role['reason']}. {_USES[use]}"
            findings.append(note("block_or_group_found", message, column=name, role=use))
    if not inputs:
        inputs, coded = _inputs_by_role(table, free, undecided)
        chosen = note("inputs_chosen", f"Inputs: {', '.join(inputs)}.", columns=list(inputs))
        findings = [chosen, *findings, *_role_notes(undecided, [*inputs, *named.values()], coded)]
        findings += _doubts(undecided, inputs, table)
        categorical += coded
    for name in categorical:
        if name not in inputs:
            message = f"{name!r} is marked as categorical, but is no input."
            raise InputError(message, "categorical", code="not_an_input", remedy="Add it to --inputs.", column=name)
    return recipe.model_copy(update={"inputs": inputs, "categorical": categorical, **named}), findings


def _column_or_none(table: Table, name: str) -> str:
    return "" if match_key(name) == "none" and not table.has(name) else table.find(name)


def _named_inputs(table: Table, recipe: Recipe, targets: Collection[str], needed: Names) -> tuple[Names, Names]:
    """The inputs and the categorical ones that the recipe names, as the table spells them."""
    inputs = tuple(dict.fromkeys((*table.find_all(recipe.inputs), *needed) if recipe.inputs else ()))
    categorical = table.find_all(recipe.categorical)
    for name in needed:
        if name in categorical or not table.is_numeric(name):
            raise InputError(f"The formula uses {name!r}, which holds names. It can use only numbers.", "formula")
    if both := [name for name in inputs if name in targets]:
        raise InputError(f"{both[0]!r} can't be both an input and what is predicted. Choose one.", "inputs")
    return inputs, categorical


def _leaks(roles: Roles, inputs: Names) -> Iterator[Finding]:
    for name in (name for name, role in roles.items() if name in inputs and role["role"] == "derived"):
        message = f"{name!r} is an input as asked, but {roles[name]['reason']}."
        yield warning(
            "leaky_input", message, remedy="If a station won't know it, leave it out of --inputs.", column=name
        )


def _inputs_by_role(table: Table, free: Roles, undecided: Roles) -> tuple[Names, Names]:
    """The settings and the columns that the recipe needs as inputs; and those settings whose numbers are names."""
    inputs = tuple(name for name, role in free.items() if role["role"] == "setting" or name not in undecided)
    if not inputs:
        message = f"{table.source} has no column left to use as an input."
        raise InputError(message, "inputs", code="no_inputs", remedy="Name some with --inputs.")
    return inputs, tuple(name for name in inputs if name in undecided and undecided[name]["categorical"])


def _role_notes(roles: Roles, used: Collection[str], coded: Sequence[str]) -> Iterator[Finding]:
    """Notes on the columns that are certainly no inputs, and on the `coded` ones, whose numbers are names."""
    unused: dict[str, list[str]] = {}
    for name, role in roles.items():
        if name not in used and role["certain"]:
            unused.setdefault(role["code"], []).append(name)
    for names in unused.values():
        kind = roles[names[0]]["role"]
        for name in names[:_MOST_NAMED]:
            message = f"{name!r} is not an input: {roles[name]['reason']}."
            yield note("column_left_out", message, remedy="Use --inputs to include it.", column=name, role=kind)
        if count := len(names[_MOST_NAMED:]):
            message = f"Nor are {count} more columns, for the same reason."
            yield note("more_columns_left_out", message, remedy="`expert check` names them.", count=count, role=kind)
    for name in coded:
        message = f"The numbers in {name!r} are taken as names."
        yield note(
            "taken_as_names", message, remedy="With --inputs they stay numbers, unless --categorical.", column=name
        )


def _doubts(roles: Roles, inputs: Sequence[str], table: Table) -> Iterator[Finding]:
    """A warning for the doubtful columns that were left out, and one for those that were kept."""
    for kept in (False, True):
        names = [name for name, role in roles.items() if not role["certain"] and (name in inputs) == kept]
        other = [name for name in table.names if (name in inputs) != (name in names)]
        if not (names and other):
            continue
        coded = [name for name in other if name in roles and roles[name]["categorical"]]
        listed = some_of([f"{name!r} ({roles[name]['reason']})" for name in names], _MOST_NAMED)
        options = {"inputs": other, "categorical": coded}
        line = " ".join(f"--{option} {shell_word(','.join(columns))}" for option, columns in options.items() if columns)
        fields: dict[str, Any] = {"columns": names[:_MOST_NAMED], **options}
        if kept:
            message = f"Used as an input, though it may be no setting: {listed}."
            yield warning("doubtful_input", message, remedy=f"If it is none, train with {line}", **fields)
        else:
            message = f"Left out of the inputs, though it may be a setting: {listed}."
            yield warning("possible_input", message, remedy=f"If it is one, train with {line}", **fields)


def distinct_texts(table: Table, name: str) -> list[str]:
    """A text column's levels in alphabetical order, each as it is first spelled."""
    spelling: dict[str, str] = {}
    for text in table.texts(name):
        if text is not None:
            spelling.setdefault(match_key(text), text)
    return [spelling[key] for key in sorted(spelling)]


def declare_input(table: Table, name: str, recipe: Recipe) -> Variable:
    """A column's name with its unit or levels, which is enough to read it. `describe_input` adds the statistics."""
    if name in recipe.categorical or not table.is_numeric(name):
        return Variable.describing(name, np.zeros(1), levels=distinct_texts(table, name))
    return Variable.describing(name, np.zeros(1), unit_of(table, name, recipe))


def describe_input(table: Table, declared: Variable, values: Floats) -> Variable:
    """The `declared` input with the range, mean, spread and share of gaps of its `values` in the usable rows."""
    name, gaps = declared.name, np.isnan(values)
    if gaps.all():
        message = f"{table.source}, column {name!r}: no usable row has a value."
        raise InputError(message, "inputs", code="empty_input", remedy="Leave it out of --inputs.", column=name)
    described = Variable.describing(name, values, declared.unit, declared.levels)
    return described.model_copy(update={"gap_share": float(gaps.mean())})


def read_inputs(
    table: Table, names: Sequence[str], recipe: Recipe, *, allow_gaps: bool = False
) -> tuple[list[Variable], Floats, Problems]:
    """Describe the columns and encode them, (n_rows, n_columns). A cell with a problem is NaN.

    With `allow_gaps`, an empty cell is NaN and no problem, and each variable has its share of those.
    """
    declared = [declare_input(table, name, recipe) for name in names]
    matrix = np.empty((len(table), len(names)))
    problems: Problems = {}
    for column, name in enumerate(names):
        levels = declared[column].levels
        matrix[:, column], faults = table.numbers(name) if levels is None else level_indices(table, name, levels)
        problems = (without_gaps(table, name, faults) if faults and allow_gaps else faults) | problems
    usable = np.delete(matrix, list(problems), axis=0)
    if not len(usable):
        first = f" The first fault: {problems[min(problems)]}" if problems else ""
        raise InputError(f"{table.source} has no row with every input filled in.{first}")
    return [describe_input(table, *pair) for pair in zip(declared, usable.T, strict=True)], matrix, problems


def unit_of(table: Table, name: str, recipe: Recipe) -> str | None:
    """A column's unit. The recipe can't overrule the table's: answers would convert what training did not."""
    given, read = recipe.units.get(name), table.units.get(name)
    if units_differ(given, read):
        raise InputError(
            f"{table.source}: {name!r} was read in {read}, but the recipe says {given}. "
            "Take it out of the recipe's [units], or correct the unit in the file's header.",
            "units",
        )
    return given or read


def names_row(table: Table, row: int, problem: str) -> bool:
    """Whether a problem opens with this row's place in the table. One about a whole file does not."""
    return problem.startswith((f"{table.where(row)},", f"{table.where(row)}:"))


def left_out_findings(table: Table, problems: Problems, output: str | None = None) -> list[Finding]:
    """Warnings of the rows that were left out, altogether or for one `output`. Rows with the same fault share one."""
    by_fault: dict[tuple[str, str], list[int]] = {}
    for row, problem in sorted(problems.items()):
        place, key = table.where(row), (problem, "")
        if names_row(table, row, problem):
            key = place.removesuffix(f", row {table.row_numbers[row]}"), problem.removeprefix(place)
        by_fault.setdefault(key, []).append(row)

    def numbered(rows: list[int]) -> tuple[list[int], str]:
        numbers = [int(table.row_numbers[row]) for row in rows if names_row(table, row, problems[row])]
        return numbers[:_MOST_NAMED], some_of(list(map(str, numbers)), _MOST_NAMED)

    faults, findings = list(by_fault.items()), []
    scope = f"of {output!r} alone: " if output else ""
    for (source, fault), rows in faults[:_FAULTS_NAMED]:
        numbers, listed = numbered(rows)
        column = next((name for name in table.names if problems[rows[0]].startswith(table.where(rows[0], name))), None)
        message = f"Left out {scope}{source}" + (f", row{'s' * (len(rows) > 1)} {listed}{fault}" if fault else "")
        findings.append(warning("rows_left_out", message, rows=numbers, count=len(rows), column=column, output=output))
    if rest := [row for _, rows in faults[_FAULTS_NAMED:] for row in rows]:
        numbers, listed = numbered(rest)
        message = f"Left out {len(rest)} more rows{f' ({listed})' if numbers else ''}."
        fields: dict[str, Any] = {"rows": numbers, "count": len(rest), "output": output}
        findings.append(warning("more_rows_left_out", message, remedy="`expert check` names their cells.", **fields))
    return findings


def few_rows_findings(n_rows: int, n_inputs: int, n_outputs: int, noun: str = "rows") -> Iterator[Finding]:
    """A warning if there are fewer rows than the published rule of thumb for a neural network asks for."""
    if n_rows < (advised := 10 * (n_inputs + n_outputs)):
        message = f"{n_rows} {noun} are fewer than the {advised} advised for a network, 10 x (inputs + outputs)."
        yield warning(
            "few_rows_for_network", message, remedy=f"Add {noun}, or compare with a simpler --family.", advised=advised
        )
