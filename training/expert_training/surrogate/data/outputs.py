"""Reading a surrogate's outputs: numbers or pass and fail, bounds such as "<0.1", and the limits of each."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.advice.space.ranges import in_words, is_range, read_range
from expert.errors import InputError
from expert.findings import Finding, note
from expert.inference.surrogate.model import SUFFIXES
from expert.inference.variables import Variable, level_indices
from expert.tables import Table, match_key
from expert.tables.values.outcomes import failure_first
from expert.types import Floats, Ints, Problems
from expert_training.fitting.columns import distinct_texts, unit_of
from expert_training.recipe import Recipe

_PER_CENT = re.compile(r".*(%|(\b|_)(pct|percent|percentage|per cent)(\b|_)).*")
_SHARE = re.compile(r"(.+[ _:])?(yield|conversion|purity|recovery|efficiency|selectivity|removal)")
_NO_SHARE = re.compile(r"elongation|swelling|strain|increase|change|gain|growth|uptake|absorption|expansion|relative")


@dataclass(frozen=True)
class Output:
    """One column to predict. The arrays are (n_rows,)."""

    name: str
    unit: str | None
    values: Floats
    """NaN where it is missing. A bound such as "<0.1" has its limit here."""
    censoring: Ints
    """-1 where the truth is below the value, 1 where it is above, and else 0."""
    outcomes: tuple[str, str] | None
    """The words for 0 and 1, if it is written as text."""
    limits: tuple[float, float]
    why_limited: Finding | None

    @property
    def is_binary(self) -> bool:
        """Whether each run passed or failed, so that a probability is predicted."""
        return self.limits == (0, 1) and set(self.values[~np.isnan(self.values)]) <= {0, 1}

    def take(self, rows: Ints) -> Self:
        return replace(self, values=self.values[rows], censoring=self.censoring[rows])

    def variable(self) -> Variable:
        return Variable.describing(self.name, self.values, self.unit).model_copy(update={"outcomes": self.outcomes})


def output_names(recipe: Recipe, table: Table) -> tuple[str, ...]:
    """The recipe's outputs as the table spells them."""
    names = tuple(dict.fromkeys(table.find_all(recipe.outputs)))
    if not names:
        message = f"No column to predict is named. There are {', '.join(table.names)}."
        raise InputError(message, "outputs", code="no_outputs", remedy="Name some with --outputs.")
    taken = {match_key(name + end): f"a field of {name!r}" for name in names for end in SUFFIXES if end}
    taken["extrapolating"] = "the extrapolation flag"
    for name in names:
        if use := taken.get(match_key(name)):
            raise InputError(f"The output {name!r} would share its name with {use}. Rename the column.", "outputs")
    for name in recipe.bounds:
        if table.find(name) not in names:
            raise InputError(f"Bounds are for outputs, and {name!r} is none. Choose from {', '.join(names)}.", "bounds")
    return names


def read_output(table: Table, name: str, recipe: Recipe) -> tuple[Output, Problems]:
    """The column as an output, and why any of its cells can't be used."""
    values, faults = table.numbers(name)
    outcomes = None
    if len(table) and not table.is_numeric(name):
        words = failure_first(distinct_texts(table, name))
        if len(words) != 2:
            raise InputError(
                f"The output {name!r} must be a column of numbers, or of two outcomes such as OK and NG. "
                f"{faults[min(faults)].rstrip('.')}.",
                name,
                code="output_is_text",
                remedy="To predict a label, use `expert train classifier`.",
            )
        outcomes = words[0], words[1]
        values, faults = level_indices(table, name, outcomes)
    unit = unit_of(table, name, recipe)
    censoring = np.zeros(len(table), dtype=np.int64) if outcomes else table.censoring(name)
    limits, why = _stated_limits(table, name, recipe, values) or _natural_limits(name, unit, values, outcomes)
    return Output(name, unit, values, censoring, outcomes, limits, why), faults


def _stated_limits(table: Table, name: str, recipe: Recipe, values: Floats) -> tuple[tuple[float, float], None] | None:
    given = [wanted for column, wanted in recipe.bounds.items() if table.find(column) == name]
    if not given:
        return None
    if given[0].strip() == "..":
        return (-np.inf, np.inf), None
    low, high = read_range(given[0], f"bounds.{name}")
    if len(given) > 1 or not is_range(given[0]) or low == high:
        raise InputError(f"Give {name!r} one range of bounds, such as 0..100, 0.. or ..100.", "bounds")
    if len(outside := np.flatnonzero((values < low) | (values > high))):
        row = outside[0]
        message = f"{table.where(row, name)}: {values[row]:g} is outside its bounds, {in_words(low, high)}."
        raise InputError(message, "bounds", code="outside_bounds", remedy="Correct the cell, or widen --bounds.")
    return (low, high), None


def _natural_limits(
    name: str, unit: str | None, values: Floats, outcomes: tuple[str, str] | None
) -> tuple[tuple[float, float], Finding | None]:
    """The limits that an output's name, unit and values imply, with a note if it has an upper one."""
    known = values[~np.isnan(values)]
    if not len(known) or known.min() < 0:
        return (-np.inf, np.inf), None
    if set(known) == {0, 1}:
        message = f"{name!r} is predicted as the chance of {outcomes[1] if outcomes else 1!r}, from 0 to 1."
        return (0, 1), note("binary_output", message, output=name)
    words = match_key(name)
    in_per_cent = _PER_CENT.fullmatch(f"{words} {unit or ''}")
    whole = 100 if in_per_cent or known.max() > 1 else 1
    if (in_per_cent or (not unit and _SHARE.fullmatch(words))) and known.max() <= whole and not _NO_SHARE.search(words):
        message = f"{name!r} is taken for a share, so it stays from 0 to {whole}."
        return (0, whole), note("taken_as_share", message, remedy="--bounds gives other limits.", output=name)
    return (0, np.inf), None
