"""A table of runs that are made already, as a plan adds to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from expert.advice.design.factors import read_factor
from expert.advice.design.layout import MAX_RUNS
from expert.advice.space.ranges import RangeLike
from expert.errors import InputError, LimitError
from expert.inference.variables import Variable, encode, too_large
from expert.tables import Table, match_key
from expert.tables.roles import assign_roles
from expert.types import Floats, Ints


@dataclass(frozen=True)
class EarlierSheet:
    """The factors, under the names that the table has for them, and the rows that give every factor a value."""

    table: Table
    variables: list[Variable]
    settings: Floats
    block_column: str | None
    blocks: Ints
    """For each of `settings`, its block, from 0."""
    notes: list[str]

    @classmethod
    def read(cls, table: Table, factors: Mapping[str, RangeLike], outputs: Sequence[str]) -> Self:
        """With no `factors`, they are the table's settings, over the ranges and levels that it has."""
        if len(table) > MAX_RUNS:
            raise LimitError(f"add_to has {len(table)} rows, and a plan adds to {MAX_RUNS}. Use suggest.", "add_to")
        roles = assign_roles(table, [table.find(name) for name in outputs if table.has(name)])
        found = [name for name, role in roles.items() if role["role"] == "setting"]
        notes = list(table.notes)
        if factors:
            variables = [read_factor(table.find(name), given) for name, given in factors.items()]
            if others := [name for name in found if name not in {each.name for each in variables}]:
                notes.append(f"The new runs leave {', '.join(others)} empty. To plan them too, name them as factors.")
        else:
            described = [_as_run(table, name, categorical=roles[name]["categorical"]) for name in found]
            variables = [each for each in described if each.low < each.high]
            if not variables:
                raise InputError(f"{table.source} has no setting that varies. Name the factors.", "factors")
            notes.append(f"The factors are taken to be {', '.join(each.name for each in variables)}.")
        settings, problems = encode(table, variables)
        problems |= too_large(table, [each.name for each in variables], settings)
        rows = [row for row in range(len(table)) if row not in problems]
        first = next(iter(problems.values()), "It is empty.")
        if not rows:
            raise InputError(f"add_to has no run with a value for every factor. {first}", "add_to")
        if problems:
            notes.append(f"{len(problems)} of the earlier runs can't be counted. {first}")
        names = {each.name for each in variables}
        column = next((name for name, role in roles.items() if role["role"] == "block" and name not in names), None)
        if column is None and table.has("block") and table.find("block") not in names:
            column = table.find("block")
        labels = [match_key(text or "") for text in table.texts(column)] if column else [""] * len(table)
        blocks = np.unique(np.array(labels)[rows], return_inverse=True)[1]
        return cls(table, variables, settings[rows], column, blocks, notes)

    def last_number(self, column: str | None) -> int:
        """The greatest number in a column that counts runs or blocks, or else how many there are of them."""
        if column is None:
            return len(self.table)
        numbers = self.table.values(column)[0]
        return int(max(numbers[np.abs(numbers) < 1e15].max(initial=0), len(set(self.table.texts(column)))))


def _as_run(table: Table, name: str, *, categorical: bool) -> Variable:
    if table.is_numeric(name) and not categorical:
        return Variable.describing(name, table.values(name)[0], table.unit(name))
    levels = list({match_key(text): text for text in table.texts(name) if text}.values())
    return Variable.describing(name, np.arange(len(levels), dtype=np.float64), levels=levels)
