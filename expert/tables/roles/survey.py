"""The facts about each column that the rules for roles go by, and the roles given so far."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from typing_extensions import TypedDict

from expert.tables.table import Table
from expert.tables.values.names import match_key, split_prefix
from expert.tables.values.units import split_suffix
from expert.types import Floats, Ints

Role: TypeAlias = Literal["setting", "result", "block", "group", "bookkeeping", "derived"]

_MOST_ROWS = 5000
_MOST_LEVELS = 12
_LARGEST = 1e100  # Its square is still a number.
_WORD = re.compile(r"[^\W\d_]+|\d+|[#№]")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


class ColumnRole(TypedDict):
    role: Role
    reason: str
    code: str
    """The reason for programs to go by, with its subject in `fields`."""
    fields: dict[str, Any]
    certain: bool
    """False where the table could be read the other way, so that the user should look."""
    categorical: bool
    """Whether a setting's numbers are names, as those of machines are."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column as numbers, for the rules that give roles."""

    name: str
    position: int
    unit: str | None
    numeric: bool
    levels: list[str]
    """A text column's distinct values, as `match_key` spells them."""
    values: Floats
    """The numbers, or each text's index among `levels`. A gap is NaN."""

    @classmethod
    def of(cls, table: Table, name: str, position: int) -> Self:
        if table.is_numeric(name):
            values = table.values(name)[0]
            return cls(name, position, table.unit(name), True, [], np.where(np.abs(values) < _LARGEST, values, np.nan))
        keys = [text and match_key(text) for text in table.texts(name)]
        index = {key: number for number, key in enumerate(sorted({key for key in keys if key}))}
        values = np.array([index[key] if key else np.nan for key in keys], dtype=np.float64)
        return cls(name, position, None, False, list(index), values)

    @cached_property
    def words(self) -> str:
        """The name in lower case, with a space between its words, and without its unit: "RunOrder" is "run order"."""
        name = split_prefix(self.name)[1]
        name = split_suffix(name)[0] if self.unit else name
        return " ".join(_WORD.findall(_CAMEL_CASE.sub(" ", name).casefold()))

    @cached_property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def distinct(self) -> Floats:
        return np.unique(self.known)

    @cached_property
    def codes(self) -> Ints:
        """Each row's index among the distinct values. Gaps come last."""
        return np.searchsorted(self.distinct, self.values)

    @property
    def is_whole(self) -> bool:
        return self.numeric and bool((self.known % 1 == 0).all())

    @property
    def repeats(self) -> bool:
        """Whether its values come twice or more, on average."""
        return 2 * len(self.distinct) <= len(self.known)

    @property
    def is_dense(self) -> bool:
        """Whether it holds whole numbers with few between them missing, as a numbering does."""
        return self.is_whole and float(np.ptp(self.distinct)) < 1.5 * len(self.distinct)

    @property
    def is_stepped(self) -> bool:
        """Whether it takes a few levels, as a factor of an experiment does. Five is a central composite's number."""
        count = len(self.distinct)
        return count > 1 and (self.repeats or count <= min(5, len(self.known) - 3)) and count <= _MOST_LEVELS


class Survey:
    """The columns of a table, or of an even sample of a long one, and the roles that they have been given."""

    def __init__(self, table: Table, targets: Collection[str]) -> None:
        self.stride = -(-len(table) // _MOST_ROWS) or 1
        self.table = table if self.stride == 1 else table.take(np.arange(0, len(table), self.stride))
        self.columns = [Column.of(self.table, name, position) for position, name in enumerate(table.names)]
        self.targets = [column for column in self.columns if column.name in targets]
        self.roles: dict[str, ColumnRole] = {}
        for column in self.targets:
            self.give(column, "result", "target", "it is what is predicted")

    def give(self, column: Column, role: Role, code: str, reason: str, *, certain: bool = True, **fields: Any) -> None:
        """Assign a role to a column. Users are shown the `reason`, and programs go by its `code` and `fields`."""
        given = ColumnRole(role=role, reason=reason, code=code, fields=fields, certain=certain, categorical=False)
        self.roles[column.name] = given

    def undecided(self) -> list[Column]:
        """The columns that have no role yet."""
        return [column for column in self.columns if column.name not in self.roles]

    def having(self, role: Role) -> list[Column]:
        return [each for each in self.columns if each.name in self.roles and self.roles[each.name]["role"] == role]

    def possible_settings(self) -> list[Column]:
        """The columns that vary, and are settings or may yet be."""
        columns = sorted([*self.having("setting"), *self.undecided()], key=lambda column: column.position)
        return [column for column in columns if len(column.distinct) > 1]

    def dispensable(self) -> Iterator[Column]:
        """The undecided columns that vary, from right to left. It stops when only one possible setting is left."""
        left = len(self.possible_settings())
        for column in reversed(self.undecided()):
            if len(column.distinct) > 1 and left > 1:
                yield column
                left -= column.name in self.roles and self.roles[column.name]["role"] != "setting"


def complete_rows(*columns: Column) -> Floats:
    """(n_rows, n_columns): the rows in which all of `columns` have a value."""
    matrix = np.column_stack([column.values for column in columns])
    return matrix[~np.isnan(matrix).any(axis=1)]


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's r over the rows where both are finite. It is 0 if too few are, or if either does not vary."""
    pair = np.array([first, second])[:, np.isfinite(first) & np.isfinite(second)]
    if pair.shape[1] < 4 or not (pair.max(axis=1) > pair.min(axis=1)).all():
        return 0.0
    return float(np.corrcoef(pair / np.abs(pair).max(axis=1, keepdims=True))[0, 1])
