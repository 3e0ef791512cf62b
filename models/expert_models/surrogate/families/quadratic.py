"""The response-surface polynomial."""

import numpy as np

from expert.stats.least_squares import fit_least_squares
from expert.stats.replicates import Runs
from expert.stats.terms import Term, design_matrix, estimable, quadratic_terms, to_shop_units
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Readout, Regressor


class Quadratic(Regressor):
    """Least squares on the terms, up to `degree` 1 or 2, that the design can tell apart.

    Those are `terms_`, and the rest are `aliased_`. Each of `mixtures` lists columns that have a fixed sum, and the
    fit is then Scheffé's polynomial.
    """

    def __init__(self, degree: int = 2, mixtures: tuple[tuple[int, ...], ...] = ()) -> None:
        self.degree = degree
        self.mixtures = mixtures

    def _fit(self, runs: Runs) -> None:
        n_inputs = runs.x.shape[1]
        terms = [term for term in quadratic_terms(n_inputs, self.mixtures) if len(term) <= self.degree]
        self.terms_ = estimable(runs.x, terms)
        self.aliased_ = [term for term in terms if term not in self.terms_]
        self.coef_ = fit_least_squares(design_matrix(runs.x, self.terms_), runs.y, runs.weights).params
        # The polynomial is x'Ax + b'x + c.
        self.second_, self.first_ = np.zeros((n_inputs, n_inputs)), np.zeros(n_inputs)
        for term, coefficient in zip(self.terms_[1:], self.coef_[1:], strict=True):
            (self.first_ if len(term) == 1 else self.second_)[term] = coefficient

    def _predict(self, x: Floats) -> Floats:
        return np.sum((x @ self.second_ + self.first_) * x, axis=1) + self.coef_[0]

    def _graph(self, x: Tensor) -> Readout:
        return x.op("Gemm", self.second_, self.first_) * x, np.ones(len(self.first_)), self.coef_[0]

    def coefficients(self) -> dict[Term, float]:
        """The polynomial multiplied out in shop units."""
        shop = to_shop_units(self.terms_, self.centre_, self.gain_) @ self.coef_ * self.sd_
        shop[0] += self.mean_
        return dict(zip(self.terms_, shop.tolist(), strict=True))
