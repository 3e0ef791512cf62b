"""A formula as a model, and a model of what the formula misses."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone

from expert.formulas.leather import Machine, step_height_um
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Predictor


class LeatherFormula(RegressorMixin, BaseEstimator):
    """The step height from the columns `runout` and `feed`. A negative setting counts as 0."""

    def __init__(self, machine: Machine, runout: int = 0, feed: int = 1) -> None:
        self.machine = machine
        self.runout = runout
        self.feed = feed

    def fit(self, X: Floats, y: Floats) -> Self:
        return self

    def predict(self, X: Floats) -> Floats:
        return step_height_um(np.maximum(X[:, self.runout], 0), np.maximum(X[:, self.feed], 0), self.machine)

    def graph(self, x: Tensor) -> Tensor:
        """The arithmetic of `envelope_peak_um`."""
        knives, radius = self.machine.knives, 500.0 * self.machine.shaft_diameter_mm
        runout = x.take([self.runout]).op("Max", 0.0)
        pitch = x.take([self.feed]).op("Max", 1e-30) * (60e6 / self.machine.speed_rpm / knives)
        knife = np.arange(knives // 2 + 1)
        rise = 1 - np.cos(2 * np.pi * knife / knives)
        lift = runout * rise
        at_middle = lift + pitch * pitch * ((knives / 2 - knife) ** 2 / (2 * radius))
        cutting = at_middle.op("ArgMin", axis=1).op("Greater", knife.astype(np.int64))
        to_crossing = pitch * 0.5 + runout / pitch * (radius * np.diff(rise, append=rise[-1]))
        crossings = cutting.to_float() * (lift + to_crossing * to_crossing * (0.5 / radius))
        return at_middle.reduce("Min", 1, keepdims=True).op("Max", crossings.reduce("Max", 1, keepdims=True))


class Corrected(RegressorMixin, BaseEstimator):
    """`formula` times a fitted gain, plus `residual` fitted to what is left."""

    def __init__(self, formula: Predictor, residual: Predictor) -> None:
        self.formula = formula
        self.residual = residual

    def fit(self, X: Floats, y: Floats) -> Self:
        calculated = self.formula.predict(X)
        centred = calculated - calculated.mean()
        self.gain_ = 1 + float(np.linalg.lstsq(centred[:, None], y - calculated)[0][0]) if np.ptp(calculated) else 1.0
        self.residual_ = clone(self.residual).fit(X, y - self.gain_ * calculated)
        return self

    def predict(self, X: Floats) -> Floats:
        return self.formula.predict(X) * self.gain_ + self.residual_.predict(X)

    def graph(self, x: Tensor) -> Tensor:
        return self.formula.graph(x) * self.gain_ + self.residual_.graph(x)
