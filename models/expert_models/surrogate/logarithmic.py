"""A model of an output's logarithm, for effects that multiply."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone

from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Predictor

_HEADROOM = 5.0


class Logarithmic(RegressorMixin, BaseEstimator):
    """For a positive output. Far from the data it levels off, at about 150 times the largest measurement."""

    def __init__(self, model: Predictor) -> None:
        self.model = model

    def fit(self, X: Floats, y: Floats) -> Self:
        self.model_ = clone(self.model).fit(X, np.log(y))
        self.ceiling_ = float(np.log(y.max()) + _HEADROOM)
        # The exponential of a mean logarithm falls short of the mean. This is Duan's smearing factor.
        self.smearing_ = float(np.mean(y / np.exp(self.model_.predict(X))))
        return self

    def predict(self, X: Floats) -> Floats:
        return np.exp(np.minimum(self.model_.predict(X), self.ceiling_)) * self.smearing_

    def graph(self, x: Tensor) -> Tensor:
        return self.model_.graph(x).op("Min", self.ceiling_).op("Exp") * self.smearing_
