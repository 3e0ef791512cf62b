"""What the families share: scikit-learn's interface, scaling, and the averaging of repeats."""

from abc import ABC, abstractmethod
from typing import Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor

Readout: TypeAlias = tuple[Tensor, Floats, float]
"""Every family ends in a weighted sum: its features (n_rows, n_features), their weights, and a bias."""


class Predictor(Protocol):
    """A scikit-learn regressor that can write its own graph."""

    def fit(self, X: Floats, y: Floats) -> Self: ...

    def predict(self, X: Floats) -> Floats:
        """The predictions, (n_rows,), in shop units."""

    def graph(self, x: Tensor) -> Tensor:
        """`predict` as a graph, with the result as a column: (n_rows, 1)."""


class IntervalPredictor(Predictor, Protocol):
    """A predictor that gives its own interval: the low and the high ends, each shaped like its prediction."""

    def interval(self, X: Floats) -> tuple[Floats, Floats]: ...

    def interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]: ...


class Regressor(RegressorMixin, BaseEstimator, ABC):
    """A family: callers use shop units, and subclasses see inputs from -1 to 1 and a standardised output."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to `X`, (n_rows, n_inputs), and `y`, (n_rows,)."""
        x, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        values = values.astype(np.float64)
        half_range = np.ptp(x, axis=0) / 2
        self.centre_ = x.min(axis=0) + half_range
        # An input that never varied gets a gain of 0: the data says nothing of its effect.
        self.gain_ = np.divide(1, half_range, out=np.zeros_like(half_range), where=half_range > 0)
        self.mean_, self.sd_ = float(values.mean()), float(values.std())
        self._fit(Runs.of((x - self.centre_) * self.gain_, (values - self.mean_) / (self.sd_ or 1.0)))
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return self._predict((x - self.centre_) * self.gain_) * self.sd_ + self.mean_

    def graph(self, x: Tensor) -> Tensor:
        """`predict` as a graph, with the result as a column: (n_rows, 1)."""
        features, weights, bias = self._graph((x - self.centre_) * self.gain_)
        return features.op("Gemm", self.sd_ * weights[:, None], [self.sd_ * bias + self.mean_])

    @abstractmethod
    def _fit(self, runs: Runs) -> None: ...

    @abstractmethod
    def _predict(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _graph(self, x: Tensor) -> Readout: ...


class BayesianRegressor(Regressor):
    """A family whose posterior gives its interval, so that it needs no held-out rows for one."""

    def interval(self, X: Floats) -> tuple[Floats, Floats]:
        """The low and the high ends in shop units, each (n_rows,)."""
        low, high = self._interval((X - self.centre_) * self.gain_)
        return low * self.sd_ + self.mean_, high * self.sd_ + self.mean_

    def interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """`interval` as a graph, in columns: each (n_rows, 1)."""
        low, high = self._interval_graph((x - self.centre_) * self.gain_)
        return low * self.sd_ + self.mean_, high * self.sd_ + self.mean_

    @abstractmethod
    def _interval(self, x: Floats) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]: ...
