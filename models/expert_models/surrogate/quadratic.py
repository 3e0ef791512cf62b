"""The response-surface polynomial."""

from collections import defaultdict
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Readout, Regressor, Runs

Term: TypeAlias = tuple[int, ...]
"""The inputs that a term multiplies: () is the constant, (0,) the first input, (0, 0) its square."""

_MOST_TERMS = 1000
_ALIASED = 1e-7


class Quadratic(Regressor):
    """Least squares on the terms, up to `degree` 1 or 2, that the design can tell apart.

    Terms are taken in order: constant, linear, products, squares. One that is a combination of those before it
    goes to `aliased_` instead of `terms_`. Past 1,000 terms, only the linear ones are tried.
    """

    def __init__(self, degree: int = 2) -> None:
        self.degree = degree

    def _fit(self, runs: Runs) -> None:
        inputs = range(runs.x.shape[1])
        terms: list[Term] = [(), *((i,) for i in inputs)]
        second = [*combinations(inputs, 2), *((i, i) for i in inputs)]
        if self.degree == 2 and len(terms) + len(second) <= _MOST_TERMS:
            # The terms of an input that only follows others come last, so those others get the credit.
            own = {column - 1 for column in _independent_columns(np.column_stack([np.ones(len(runs)), runs.x]))}
            terms += sorted(second, key=lambda term: not own.issuperset(term))
        system = np.column_stack([*(runs.x[:, list(term)].prod(axis=1) for term in terms), runs.y])
        # The triangle has the system's lengths and angles, in no more rows than columns.
        triangle = np.asarray(np.linalg.qr(system * np.sqrt(runs.weights)[:, None], mode="r"))
        kept = _independent_columns(triangle[:, :-1])
        self.terms_ = [terms[column] for column in kept]
        self.aliased_ = [term for column, term in enumerate(terms) if column not in kept]
        self.coef_ = np.linalg.lstsq(triangle[:, kept], triangle[:, -1])[0]
        # The polynomial is x'Ax + b'x + c.
        self.second_, self.first_ = np.zeros((len(inputs), len(inputs))), np.zeros(len(inputs))
        for term, coefficient in zip(self.terms_[1:], self.coef_[1:], strict=True):
            (self.first_ if len(term) == 1 else self.second_)[term] = coefficient

    def _predict(self, x: Floats) -> Floats:
        return np.sum((x @ self.second_ + self.first_) * x, axis=1) + self.coef_[0]

    def _graph(self, x: Tensor) -> Readout:
        return x.op("Gemm", self.second_, self.first_) * x, np.ones(len(self.first_)), self.coef_[0]

    def coefficients(self) -> dict[Term, float]:
        """The polynomial multiplied out in shop units."""
        shop: dict[Term, float] = defaultdict(float, {(): self.mean_})
        for term, coefficient in zip(self.terms_, self.coef_, strict=True):
            scale = coefficient * self.sd_ * self.gain_[list(term)].prod()
            # Each factor (x - centre) gives either its x or its -centre.
            for picks in product((True, False), repeat=len(term)):
                kept = tuple(i for i, pick in zip(term, picks, strict=True) if pick)
                centres = [-self.centre_[i] for i, pick in zip(term, picks, strict=True) if not pick]
                shop[kept] += float(scale * np.prod(centres))
        return {term: shop[term] for term in self.terms_}


def _independent_columns(design: Floats) -> list[int]:
    """The columns that add a direction to those on their left, by Gram-Schmidt. The first sets the scale."""
    basis = np.empty((min(design.shape), len(design)))
    tolerance = _ALIASED * np.linalg.norm(design[:, 0])
    kept: list[int] = []
    for index, column in enumerate(design.T):
        known = basis[: len(kept)]
        rest = column - (known @ column) @ known
        rest -= (known @ rest) @ known  # A second pass removes what rounding left.
        if (length := np.linalg.norm(rest)) > tolerance:
            basis[len(kept)] = rest / length
            kept.append(index)
    return kept
