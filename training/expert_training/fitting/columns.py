"""Which columns and rows of a table a training uses."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from expert.errors import InputError, shell_word, some_of
from expert.findings import Finding, warning
from expert.inference.variables import Variable, level_indices, without_gaps
from expert.tables import Table, match_key
from expert.tables.roles import ColumnRole, assign_roles
from expert.tables.values.units import units_differ
from expert.types import Floats, Problems
from expert_training.recipe import Recipe

_ROWS_NAMED = 20
_FAULTS_NAMED = 5
_ROW_IN_FAULT = re.compile(r"(.*?), row (\d+)([,:].*)", re.DOTALL)
_USES = {
    "block": "Each block's offset is allowed for in the fit.",
    "group": "Rows that share its value are held out together.",
}


def choose_columns(
    table: Table,
    recipe: Recipe,
    targets: Collection[str],
    *,
    classifier_roles: Mapping[str, ColumnRole] | None = None,
    needed: Collection[str] = (),
) -> tuple[Recipe, list[str], list[str]]:
    """The recipe with its inputs, group, block and categorical inputs resolved, and notes and warnings on how.

    What the recipe names stands. The rest comes from the columns' roles; the name "none" asks for no group or block.
    A classifier gives its own roles, since its inputs are what was measured, and not what was set. The `needed`
    columns, which a formula uses, are number inputs whatever their roles.
    """
    named = {field: _column_or_none(table, name) for field in _USES if (name := getattr(recipe, field))}
    inputs = tuple(dict.fromkeys((*table.find_all(recipe.inputs), *needed) if recipe.inputs else ()))
    categorical = table.find_all(recipe.categorical)
    for name in needed:
        if name in categorical or not table.is_numeric(name):
            raise InputError(f"The formula uses {name!r}, which holds names. It can use only numbers.", "formula")
    if both := [name for name in inputs if name in targets]:
        raise InputError(f"{both[0]!r} can't be both an input and what is predicted. Choose one.", "inputs")
    if named.get("block") in (*inputs, *needed, *targets):
        raise InputError(f"{named['block']!r} can't name the blocks and be an input or an output too.", "block")
    roles = assign_roles(table, targets) if classifier_roles is None else classifier_roles
    uses = _USES if classifier_roles is None else ("group",)
    warnings = [
        f"{name!r} is an input as asked, but {role['reason']}. If a station won't know it, leave it out of --inputs."
        for name, role in (classifier_roles or {}).items()
        if name in inputs and role["role"] == "derived"
    ]
    roles = {name: role for name, role in roles.items() if name not in (*targets, *named.values(), *inputs)}
    roles |= {name: ColumnRole(role="setting", reason="", certain=True, categorical=False) for name in needed}
    notes = []
    for name, role in roles.items():
        if role["role"] in uses and getattr(recipe, role["role"]) is None and name not in categorical:
            named[role["role"]] = name
            notes.append(f"{name!r} is not an input: {role['reason']}. {_USES[role['role']]}")
    if not inputs:
        inputs = tuple(name for name, role in roles.items() if role["role"] == "setting" or name in categorical)
        if not inputs:
            raise InputError(
                f"{table.source} has no column left to use as an input. Name some with --inputs.", "inputs"
            )
        found = [name for name in inputs if roles[name]["categorical"] and name not in categorical]
        notes = [f"Inputs: {', '.join(inputs)}.", *notes, *_role_notes(roles, [*inputs, *named.values()], found)]
        warnings = list(_doubts({name: roles[name] for name in roles if name not in categorical}, inputs, table))
        categorical += tuple(found)
    if strays := [name for name in categorical if name not in inputs]:
        raise InputError(f"--categorical names {strays[0]!r}, which is no input. Add it to --inputs.", "categorical")
    return recipe.model_copy(update={"inputs": inputs, "categorical": categorical, **named}), notes, warnings


def _column_or_none(table: Table, name: str) -> str:
    return "" if match_key(name) == "none" and not table.has(name) else table.find(name)


def _role_notes(roles: Mapping[str, ColumnRole], used: Collection[str], categorical: Iterable[str]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for name, role in roles.items():
        if name not in used and role["certain"]:
            by_reason.setdefault(role["reason"], []).append(name)
    for reason, names in by_reason.items():
        for name in names[:_ROWS_NAMED]:
            yield f"{name!r} is not an input: {reason}. Use --inputs to include it."
        if len(names) > _ROWS_NAMED:
            yield f"Nor are {len(names) - _ROWS_NAMED} more columns, for the same reason; `expert check` names them."
    for name in categorical:
        yield f"The numbers in {name!r} are taken as names. With --inputs they stay numbers, unless --categorical."


def _doubts(roles: Mapping[str, ColumnRole], inputs: Sequence[str], table: Table) -> Iterator[str]:
    """A warning for the doubtful columns that were left out, and one for those that were kept."""
    doubtful = {name: role["reason"] for name, role in roles.items() if not role["certain"]}
    for kept in (False, True):
        reasons = {name: reason for name, reason in doubtful.items() if (name in inputs) == kept}
        if not reasons:
            continue
        listed = some_of([f"{name!r} ({reason})" for name, reason in reasons.items()], _ROWS_NAMED)
        other = [name for name in table.names if (name in inputs) != (name in reasons)]
        numbered = [name for name in other if name in roles and roles[name]["categorical"]]
        line = f"--inputs {_quoted(other)}" + (f" --categorical {_quoted(numbered)}" if numbered else "")
        if not kept:
            yield f"Left out of the inputs, though it may be a setting: {listed}. If it is one, train with {line}"
        elif other:
            yield f"Used as an input, though it may be no setting: {listed}. If it is none, train with {line}"


def _quoted(names: Sequence[str]) -> str:
    return shell_word(",".join(names))


def distinct_texts(table: Table, name: str) -> list[str]:
    """A text column's levels in alphabetical order, each as it is first spelled."""
    spelling: dict[str, str] = {}
    for text in table.texts(name):
        if text is not None:
            spelling.setdefault(match_key(text), text)
    return [spelling[key] for key in sorted(spelling)]


def read_inputs(
    table: Table, names: Sequence[str], recipe: Recipe, *, allow_gaps: bool = False
) -> tuple[list[Variable], Floats, Problems]:
    """Describe the columns and encode them, (n_rows, n_columns). A cell with a problem is NaN.

    With `allow_gaps`, an empty cell is NaN and no problem, and each variable has its share of those.
    """
    numeric = {name for name in names if table.is_numeric(name) and name not in recipe.categorical}
    levels = {name: None if name in numeric else distinct_texts(table, name) for name in names}
    matrix = np.empty((len(table), len(names)))
    problems: Problems = {}
    for column, (name, known) in enumerate(levels.items()):
        matrix[:, column], faults = table.numbers(name) if known is None else level_indices(table, name, known)
        problems = (without_gaps(table, name, faults) if faults and allow_gaps else faults) | problems
    usable = np.delete(matrix, list(problems), axis=0)
    if not len(usable):
        first = f" The first fault: {problems[min(problems)]}" if problems else ""
        raise InputError(f"{table.source} has no row with every input filled in.{first}")
    shares = np.isnan(usable).mean(axis=0)
    if shares.max() == 1:
        raise InputError(f"{table.source}: {names[shares.argmax()]!r} is empty. Leave it out of --inputs.", "inputs")
    variables = [
        Variable.describing(name, usable[:, column], None if known else unit_of(table, name, recipe), known).model_copy(
            update={"gap_share": float(shares[column])}
        )
        for column, (name, known) in enumerate(levels.items())
    ]
    return variables, matrix, problems


def unit_of(table: Table, name: str, recipe: Recipe) -> str | None:
    """The recipe only labels a column, and can't overrule the table: answers would convert what training did not."""
    given, read = recipe.units.get(name), table.units.get(name)
    if units_differ(given, read):
        raise InputError(
            f"{table.source}: {name!r} was read in {read}, but the recipe says {given}. "
            "Take it out of the recipe's [units], or correct the unit in the file's header.",
            "units",
        )
    return given or read


def left_out_findings(table: Table, problems: Problems) -> list[Finding]:
    return [warning("rows_left_out", text) for text in left_out_warnings(problems)]  # TRANSITION


def left_out_warnings(problems: Problems) -> list[str]:
    """Which rows were left out, and why. Rows that have the same fault share a warning."""
    by_fault: dict[tuple[str, str], list[str]] = {}
    for row in sorted(problems):
        found = _ROW_IN_FAULT.fullmatch(problems[row])
        source, number, fault = found.groups() if found else (problems[row], "", "")
        by_fault.setdefault((source, fault), []).append(number)
    faults, warnings = list(by_fault.items()), []
    for (source, fault), numbers in faults[:_FAULTS_NAMED]:
        rows = f", row{'s' * (len(numbers) > 1)} {some_of(numbers, _ROWS_NAMED)}" if fault else ""
        warnings.append(f"Left out {source}{rows}{fault}")
    if rest := [number for _, numbers in faults[_FAULTS_NAMED:] for number in numbers]:
        rows = f" ({some_of(rest, _ROWS_NAMED)})" if all(rest) else ""
        warnings.append(f"Left out {len(rest)} more rows{rows}; `expert check` names their cells.")
    return warnings


def few_rows_warnings(n_rows: int, n_inputs: int, n_outputs: int, noun: str = "rows") -> list[str]:
    """A warning if there are fewer rows than the published rule of thumb for a neural network asks for."""
    advised = 10 * (n_inputs + n_outputs)
    if n_rows >= advised:
        return []
    return [
        f"{n_rows} {noun} are fewer than the {advised} advised for a network, 10 x (inputs + outputs). "
        f"Add {noun}, or compare with a simpler --family."
    ]
