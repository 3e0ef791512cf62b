"""Models of a transformed output: its logarithm where effects multiply, or its logit where it has two limits."""

from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, RegressorMixin, clone

from expert.types import Floats
from expert_models.graph import Tensor

_HEADROOM = 5.0
_LOG_ODDS_FOR_SHOP_UNITS = 3.0


class Transformed(RegressorMixin, BaseEstimator):
    """`model` fitted to log(y - low), to -log(high - y), or with both limits finite to their sum, the logit.

    A limit that a measurement reaches is moved out a little. Far from the data a logarithm's prediction levels off,
    at about 150 times the largest distance from the limit that was measured.
    """

    def __init__(self, model: Any, low: float = 0.0, high: float = np.inf) -> None:
        self.model = model
        self.low = low
        self.high = high

    def fit(self, X: Floats, y: Floats) -> Self:
        self.low_, self.high_ = self.low - _clearance(y - self.low), self.high + _clearance(self.high - y)
        distances = {1: y - self.low_, -1: self.high_ - y}
        distances = {sign: distance for sign, distance in distances.items() if np.isfinite(distance[0])}
        z = sum(sign * np.log(distance) for sign, distance in distances.items())
        self.model_ = clone(self.model).fit(X, z)
        self.log_slopes_ = np.log(sum(1 / distance for distance in distances.values()))
        self.sign_, self.smearing_ = sum(distances), 1.0
        if self.sign_:
            self.origin_ = self.low_ if self.sign_ > 0 else self.high_
            self.ceiling_ = float(np.max(self.sign_ * z) + _HEADROOM)
            # The exponential of a mean logarithm falls short of the mean. This is Duan's smearing factor.
            self.smearing_ = float(np.mean(np.exp(np.clip(self.sign_ * (z - self.model_.predict(X)), -50, 50))))
        return self

    def predict(self, X: Floats) -> Floats:
        return self._back(self.model_.predict(X), self.smearing_)

    def graph(self, x: Tensor) -> Tensor:
        return self._back_graph(self.model_.graph(x), self.smearing_)

    def interval(self, X: Floats) -> tuple[Floats, Floats]:
        low, high = self.model_.interval(X)
        return self._back(low), self._back(high)

    def interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]:
        low, high = self.model_.interval_graph(x)
        return self._back_graph(low), self._back_graph(high)

    def _back(self, z: Floats, smearing: float = 1.0) -> Floats:
        if not self.sign_:
            return expit(z) * (self.high_ - self.low_) + self.low_
        return np.exp(np.minimum(z * self.sign_, self.ceiling_)) * (self.sign_ * smearing) + self.origin_

    def _back_graph(self, z: Tensor, smearing: float = 1.0) -> Tensor:
        if not self.sign_:
            return z.sigmoid() * (self.high_ - self.low_) + self.low_
        return (z if self.sign_ > 0 else -z).op("Min", self.ceiling_).op("Exp") * (self.sign_ * smearing) + self.origin_


def _clearance(distances: Floats) -> float:
    """How far out to move a limit so that every one of these distances from it has a logarithm."""
    if distances.min() > 0:
        return 0.0
    return float(distances[distances > 0].min(initial=np.ptp(distances) or 1.0) / 2 - distances.min())


class LikeliestScale(Transformed):
    """A Bayesian `model` of the output in shop units, or of its transform where the evidence is clearly for that.

    This is Box and Cox's test. From a few runs it is far steadier than a comparison of held-out errors.
    """

    def fit(self, X: Floats, y: Floats) -> Self:
        plain, transformed = clone(self.model).fit(X, y), super().fit(X, y).model_
        # The Jacobian carries the evidence to shop units. One run goes to the mean, as in the model's own evidence.
        log_evidence = transformed.log_evidence_ + self.log_slopes_.mean() * (len(y) - 1)
        self.is_transformed_ = bool(log_evidence > plain.log_evidence_ + _LOG_ODDS_FOR_SHOP_UNITS)
        self.model_ = transformed if self.is_transformed_ else plain
        return self

    def _back(self, z: Floats, smearing: float = 1.0) -> Floats:
        return super()._back(z, smearing) if self.is_transformed_ else z

    def _back_graph(self, z: Tensor, smearing: float = 1.0) -> Tensor:
        return super()._back_graph(z, smearing) if self.is_transformed_ else z
