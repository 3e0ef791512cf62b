"""What the families share: scikit-learn's interface, scaling, and the averaging of repeats."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from expert.stats.least_squares import f_test
from expert.types import Floats
from expert_models.graph import Tensor

Readout: TypeAlias = tuple[Tensor, Floats, float]
"""Every family ends in a weighted sum: its features (n_rows, n_features), their weights, and a bias."""


class Predictor(Protocol):
    """A scikit-learn regressor that can write its own graph."""

    def fit(self, X: Floats, y: Floats) -> Self: ...

    def predict(self, X: Floats) -> Floats:
        """(n_rows,), in shop units."""

    def graph(self, x: Tensor) -> Tensor:
        """`predict` as a graph, with the result as a column: (n_rows, 1)."""


class IntervalPredictor(Predictor, Protocol):
    """A predictor that gives its own interval: the low and the high ends, each shaped like its prediction."""

    def interval(self, X: Floats) -> tuple[Floats, Floats]: ...

    def interval_graph(self, x: Tensor) -> tuple[Tensor, Tensor]: ...


@dataclass(frozen=True)
class Runs:
    """Distinct settings, (n_settings, n_inputs), each with its mean output and its number of repeats."""

    x: Floats
    y: Floats
    counts: Floats
    pure_error: float
    """The variance among repeats, or 0 if there are none."""

    @classmethod
    def of(cls, x: Floats, y: Floats) -> Self:
        """From rows, (n_rows, n_inputs), and their outputs."""
        settings, setting, counts = np.unique(x, axis=0, return_inverse=True, return_counts=True)
        means = np.bincount(setting, y) / counts
        pure_error = np.sum((y - means[setting]) ** 2) / max(len(y) - len(means), 1)
        return cls(settings, means, counts.astype(np.float64), float(pure_error))

    def __len__(self) -> int:
        return len(self.y)

    @property
    def weights(self) -> Floats:
        """The counts, scaled to a mean of 1."""
        return self.counts / self.counts.mean()

    @property
    def least_noise(self) -> float:
        """A floor under the variance of a weighted residual. Repeats often share a set-up, so there may be more."""
        return max(self.pure_error / self.counts.mean(), 1e-7)

    def lack_of_fit(self, fitted: Floats, n_terms: int) -> tuple[float, float] | None:
        """F and p for a fit's misfit at these settings against the pure error, or None if either has no freedom."""
        repeats = float(self.counts.sum()) - len(self)
        misfit = float(self.counts @ (self.y - fitted) ** 2)
        return f_test(misfit, len(self) - n_terms, self.pure_error * repeats, repeats)

    def take(self, rows: ArrayLike) -> "Runs":
        rows = np.asarray(rows)
        return Runs(self.x[rows], self.y[rows], self.counts[rows], self.pure_error)

    def sample(self, most: int, rng: np.random.Generator) -> "Runs":
        """These runs, or `most` of them at random."""
        return self if len(self) <= most else self.take(np.sort(rng.choice(len(self), most, replace=False)))


class Regressor(RegressorMixin, BaseEstimator, ABC):
    """Callers use shop units. Subclasses see inputs from -1 to 1 and a standardised output."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """`X` is (n_rows, n_inputs) and `y` is (n_rows,)."""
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
