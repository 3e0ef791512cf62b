"""A formula as a model, and a model of what the formula misses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone

from expert.errors import InputError
from expert.formulas.expression import LARGEST, Node, evaluate
from expert.formulas.leather import Machine, step_height_um
from expert.stats.least_squares import fit_least_squares
from expert.types import Bools, Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Predictor
from expert_models.surrogate.formulas.expression_graph import expression_graph
from expert_models.surrogate.formulas.nonlinear_regression import Problem, fit_constants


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


class UserFormula(RegressorMixin, BaseEstimator):
    """A formula's `tree`. `columns` gives the index of each name that is a column, and `given` the known constants.

    The other constants are fitted. Where the formula has no value, `predict` gives the mean and `defined` is false,
    so that no NaN reaches another output through the blend.
    """

    def __init__(self, tree: Node, columns: Mapping[str, int], given: Mapping[str, float], random_state: int = 0):
        self.tree = tree
        self.columns = columns
        self.given = given
        self.random_state = random_state

    def fit(self, X: Floats, y: Floats) -> Self:
        problem = Problem(self.tree, {**self._named(X), **self.given}, y)
        estimate = fit_constants(problem, self.random_state)
        if estimate is None:
            raise InputError(
                "No constants were found that give the formula a value in every row.",
                "formula",
                code="no_constants_found",
                remedy="Look for a logarithm, root or power of something negative, or give a constant with --constant.",
            )
        self.problem_, self.mean_ = replace(problem, log_scale=estimate.log_scale), float(y.mean())
        self.constants_ = {**self.given, **dict(zip(problem.unknowns, estimate.constants.tolist(), strict=True))}
        return self

    def predict(self, X: Floats) -> Floats:
        values = self._values(X)
        return np.where(np.abs(values) < LARGEST, values, self.mean_)

    def defined(self, X: Floats) -> Bools:
        return np.abs(self._values(X)) < LARGEST

    def graph(self, x: Tensor) -> Tensor:
        return self.defined_graph(x).op("Where", self._values_graph(x), self.mean_)

    def defined_graph(self, x: Tensor) -> Tensor:
        return self._values_graph(x).op("Abs").op("Less", LARGEST)

    def _named(self, X: Floats) -> dict[str, Floats]:
        return {name: X[:, column] for name, column in self.columns.items()}

    def _values(self, X: Floats) -> Floats:
        return evaluate(self.tree, {**self._named(X), **self.constants_})

    def _values_graph(self, x: Tensor) -> Tensor:
        columns = {name: x.take([column]) for name, column in self.columns.items()}
        return expression_graph(self.tree, columns, self.constants_)


class Corrected(RegressorMixin, BaseEstimator):
    """`formula` with a fitted gain, plus `residual` fitted to what is left. With `ratio`, the product of the two."""

    def __init__(self, formula: Predictor, residual: Predictor, *, ratio: bool = False) -> None:
        self.formula = formula
        self.residual = residual
        self.ratio = ratio

    def fit(self, X: Floats, y: Floats) -> Self:
        return self.fit_beside(clone(self.formula).fit(X, y), X, y)

    def fit_beside(self, formula: Predictor, X: Floats, y: Floats) -> Self:
        """As `fit`, with a `formula` that is already fitted to these rows, so that many models can share it."""
        self.formula_, calculated = formula, formula.predict(X)
        if self.ratio:
            missed = np.divide(y, calculated, out=np.ones(len(y)), where=calculated != 0)
        else:
            centred = calculated - calculated.mean()
            self.gain_ = 1 + fit_least_squares(centred[:, None], y - calculated).params[0] if np.ptp(centred) else 1.0
            missed = y - self.gain_ * calculated
        self.residual_ = clone(self.residual).fit(X, missed)
        return self

    def predict(self, X: Floats) -> Floats:
        calculated, missed = self.formula_.predict(X), self.residual_.predict(X)
        return calculated * missed if self.ratio else calculated * self.gain_ + missed

    def graph(self, x: Tensor) -> Tensor:
        calculated, missed = self.formula_.graph(x), self.residual_.graph(x)
        return calculated * missed if self.ratio else calculated * self.gain_ + missed
