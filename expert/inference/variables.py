"""A model's inputs and outputs, and how a table becomes the matrix that a graph takes."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.tables import Table, match_key
from expert.tables.values.names import name_index, unit_at_end
from expert.types import Floats, Frozen, Problems

# No measurement is this large, and below it no graph overflows.
_LARGEST_VALUE = 1e30


class Variable(Frozen):
    """A column as training saw it. A text factor has `levels`, and its value in a matrix is the level's index."""

    name: str
    unit: str | None = None
    low: float
    high: float
    mean: float
    sd: float
    levels: tuple[str, ...] | None = None
    outcomes: tuple[str, str] | None = None
    """For an output written as pass or fail: the words for 0 and for 1. The chance of the second is predicted."""
    gap_share: float = 0.0
    """The share of the training rows in which this input was missing. Above 0, it may be missing in a question too."""
    default: float | None = None
    """Stands in when a table lacks the column."""
    step: float | None = None
    """An input can be set only to whole multiples of this."""

    @property
    def typed_unit(self) -> str | None:
        """What a typed value such as "2 h" is converted to: the unit, or else the one that the name ends with."""
        return self.unit or unit_at_end(self.name)[1]

    @classmethod
    def describing(
        cls, name: str, values: Floats, unit: str | None = None, levels: Sequence[str] | None = None
    ) -> "Variable":
        """Summarise a column's training `values`, (n_rows,), in which NaN is a missing value."""
        known = values[~np.isnan(values)]
        return cls(
            name=name,
            unit=unit,
            low=known.min(),
            high=known.max(),
            mean=known.mean(),
            sd=known.std(),
            levels=None if levels is None else tuple(levels),
        )


def encode(table: Table, variables: Sequence[Variable], *, allow_gaps: bool = False) -> tuple[Floats, Problems]:
    """`table` as a matrix, (n_rows, n_variables), in the variables' units, and why any rows can't be used.

    A level becomes its index, an absent column its default, and an unusable cell NaN. A gap is NaN too, but no
    problem in an input that had gaps in training, or with `allow_gaps` in any.
    """
    matrix = np.empty((len(table), len(variables)))
    problems: Problems = {}
    check_own_columns(table, {variable.name: variable.unit for variable in variables})
    for column, variable in enumerate(variables):
        if (variable.default is not None or variable.gap_share) and not table.column_for(variable.name, variable.unit):
            matrix[:, column] = np.nan if variable.default is None else variable.default
            continue
        if variable.levels is None:
            matrix[:, column], faults = table.numbers(variable.name, variable.unit)
        else:
            matrix[:, column], faults = level_indices(table, variable.name, variable.levels)
        if faults and (allow_gaps or variable.gap_share):
            faults = without_gaps(table, table.column_for(variable.name, variable.unit) or variable.name, faults)
        if faults:
            problems = faults | problems
    return matrix, problems


def without_gaps(table: Table, name: str, faults: Problems) -> Problems:
    """A column's faults without its missing values, which leaves typing errors and broken rows."""
    texts = table.take(list(faults)).texts(name)
    return {
        row: fault
        for (row, fault), text in zip(faults.items(), texts, strict=True)
        if text is not None or table.row_numbers[row] in table.origin.broken
    }


def check_own_columns(table: Table, units: Mapping[str, str | None]) -> None:
    """Refuse a column that would stand for two of the names in `units`, as "Force" for "X:Force" and "Y:Force"."""
    if not (respelled := units.keys() - table.names):
        return
    taken = {name: name for name in units.keys() - respelled}
    for name in sorted(respelled):
        column = table.column_for(name, units[name])
        if column and taken.setdefault(column, name) != name:
            raise InputError(
                f"{table.source}: {column!r} can't be both {taken[column]!r} and {name!r}. Give each its own column.",
                name,
            )


def index_of(name: str, variables: Sequence[Variable]) -> int | None:
    """The index of the variable called `name`, in any spelling of a column. None unless exactly one matches."""
    names = tuple(variable.name for variable in variables)
    found = [name] if name in names else name_index(names, {}).matches(name)
    return names.index(found[0]) if len(found) == 1 else None


def check_known(names: Iterable[str], variables: Sequence[Variable], model: str, role: str = "input") -> None:
    """Raise InputError for the first of `names` that is not among the `variables` of the model so named."""
    for name in names:
        if index_of(name, variables) is None:
            known = (variable.name for variable in variables)
            raise InputError(f"{model!r} has no {role} {name!r}. {did_you_mean(name, known)}", name)


def level_indices(table: Table, name: str, levels: Sequence[str]) -> tuple[Floats, Problems]:
    """Each row's index among `levels`, with NaN and a problem for any other text."""
    by_key = {match_key(level): index for index, level in enumerate(levels)}
    texts = table.texts(name, verbatim=True)
    indices = np.array([by_key.get(match_key(text or ""), np.nan) for text in texts], dtype=np.float64)
    problems = {}
    for row in np.flatnonzero(np.isnan(indices)).tolist():
        text = texts[row]
        fault = "the cell is empty" if text is None else f"{text!r} was not seen in training"
        problems[row] = f"{table.where(row, name)}: {fault}. {did_you_mean(text or '', levels)}"
    return indices, problems


def too_large(table: Table, names: Sequence[str], x: Floats) -> Problems:
    """A problem for each row of `x`, (n_rows, n_names), with a value that could overflow a graph."""
    return {
        row: f"{table.where(row, names[column])}: {x[row, column]:g} is too large. "
        "Check its unit. If it marks a missing reading, empty the cell."
        for row, column in np.argwhere(np.abs(x) > _LARGEST_VALUE).tolist()
    }
