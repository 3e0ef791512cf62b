"""The contract of a family: a score for each class, in NumPy and as a graph."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from expert.types import Floats, Ints
from expert_models.graph import Tensor


class ScoringClassifier(ClassifierMixin, BaseEstimator, ABC):
    """A classifier that predicts the class with the highest uncalibrated score, and the first in a tie."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to `X`, (n_rows, n_columns), and each row's label `y`."""
        x, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("The rows hold only one class. A classifier needs two or more.")
        self._fit(x, codes)
        return self

    def class_scores(self, X: ArrayLike) -> Floats:
        """Each class's score, (n_rows, n_classes), in the order of `classes_`."""
        check_is_fitted(self)
        return self._scores(validate_data(self, X, dtype=np.float64, reset=False))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        winners = self.class_scores(X).argmax(axis=1)
        return self.classes_[winners]

    @abstractmethod
    def _fit(self, x: Floats, y: Ints) -> None:
        """Fit to validated rows. `y` holds indices into `classes_`."""

    @abstractmethod
    def _scores(self, x: Floats) -> Floats: ...

    @abstractmethod
    def graph(self, x: Tensor) -> Tensor:
        """`class_scores`, added to the graph of `x`."""


def class_statistics(x: Floats, y: Ints) -> tuple[Floats, Floats]:
    """Each class's means and standard deviations, both (n_classes, n_columns). A lone row has no spread."""
    members = [x[y == index] for index in range(y.max() + 1)]
    means = np.array([rows.mean(axis=0) for rows in members])
    return means, np.array([rows.std(axis=0, ddof=min(1, len(rows) - 1)) for rows in members])


def spread(x: Floats) -> Floats:
    """Each column's standard deviation, or 1 for a column that is constant but for rounding."""
    sd = x.std(axis=0)
    return np.where(sd > 1e-12 * np.abs(x).max(axis=0), sd, 1.0)
