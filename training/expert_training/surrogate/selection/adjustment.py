"""What is done to an output before any family sees it: block offsets are taken out, and bounds are filled in."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import erfcx

from expert.stats.least_squares import fit_least_squares, independent_columns
from expert.stats.terms import design_matrix, polynomial_terms, square_terms
from expert.types import Floats, Ints
from expert_models.surrogate.bounds import Bounds
from expert_models.surrogate.families.kriging import UniversalKriging

_ROUNDS = 12
_MOST_CROSSED = 45
_INTERVAL_SDS = 3.3


@dataclass(frozen=True)
class OutputRows:
    """One output's rows. `x` is (n_rows, n_columns), and the other arrays are (n_rows,)."""

    x: Floats
    y: Floats
    censoring: Ints
    blocks: Ints
    n_blocks: int
    bounds: Bounds
    latest_block: bool = False
    """Whether the output is wanted for the last row's block, and not for the average one."""

    def take(self, rows: Ints) -> Self:
        return replace(self, x=self.x[rows], y=self.y[rows], censoring=self.censoring[rows], blocks=self.blocks[rows])

    def adjusted(self) -> tuple[Floats, Floats]:
        """The output as it would be in the wanted block, and each block's offset from that: (n_blocks,)."""
        y = _impute_censored(self.x, self.y, self.censoring, self.bounds) if self.censoring.any() else self.y
        if self.n_blocks < 2:
            return y, np.zeros(1)
        offsets = block_offsets(self.x, y, self.blocks, self.n_blocks)
        if self.latest_block:
            offsets = offsets - offsets[self.blocks[-1]]
        return self.bounds.bend(y - offsets[self.blocks]), offsets

    def errors(self, predicted: Floats) -> Floats:
        """Measured less predicted, for (n_rows, ...) predictions. One that keeps to a bound such as "<0.1" is right."""
        errors = self.y - predicted.T
        return np.where(errors * self.censoring < 0, 0.0, errors).T


def block_offsets(x: Floats, y: Floats, blocks: Ints, n_blocks: int) -> Floats:
    """Each block's offset, by least squares beside a quadratic. They sum to 0 over the blocks that have rows.

    Blocks yield to a linear term or a square that they are confounded with, and a product yields to them.
    """
    span = np.ptp(x, axis=0)
    x = (x - x.mean(axis=0)) / np.where(span > 0, span, 1)
    present = np.unique(blocks)
    marks = (np.arange(n_blocks)[:, None] == present[1:]).astype(np.float64)
    simple = polynomial_terms(x.shape[1], 1) + square_terms(range(x.shape[1]))
    products = combinations(range(x.shape[1]), 2) if x.shape[1] <= _MOST_CROSSED else ()
    offset_terms = [(x.shape[1] + index,) for index in range(marks.shape[1])]
    design = design_matrix(np.hstack([x, marks[blocks]]), [*simple, *offset_terms, *products])
    kept = independent_columns(design)
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = fit_least_squares(design[:, kept], y).params
    offsets = marks @ coefficients[len(simple) :][: len(offset_terms)]
    return np.where(np.isin(np.arange(n_blocks), present), offsets - offsets[present].mean(), 0.0)


def _impute_censored(x: Floats, y: Floats, censoring: Ints, bounds: Bounds) -> Floats:
    """Replace each censored value by the mean of what lies beyond its limit, under a model that is refitted in turn.

    This is Schmee and Hahn's iteration. A positive output is taken as log-normal, as concentrations and lives are.
    """
    positive = bool(y.min() > 0)
    limits = np.log(y) if positive else y
    filled, exact = limits.copy(), censoring == 0
    for step in range(_ROUNDS):
        rows = exact if not step and exact.sum() > 3 else slice(None)
        model = UniversalKriging().fit(x[rows], filled[rows])
        low, high = model.interval(x)
        mean, sd = (low + high) / 2, (high - low) / _INTERVAL_SDS + 1e-12
        # The inverse Mills ratio, in a form that holds far into either tail.
        beyond = np.sqrt(2 / np.pi) / erfcx(censoring * (limits - mean) / sd / np.sqrt(2))
        before, filled = filled, np.where(exact, limits, mean + censoring * sd * beyond)
        if np.abs(filled - before).max() <= 0.01 * np.ptp(limits):
            break
    return np.where(exact, y, bounds.clip(np.exp(np.minimum(filled, limits.max() + 5)) if positive else filled))
