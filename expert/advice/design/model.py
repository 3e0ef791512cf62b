"""The polynomial that a plan is made for, and what a set of runs can estimate of it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np

from expert.advice.design.factors import Factors
from expert.stats.least_squares import independent_columns
from expert.stats.terms import Term, design_matrix, polynomial_terms, square_terms, sum_contrasts
from expert.types import Floats, Ints

Order: TypeAlias = Literal["linear", "interactions", "quadratic"]
ModelName: TypeAlias = Order | Literal["squares"]
"""The model "squares" has the main effects and their squares, and no products."""

_WITH_PRODUCTS, _WITH_SQUARES = ("interactions", "quadratic"), ("squares", "quadratic")
_SAMPLE = 4000
_MOST_REDUCED = 400
# Rounding a centre to a value that can be set leaves a correlation of about this size.
_NEGLIGIBLE = 5e-3


@dataclass(frozen=True)
class Polynomial:
    """Polynomial models in the coded factors. Their terms multiply the main effects' columns."""

    factors: Factors

    @cached_property
    def owners(self) -> Ints:
        """The factor of each main effect's column. A text factor has one for each level but its first."""
        sizes = [len(each.levels) - 1 if each.levels else 1 for each in self.factors.variables]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def sample(self) -> Floats:
        """Settings spread uniformly over the region."""
        return self.factors.region.sample(_SAMPLE, np.random.default_rng(0))

    def size(self, model: ModelName) -> int:
        """How many terms there are before constraints make any redundant. It costs nothing, however many."""
        pairs = (len(self.owners) ** 2 - int((np.bincount(self.owners) ** 2).sum())) // 2
        squares = int(self.factors.curved.sum())
        return 1 + len(self.owners) + pairs * (model in _WITH_PRODUCTS) + squares * (model in _WITH_SQUARES)

    def terms(self, model: ModelName) -> list[Term]:
        """The terms, less those that an equality makes redundant. So a mixture's span Scheffé's model."""
        owners, terms = self.owners, polynomial_terms(len(self.owners), 1)
        if model in _WITH_PRODUCTS:
            terms += [(i, j) for i, j in combinations(range(len(owners)), 2) if owners[i] != owners[j]]
        if model in _WITH_SQUARES:
            terms += square_terms(np.flatnonzero(self.factors.curved[owners]).tolist())
        if len(self.factors.region.constraints) and len(terms) <= _MOST_REDUCED:
            triangle = np.asarray(np.linalg.qr(self.matrix(self.sample, terms), mode="r"))
            return [terms[index] for index in independent_columns(triangle)]
        return terms

    def matrix(self, settings: Floats, terms: list[Term]) -> Floats:
        """The model matrix, (n_runs, n_terms)."""
        x = self.factors.coded(settings)[:, self.owners]
        for column, values in self.factors.region.choices.items():
            x[:, self.owners == column] = sum_contrasts(settings[:, column], len(values))
        return design_matrix(x, terms)

    def fitted(self, settings: Floats, model: ModelName) -> Floats | None:
        """The model matrix, or None if it plainly has more terms than there are runs."""
        is_reduced = len(self.factors.region.constraints) > 0
        if self.size(model) > max(len(settings), _MOST_REDUCED * is_reduced):
            return None
        return self.matrix(settings, self.terms(model))

    def estimates(self, settings: Floats, blocks: Ints) -> str:
        """One line on what these runs can estimate beside an offset for each block. It is worked out from the runs."""
        offsets = sum_contrasts(blocks, blocks.max() + 1)

        def spare(model: ModelName) -> str | None:
            if (x := self.fitted(settings, model)) is None:
                return None
            x = np.hstack([x, offsets])
            if len(x) < x.shape[1] or np.linalg.matrix_rank(x, rtol=1e-7) < x.shape[1]:
                return None
            left = len(x) - x.shape[1]
            return f"{x.shape[1]} terms, with {left or 'no'} run{'' if left == 1 else 's'} to spare for the noise."

        # Where equalities tie factors together, the terms that are left are not each factor's own.
        curved, tied = bool(self.factors.curved.any()), len(self.factors.region.constraints.equalities) > 0
        several = len(self.factors) > 1 and not tied
        beside = " beside the blocks" * bool(blocks.any())
        if curved and (count := spare("quadratic")):
            what = "Scheffé's quadratic blending model" if self.factors.is_mixture else "the full quadratic"
            return f"Estimates {what}{beside}: {count}"
        if several and (count := spare("interactions")):
            but = ", but not each factor's curvature" * curved
            return f"Estimates the main effects and all two-factor interactions{beside}{but}: {count}"
        if not (linear := spare("linear")):
            return f"Can't estimate even the main effects{beside}. Allow more runs."
        if tied:
            return f"Estimates a linear model{beside}, but not the full quadratic: {linear}"
        curvature = curved and spare("squares")
        what = f"the main effects{' and each curvature' * bool(curvature)}{beside}"
        return f"Estimates {what}: {curvature or linear}{self._aliasing(settings, offsets) if several else ''}"

    def _aliasing(self, settings: Floats, offsets: Floats) -> str:
        """A sentence on whether the main effects are orthogonal, and whether interactions would bias them."""
        terms = self.terms("linear")
        x, owners = self.matrix(settings, terms), self.owners[[column for (column,) in terms[1:]]]
        correlations = np.atleast_2d(np.corrcoef(x[:, 1:].T))[owners[:, None] != owners]
        orthogonal = "orthogonal, and " * bool((np.abs(correlations) < _NEGLIGIBLE).all())
        solver = np.linalg.pinv(np.hstack([x, offsets]))[1 : x.shape[1]]
        is_clear = all(
            np.abs(solver @ (x[:, [1 + index]] * x[:, 1:][:, owners > owner])).max(initial=0) < _NEGLIGIBLE
            for index, owner in enumerate(owners)
        )
        standing = "clear of two-factor interactions" if is_clear else "mixed with any two-factor interactions"
        return f" The main effects are {orthogonal}{standing}, which can't all be told apart."
