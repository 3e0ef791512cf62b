"""A recipe's formulas: which output each is for, and which of its names are columns and which are constants."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

import numpy as np

from expert.errors import InputError, LimitError, did_you_mean
from expert.formulas.expression import Call, Name, Node, names_in, walk, why_undefined
from expert.formulas.parsing import parse, split_output
from expert.tables import Table
from expert.tables.values.names import name_index, unit_at_end
from expert.tables.values.units import split_suffix, unit_in_name
from expert.types import Floats, Problems
from expert_training.recipe import Recipe

LEATHER = "leather"
_MOST_FITTED = 20
_SHORT = 2
_ALIKE = 0.75


@dataclass(frozen=True)
class OutputFormula:
    text: str
    option: str
    """"formula" if the model builds on it, and "baseline" if it is only shown."""
    tree: Node | None = None
    """None for the built-in leather formula."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column that each name stands for."""
    given: Mapping[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return LEATHER if self.tree is None else "formula"

    @property
    def built_on(self) -> bool:
        return self.option == "formula"

    @property
    def fitted(self) -> list[str]:
        """The names of the constants that are to be fitted."""
        return [name for name in names_in(self.tree) if name not in (*self.columns, *self.given)] if self.tree else []


def read_formulas(recipe: Recipe, table: Table, outputs: Sequence[str]) -> dict[str, OutputFormula]:
    """The formulas, by output. `outputs` are spelled as in the table."""
    formulas: dict[str, OutputFormula] = {}
    for option in ("formula", "baseline"):
        for output, text in _texts(getattr(recipe, option), option, table, outputs):
            if output in formulas:
                message = f"{output!r} has two formulas."
                raise InputError(
                    message, option, code="two_formulas", remedy="A --formula is its baseline too, so keep one."
                )
            if (option, text) != ("baseline", "quadratic"):
                formulas[output] = _resolved(text, option, table, outputs, recipe.constants)
    used = {name for formula in formulas.values() for name in formula.given}
    for name in sorted(recipe.constants.keys() - used):
        known = [name for each in formulas.values() if each.tree for name in names_in(each.tree)]
        message = f"The constant {name!r} is in no formula."
        if known:
            raise InputError(f"{message} {did_you_mean(name, known)}", "constants")
        raise InputError(
            message, "constants", code="no_formula", remedy="Add --formula; the leather formula's go in --machine."
        )
    if recipe.machine and not any(formula.tree is None for formula in formulas.values()):
        raise InputError(
            "A machine's constants are for the leather formula.",
            "machine",
            code="no_leather_formula",
            remedy="Add --formula leather, or give them with --constant.",
        )
    return formulas


def outside_domain(formula: OutputFormula, table: Table, inputs: Sequence[str], settings: Floats) -> Problems:
    """A problem for each row of `settings` in which the formula has no value, whatever its fitted constants."""
    problems: Problems = {}
    if formula.tree is None:
        return problems
    used = settings[:, [inputs.index(column) for column in formula.columns.values()]]
    for row in np.flatnonzero(~np.isnan(used).any(axis=1)).tolist():
        if fault := why_undefined(formula.tree, dict(zip(formula.columns, used[row], strict=True)), formula.given):
            problems[row] = f"{table.where(row)}: in the {formula.option}, {fault}."
    return problems


def _texts(
    given: str | Mapping[str, str] | None, option: str, table: Table, outputs: Sequence[str]
) -> list[tuple[str, str]]:
    """Pairs of an output and its formula. A formula that names no output is for all of them."""
    if not given:
        return []
    texts = []
    for name, text in [split_output(given)] if isinstance(given, str) else given.items():
        if name is not None and not (table.has(name) and table.find(name) in outputs):
            raise InputError(f"The {option} is for {name!r}, which is no output. {did_you_mean(name, outputs)}", option)
        texts += [(output, text.strip()) for output in outputs if name is None or table.find(name) == output]
    return texts


def _resolved(
    text: str, option: str, table: Table, outputs: Collection[str], constants: Mapping[str, float]
) -> OutputFormula:
    """Parse a formula, and sort its names into columns, given constants and constants to fit."""
    if text == LEATHER:
        return OutputFormula(text, option)
    tree = parse(text, table.names, option)
    names = names_in(tree)
    for name in constants.keys() & names & set(table.names):
        raise InputError(f"{name!r} is a column, so it can't be given as a constant. Rename it.", "constants")
    given = {name: constants[name] for name in names if name in constants}
    columns = _columns([name for name in names if name not in given], table, option)
    given = {name: value for name, value in _mathematical(tree).items() if name not in columns} | given
    formula = OutputFormula(text, option, tree, columns, given)
    _check_names(formula, tree, table, outputs)
    return formula


def _check_names(formula: OutputFormula, tree: Node, table: Table, outputs: Collection[str]) -> None:
    """Refuse a formula that uses an output or no column, misspells a column, or has too many constants to fit."""
    option, columns, fitted = formula.option, formula.columns, formula.fitted
    for name, column in columns.items():
        if column in outputs:
            remedy = "Use only inputs in it, and if this is a constant, rename it."
            raise InputError(f"The {option} uses {name!r}, which is the output {column!r}. {remedy}", option)
    quoted = {each.name for each in walk(tree) if isinstance(each, Name) and each.quoted}
    for name in fitted:
        _ask_if_misspelt(name, table, set(columns.values()), outputs, option)
        if name in quoted:
            message = f"The {option} names {name!r}, which is no column."
            raise InputError(f"{message} {did_you_mean(name, table.names)}", option)
    if not columns:
        known = ", ".join(repr(name) for name in table.names[:30] if name not in outputs)
        message = f"The {option} {formula.text!r} uses no column."
        raise InputError(f"{message} Write it in terms of {known}; or give leather.", option)
    if len(fitted) > _MOST_FITTED:
        message = f"The {option} has {len(fitted)} constants to fit, and the limit is {_MOST_FITTED}."
        raise LimitError(message, option, code="too_many_constants", remedy="Give some with --constant.")


def _columns(names: Sequence[str], table: Table, option: str) -> dict[str, str]:
    """The column for each name that has one. Symbols match by case, as in `a*A + b*B`, and longer names loosely."""
    columns = {name: name for name in names if name in table.names}
    index = name_index(tuple(table.names), table.units)
    for name in (name for name in names if name not in table.names):
        with_unit = [column for column in table.names if split_suffix(column)[0] == name and unit_in_name(column)]
        found = with_unit if len(name) <= _SHORT else index.matches(name)
        if len(found) > 1:
            choices = " or ".join(map(repr, found[:5]))
            raise InputError(f"In the {option}, {name!r} could be {choices}. Write the whole name, in quotes.", option)
        if found:
            columns[name] = found[0]
    return {name: columns[name] for name in names if name in columns}


def _mathematical(tree: Node) -> dict[str, float]:
    """The values of pi, and of e if it is only ever raised to a power: in `d*x^3 + e*x^4` it is a coefficient."""
    nodes, euler = list(walk(tree)), Name("e")
    powers = sum(isinstance(each, Call) and each.operation == "^" and each.operands[0] == euler for each in nodes)
    known = {name: np.pi for name in names_in(tree) if name in ("pi", "Pi", "PI", "π")}
    return known | ({"e": np.e} if powers and powers == nodes.count(euler) else {})


def _ask_if_misspelt(name: str, table: Table, used: Collection[str], outputs: Collection[str], option: str) -> None:
    """Refuse a name that looks like a column's. Fitting `sped` as a constant would silently ignore the speed."""
    for column in table.names:
        if column not in outputs and _looks_like(name, column, column in used):
            shown = column if column.isidentifier() else f'"{column}"'
            raise InputError(
                f"The {option} has {name!r}, which is no column. Did you mean {column!r}? Then write {shown}.",
                option,
                code="misspelt_column",
                remedy="If it is a constant, give it with --constant, or rename it to have it fitted.",
            )


def _looks_like(name: str, column: str, column_is_used: bool) -> bool:
    word, whole, stem = name.casefold(), column.casefold(), unit_at_end(column)[0].replace(" ", "_")
    if len(word) <= _SHORT:
        return word in (whole, stem) and not column_is_used
    # Beside the column itself, `speed_ref` and `k_speed` are constants that are named after it.
    if column_is_used and re.fullmatch(rf"(.+_)?({re.escape(stem)}|{re.escape(whole)})(\d+|_.+)?", word):
        return False
    words = stem.split("_")
    abbreviates = any(each.startswith(word) for each in (stem, *words)) or unit_at_end(name)[0] == " ".join(words)
    spellings = (whole, stem) if column_is_used else (whole, stem, *words)
    alike = any(SequenceMatcher(None, word, each).ratio() >= _ALIKE for each in spellings)
    return alike or (abbreviates and not column_is_used)
