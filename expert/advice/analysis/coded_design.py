"""A model's runs as the textbooks code them: numbers from -1 to 1, and levels and blocks as sum-to-zero contrasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from expert.inference.surrogate.card import Blocks
from expert.inference.surrogate.mixture import Mixture
from expert.inference.variables import Variable
from expert.stats.least_squares import alias_matrix, independent_columns
from expert.stats.terms import (
    Term,
    design_matrix,
    estimable,
    quadratic_terms,
    scheffe_terms,
    sum_contrasts,
    term_name,
    to_shop_units,
)
from expert.types import Floats, Ints


class CodedColumn(NamedTuple):
    """A number as (setting - centre) / half_range, or one contrast of a text factor."""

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
    """The design matrix of a response surface in coded units, with the names of its terms."""

    columns: Sequence[CodedColumn]
    x: Floats
    """The columns' values, (n_rows, n_columns)."""
    terms: Sequence[Term]
    """The terms that can be estimated, with the constant first, or in its place the `parts`."""
    dropped: Sequence[Term]
    parts: Sequence[int] = ()
    """A mixture's columns, as L-pseudocomponents: each part's excess over its least, as a share of all the excess."""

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
        groups = _mixture_columns(columns, mixtures)
        parts = groups[0] if groups else []
        columns = _with_pseudocomponents(columns, parts)
        terms = [term for term in quadratic_terms(len(columns), groups) if _can_exist(term, columns)]
        x = _values(columns, len(rows))
        kept = estimable(np.unique(x, axis=0), terms) if columns else terms
        if blocks:
            columns += _contrasts(blocks.column, blocks.names, np.array(blocks.of_rows)[rows])
            offsets: list[Term] = [(index,) for index in range(x.shape[1], len(columns))]
            x, terms = _values(columns, len(rows)), terms + offsets
            # A product that is confounded with blocks is given up, as whoever blocked the design intended.
            ranked = sorted(kept + offsets, key=lambda term: len(set(term)) == 2)
            kept = [ranked[i] for i in independent_columns(design_matrix(x, ranked))]
        dropped, kept = [term for term in terms if term not in kept], sorted(kept, key=terms.index)
        if parts and all((part,) in kept for part in parts[:-1]):
            return cls(columns, x, scheffe_terms(kept, parts), dropped, parts)
        return cls(columns, x, kept, dropped)

    @property
    def constant(self) -> list[int]:
        """The places among `terms` of those that sum to 1: the intercept, or the parts of a mixture."""
        return list(range(len(self.parts) or 1))

    @property
    def matrix(self) -> Floats:
        """The design matrix of the terms that can be estimated, (n_rows, n_terms)."""
        return design_matrix(self.x, self.terms)

    def name(self, term: Term) -> str:
        """A term as a table shows it, such as "time^2" or "alloy[cast] * time"."""
        return term_name(term, [each.name for each in self.columns])

    def source(self, term: Term) -> str:
        """The row of the analysis of variance that a term belongs to. A factor's levels share one."""
        return term_name(term, [each.factor for each in self.columns])

    def to_shop_units(self) -> Floats:
        """The matrix that takes coded coefficients to those in shop units."""
        centres, half_ranges = np.reshape([(each.centre, each.half_range) for each in self.columns], (-1, 2)).T
        if self.parts:
            return alias_matrix(design_matrix(self.x * half_ranges + centres, self.terms), self.matrix)
        return to_shop_units(self.terms, centres, 1 / half_ranges)

    def aliases(self) -> dict[Term, list[Term]]:
        """For each term that can't be estimated, those whose coefficients hold its effect."""
        if not self.dropped:
            return {}
        shares = alias_matrix(self.matrix, design_matrix(self.x, self.dropped))
        return {
            term: list(compress(self.terms, np.abs(share) > 1e-3))
            for term, share in zip(self.dropped, shares.T, strict=True)
        }


def _values(columns: Sequence[CodedColumn], n_rows: int) -> Floats:
    return np.reshape([each.values for each in columns], (-1, n_rows)).T


def _mixture_columns(columns: Sequence[CodedColumn], mixtures: Sequence[Mixture]) -> list[list[int]]:
    groups = ([i for i, each in enumerate(columns) if each.factor in mixture.parts] for mixture in mixtures)
    return [group for group in groups if len(group) > 1]


def _with_pseudocomponents(columns: Sequence[CodedColumn], parts: Sequence[int]) -> list[CodedColumn]:
    amounts = {part: columns[part].values * columns[part].half_range + columns[part].centre for part in parts}
    spare, recoded = float(sum(each[0] - each.min() for each in amounts.values())), list(columns)
    for part, values in amounts.items():
        least = float(values.min())
        recoded[part] = columns[part]._replace(values=(values - least) / spare, centre=least, half_range=spare)
    return recoded


def _can_exist(term: Term, columns: Sequence[CodedColumn]) -> bool:
    """No design has a term for two levels of one factor at once."""
    return len(term) < 2 or not columns[term[0]].is_contrast or columns[term[0]].factor != columns[term[1]].factor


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
    """A column for each level present but the first. Its coefficient is its difference from the levels' mean."""
    present, among = np.unique(indices, return_inverse=True)
    for level, values in zip(present[1:], sum_contrasts(among, len(present)).T, strict=True):
        yield CodedColumn(factor, f"{factor}[{levels[level]}]", values)
