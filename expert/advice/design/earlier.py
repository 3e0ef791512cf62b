"""A table of runs that are made already, as a plan adds to it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from expert.advice.design.factors import read_factor
from expert.advice.design.layout import MAX_RUNS
from expert.advice.space.ranges import RangeLike
from expert.errors import InputError, LimitError
from expert.findings import Finding, note
from expert.inference.variables import Variable, encode, too_large
from expert.tables import Table, match_key
from expert.tables.roles import assign_roles
from expert.types import Floats, Ints


@dataclass(frozen=True)
class Earlier:
    """The runs that a plan adds to."""

    settings: Floats
    blocks: Ints
    """Each run's block, from 0."""
    apart: bool = False
    """Whether the new runs are made in blocks of their own."""

    def all_blocks(self, new: Ints) -> Ints:
        """The blocks of these runs, and then of new runs whose own are `new`."""
        return np.append(self.blocks, new + self.apart * (self.blocks.max(initial=-1) + 1))


@dataclass(frozen=True)
class EarlierSheet:
    """The factors, under the names that the table has for them, and the rows that give every factor a value."""

    table: Table
    variables: list[Variable]
    runs: Earlier
    block_column: str | None
    findings: list[Finding]

    @classmethod
    def read(cls, table: Table, factors: Mapping[str, RangeLike], outputs: Sequence[str], *, in_blocks: bool) -> Self:
        """Read the runs in `table`. With no `factors`, they are its settings, over the ranges and levels it has."""
        if len(table) > MAX_RUNS:
            raise LimitError(f"add_to has {len(table)} rows, and a plan adds to {MAX_RUNS}. Use suggest.", "add_to")
        roles = assign_roles(table, [table.find(name) for name in outputs if table.has(name)])
        inputs = {name: role["categorical"] for name, role in roles.items() if role["role"] == "setting"}
        findings = list(table.findings)
        variables = _named(table, factors, inputs, findings) if factors else _inferred(table, inputs, findings)
        settings, problems = encode(table, variables)
        problems |= too_large(table, [each.name for each in variables], settings)
        rows = [row for row in range(len(table)) if row not in problems]
        first = next(iter(problems.values()), "It is empty.")
        if not rows:
            raise InputError(f"add_to has no run with a value for every factor. {first}", "add_to")
        if problems:
            message = f"{len(problems)} of the earlier runs can't be counted. {first}"
            findings.append(note("earlier_runs_left_out", message, count=len(problems)))
        column = _block_column(table, [name for name, role in roles.items() if role["role"] == "block"], variables)
        labels = [match_key(text or "") for text in table.texts(column)] if column else [""] * len(table)
        blocks = np.unique(np.array(labels)[rows], return_inverse=True)[1]
        return cls(table, variables, Earlier(settings[rows], blocks, apart=in_blocks or bool(column)), column, findings)

    def last_number(self, column: str | None) -> int:
        """The greatest number in a column that counts runs or blocks, or else how many there are of them."""
        if column is None:
            return len(self.table)
        numbers = self.table.values(column)[0]
        return int(max(numbers[np.abs(numbers) < 1e15].max(initial=0), len(set(self.table.texts(column)))))


def _named(
    table: Table, factors: Mapping[str, RangeLike], inputs: Iterable[str], findings: list[Finding]
) -> list[Variable]:
    """The `factors` under the table's names for them, with a note of any of its `inputs` that they leave out."""
    variables = [read_factor(table.find(name), given) for name, given in factors.items()]
    if others := [name for name in inputs if name not in {each.name for each in variables}]:
        message, remedy = f"The new runs leave {', '.join(others)} empty.", "To plan them too, name them as factors."
        findings.append(note("settings_not_planned", message, remedy=remedy, columns=others))
    return variables


def _inferred(table: Table, inputs: Mapping[str, bool], findings: list[Finding]) -> list[Variable]:
    """A factor for each of the `inputs` that varies. They map each name to whether it is categorical."""
    described = [_described(table, name, categorical=categorical) for name, categorical in inputs.items()]
    if not (variables := [each for each in described if each.low < each.high]):
        raise InputError(f"{table.source} has no setting that varies. Name the factors.", "factors")
    names = [each.name for each in variables]
    findings.append(note("factors_inferred", f"The factors are taken to be {', '.join(names)}.", factors=names))
    return variables


def _block_column(table: Table, found: Sequence[str], variables: Sequence[Variable]) -> str | None:
    """The first column that is no factor, of those `found` to be blocks and any that is named "block"."""
    candidates = [*found, table.find("block")] if table.has("block") else found
    return next((name for name in candidates if all(name != each.name for each in variables)), None)


def _described(table: Table, name: str, *, categorical: bool) -> Variable:
    if table.is_numeric(name) and not categorical:
        return Variable.describing(name, table.values(name)[0], table.unit(name))
    levels = list({match_key(text): text for text in table.texts(name) if text}.values())
    return Variable.describing(name, np.arange(len(levels), dtype=np.float64), levels=levels)
