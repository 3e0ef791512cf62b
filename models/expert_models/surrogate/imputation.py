"""Filling in the inputs that a plant's log lacks, in NumPy and inside the graph."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from expert.types import Bools, Floats
from expert_models.graph import Tensor

_RIDGE = 3.0
"""The ridge penalty, in rows. It draws a regression on few rows toward the mean."""
_ROUNDS = 2


@dataclass(frozen=True)
class Imputer:
    """Regression imputation. A missing number comes from the row's other numbers, and a missing level is the commonest.

    Where a row lacks several, a second round uses the values that the first filled in.
    """

    typical: Floats
    """Each input's mean, or its commonest level, (n_inputs,)."""
    slopes: Floats
    """(n_inputs, n_inputs): column j predicts input j's distance from typical, from those of the others."""
    most_missing: int
    """The most inputs that any training row lacked."""

    @classmethod
    def fit(cls, settings: Floats, numeric: Bools) -> Self:
        """Fit to `settings`, (n_rows, n_inputs), with NaN for a gap. An input that is not `numeric` is a level."""
        missing = np.isnan(settings)
        typical, sds = np.nanmean(settings, axis=0), np.nanstd(settings, axis=0)
        for column in np.flatnonzero(~numeric):
            typical[column] = np.bincount(settings[~missing[:, column], column].astype(np.int64)).argmax()
        gains = np.divide(numeric, sds, out=np.zeros_like(sds), where=sds > 0)
        z, slopes = np.where(missing, 0, settings - typical) * gains, np.zeros((len(sds), len(sds)))
        for column in np.flatnonzero(numeric & missing.any(axis=0)):
            known, others = z[~missing[:, column]], np.arange(len(sds)) != column
            normal = known[:, others].T @ known[:, others] + _RIDGE * np.eye(len(sds) - 1)
            slopes[others, column] = np.linalg.solve(normal, known[:, others].T @ known[:, column]) * sds[column]
        return cls(typical, slopes * gains[:, None], int(missing.sum(axis=1).max()))

    def __call__(self, settings: Floats) -> Floats:
        missing = np.isnan(settings)
        filled = np.where(missing, self.typical, settings)
        for _ in range(_ROUNDS):
            filled = np.where(missing, (filled - self.typical) @ self.slopes + self.typical, settings)
        return filled

    def graph(self, settings: Tensor) -> tuple[Tensor, Tensor]:
        """The filled settings, and 1 where one was missing and else 0: both (n_rows, n_inputs)."""
        missing = settings.op("IsNaN")
        filled = missing.op("Where", self.typical, settings)
        for _ in range(_ROUNDS):
            filled = missing.op("Where", (filled - self.typical).op("Gemm", self.slopes, self.typical), settings)
        return filled, missing.to_float()
