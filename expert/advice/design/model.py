"""The polynomial that a plan is made for, and what a set of runs can estimate of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from expert.advice.design.factors import Factors
from expert.stats.least_squares import independent_columns
from expert.types import Floats, Ints

Order: TypeAlias = Literal["linear", "interactions", "quadratic"]

_SAMPLE = 4000
_MOST_REDUCED = 400
# Rounding a centre to a value that can be set leaves a correlation of about this size.
_NEGLIGIBLE = 5e-3


@dataclass(frozen=True)
class Polynomial:
    """Terms in the coded factors. Each is a pair of indices into the constant followed by the main effects' columns."""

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

    def size(self, *, products: bool, squares: bool) -> int:
        """How many terms there are before constraints make any redundant. It costs nothing, however many."""
        pairs = (len(self.owners) ** 2 - int((np.bincount(self.owners) ** 2).sum())) // 2
        return 1 + len(self.owners) + products * pairs + squares * int(self.factors.curved.sum())

    def terms(self, *, products: bool, squares: bool) -> Ints:
        """(2, n_terms). Those that an equality makes redundant are left out, so a mixture's span Scheffé's model."""
        columns = np.arange(len(self.owners) + 1)
        groups = [np.array([0 * columns, columns])]
        if products:
            groups.append(np.array(np.nonzero(self.owners[:, None] < self.owners)) + 1)
        if squares:
            groups.append(np.tile(np.flatnonzero(self.factors.curved[self.owners]) + 1, (2, 1)))
        terms = np.hstack(groups)
        if len(self.factors.region.constraints) and terms.shape[1] <= _MOST_REDUCED:
            return terms[:, independent_columns(np.asarray(np.linalg.qr(self.matrix(self.sample, terms), mode="r")))]
        return terms

    def matrix(self, settings: Floats, terms: Ints) -> Floats:
        """The model matrix, (n_runs, n_terms)."""
        x = np.ones((len(settings), len(self.owners) + 1))
        x[:, 1:] = self.factors.coded(settings)[:, self.owners]
        for column, values in self.factors.region.choices.items():
            x[:, 1 + np.flatnonzero(self.owners == column)] = contrasts(settings[:, column], len(values))
        return x[:, terms[0]] * x[:, terms[1]]

    def fitted(self, settings: Floats, *, products: bool, squares: bool) -> Floats | None:
        """The model matrix, or None if it plainly has more terms than there are runs."""
        is_reduced = len(self.factors.region.constraints) > 0
        if self.size(products=products, squares=squares) > max(len(settings), _MOST_REDUCED * is_reduced):
            return None
        return self.matrix(settings, self.terms(products=products, squares=squares))

    def estimates(self, settings: Floats, blocks: Ints) -> str:
        """One line on what these runs can estimate beside an offset for each block. It is worked out from the runs."""
        offsets = contrasts(blocks, blocks.max() + 1)

        def spare(*, products: bool, squares: bool) -> str | None:
            if (x := self.fitted(settings, products=products, squares=squares)) is None:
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
        if curved and (count := spare(products=True, squares=True)):
            what = "Scheffé's quadratic blending model" if is_mixture(self.factors) else "the full quadratic"
            return f"Estimates {what}{beside}: {count}"
        if several and (count := spare(products=True, squares=False)):
            but = ", but not each factor's curvature" * curved
            return f"Estimates the main effects and all two-factor interactions{beside}{but}: {count}"
        if not (linear := spare(products=False, squares=False)):
            return f"Can't estimate even the main effects{beside}. Allow more runs."
        if tied:
            return f"Estimates a linear model{beside}, but not the full quadratic: {linear}"
        curvature = curved and spare(products=False, squares=True)
        what = f"the main effects{' and each curvature' * bool(curvature)}{beside}"
        return f"Estimates {what}: {curvature or linear}{self._purity(settings, offsets) if several else ''}"

    def _purity(self, settings: Floats, offsets: Floats) -> str:
        """Whether main effects are orthogonal, and whether interactions that can't all be estimated would bias them."""
        terms = self.terms(products=False, squares=False)
        x, owners = self.matrix(settings, terms), self.owners[terms[1, 1:] - 1]
        correlations = np.atleast_2d(np.corrcoef(x[:, 1:].T))[owners[:, None] != owners]
        orthogonal = "orthogonal, and " * bool((np.abs(correlations) < _NEGLIGIBLE).all())
        solver = np.linalg.pinv(np.hstack([x, offsets]))[1 : x.shape[1]]
        is_clear = all(
            np.abs(solver @ (x[:, [1 + index]] * x[:, 1:][:, owners > owner])).max(initial=0) < _NEGLIGIBLE
            for index, owner in enumerate(owners)
        )
        standing = "clear of two-factor interactions" if is_clear else "mixed with any two-factor interactions"
        return f" The main effects are {orthogonal}{standing}, which can't all be told apart."


def contrasts(indices: Floats | Ints, count: int) -> Floats:
    """Sum-to-zero columns for `count` levels, (n_rows, count - 1)."""
    return (indices[:, None] == np.arange(1, count)) * 1.0 - (indices[:, None] == 0)


def is_mixture(factors: Factors) -> bool:
    """Whether a constraint holds the plain sum of some factors at a total."""
    constraints = factors.region.constraints
    return any(
        np.count_nonzero(row) > 1 and not np.ptp(row[row != 0])
        for row in constraints.matrix[constraints.low == constraints.high]
    )
