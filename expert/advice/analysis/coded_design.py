"""A model's runs as the textbooks code them: numbers from -1 to 1, and levels and blocks as sum-to-zero contrasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from expert.inference.surrogate.card import Blocks
from expert.inference.surrogate.mixture import Mixture
from expert.inference.surrogate.terms import (
    Term,
    change_of_terms,
    estimable,
    model_matrix,
    quadratic_terms,
    scheffe_terms,
    to_shop_units,
    without_implied,
)
from expert.inference.variables import Variable
from expert.stats.least_squares import independent_columns
from expert.types import Floats, Ints

INTERCEPT = "intercept"


class CodedColumn(NamedTuple):
    """Its values are (setting - centre) / half_range. A contrast has 0 and 1 for those."""

    factor: str
    name: str
    values: Floats
    centre: float = 0.0
    half_range: float = 1.0

    @property
    def is_contrast(self) -> bool:
        return self.name != self.factor


@dataclass(frozen=True)
class CodedDesign:
    """The model matrix of a response surface in coded units, with the names of its terms."""

    columns: Sequence[CodedColumn]
    terms: Sequence[Term]
    """Those that can be estimated, with the constant first, or in its place the `parts`."""
    dropped: Sequence[Term]
    parts: Sequence[int] = ()
    """The columns of a mixture, as L-pseudocomponents: what each has above its least, as a share of all that."""

    @classmethod
    def of(
        cls,
        inputs: Sequence[Variable],
        settings: Floats,
        blocks: Blocks | None,
        rows: Ints,
        mixtures: Sequence[Mixture] = (),
    ) -> Self:
        """The full quadratic in the inputs that vary over `rows`, with an offset for each block.

        With a mixture it takes Scheffé's form. Of any further mixture, the last part is left to make up the total.
        """
        for mixture in mixtures:
            settings = mixture.scaled(settings, inputs, within=np.inf)
        columns = [each for pair in zip(inputs, settings[rows].T, strict=True) for each in _coded(*pair)]
        groups = [[i for i, each in enumerate(columns) if each.factor in mixture.parts] for mixture in mixtures]
        groups = [group for group in groups if len(group) > 1]
        parts = groups[0] if groups else []
        if parts:
            amounts = _in_shop_units([columns[index] for index in parts], len(rows))
            least = amounts.min(axis=0)
            spare = float(amounts[0].sum() - least.sum())
            for index, values, low in zip(parts, amounts.T, least.tolist(), strict=True):
                columns[index] = columns[index]._replace(values=(values - low) / spare, centre=low, half_range=spare)
        # No design has a term for two levels of one factor at once.
        terms = [
            term
            for term in without_implied(quadratic_terms(len(columns)), groups)
            if len(term) < 2 or not (columns[term[0]].is_contrast and len({columns[i].factor for i in term}) == 1)
        ]
        kept = estimable(np.unique(_matrix(columns, len(rows)), axis=0), terms) if columns else terms
        if blocks:
            marks = list(_contrasts(blocks.column, blocks.names, np.array(blocks.of_rows)[rows]))
            offsets: list[Term] = [(len(columns) + index,) for index in range(len(marks))]
            columns, terms = columns + marks, terms + offsets
            # A product that is confounded with blocks is given up, as whoever blocked the design intended.
            ranked = sorted(kept + offsets, key=lambda term: len(set(term)) == 2)
            kept = [ranked[i] for i in independent_columns(model_matrix(_matrix(columns, len(rows)), ranked))]
        dropped = [term for term in terms if term not in kept]
        kept = [term for term in terms if term in kept]
        if parts and all((part,) in kept for part in parts[:-1]):
            return cls(columns, scheffe_terms(kept, parts), dropped, parts)
        return cls(columns, kept, dropped)

    @property
    def constant(self) -> list[int]:
        """The places among `terms` of those that sum to 1: the intercept, or the parts of a mixture."""
        return list(range(len(self.parts) or 1))

    def matrix(self, n_rows: int, terms: Sequence[Term] | None = None) -> Floats:
        """(n_rows, n_terms), by default of the terms that can be estimated."""
        return model_matrix(_matrix(self.columns, n_rows), self.terms if terms is None else terms)

    def name(self, term: Term) -> str:
        """A term as a table shows it, such as "time^2" or "alloy[cast] * time"."""
        return _product([self.columns[index].name for index in term])

    def source(self, term: Term) -> str:
        """The row of the analysis of variance that a term belongs to. A factor's levels share one."""
        return _product([self.columns[index].factor for index in term])

    def to_shop_units(self) -> Floats:
        """The matrix that takes coded coefficients to those in shop units."""
        if self.parts:
            n_rows = len(self.columns[0].values)
            return change_of_terms(self.matrix(n_rows), model_matrix(_in_shop_units(self.columns, n_rows), self.terms))
        centres, half_ranges = np.reshape([(each.centre, each.half_range) for each in self.columns], (-1, 2)).T
        return to_shop_units(self.terms, centres, 1 / half_ranges)

    def aliases(self, n_rows: int) -> dict[str, list[str]]:
        """For each term that can't be estimated, those whose coefficients hold its effect."""
        if not self.dropped:
            return {}
        shares = np.linalg.lstsq(self.matrix(n_rows), self.matrix(n_rows, self.dropped))[0]
        return {
            self.name(term): [self.name(self.terms[index]) for index in np.flatnonzero(np.abs(share) > 1e-3).tolist()]
            for term, share in zip(self.dropped, shares.T, strict=True)
        }


def _matrix(columns: Sequence[CodedColumn], n_rows: int) -> Floats:
    return np.reshape([each.values for each in columns], (-1, n_rows)).T


def _in_shop_units(columns: Sequence[CodedColumn], n_rows: int) -> Floats:
    return _matrix(columns, n_rows) * [each.half_range for each in columns] + [each.centre for each in columns]


def _coded(variable: Variable, values: Floats) -> Iterator[CodedColumn]:
    low, high = float(values.min()), float(values.max())
    if variable.levels:
        yield from _contrasts(variable.name, variable.levels, values.astype(np.int64))
    elif low < high:
        # A factor that comes coded keeps its coding, in which axial runs lie past -1 and 1.
        is_coded = low == -high and high < 3 and {-1.0, 1.0} <= set(values)
        centre, half_range = (0.0, 1.0) if is_coded else ((low + high) / 2, (high - low) / 2)
        yield CodedColumn(variable.name, variable.name, (values - centre) / half_range, centre, half_range)


def _contrasts(factor: str, levels: Sequence[str], indices: Ints) -> Iterator[CodedColumn]:
    """A coefficient is then its level's difference from the mean of the levels. The first level has none."""
    first, *others = np.unique(indices).tolist()
    for level in others:
        yield CodedColumn(factor, f"{factor}[{levels[level]}]", (indices == level) * 1.0 - (indices == first))


def _product(names: Sequence[str]) -> str:
    if len(names) == 2 and names[0] == names[1]:
        return f"{names[0]}^2"
    return " * ".join(names) or INTERCEPT
