"""Repeated runs: their means, their pure error, and a fit's lack of fit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.stats.least_squares import SumOfSquares
from expert.types import Floats, Ints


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
        """Group the rows `x`, (n_rows, n_inputs), and their outputs by setting."""
        settings, first, setting, counts = np.unique(x, True, True, True, axis=0)
        means = np.bincount(setting, y) / counts
        # Equal repeats have no error at all, though their mean may be rounded.
        squares = np.sum((y - means[setting]) ** 2) if (y != y[first][setting]).any() else 0.0
        return cls(settings, means, counts.astype(np.float64), float(squares / max(len(y) - len(means), 1)))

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

    def lack_of_fit(self, resid: Floats, n_terms: int) -> tuple[SumOfSquares, SumOfSquares]:
        """Split the squares of a fit's residuals, (n_rows,), into lack of fit and pure error, for `f_test`."""
        df = len(resid) - len(self)
        pure = SumOfSquares(self.pure_error * df, df)
        return SumOfSquares(max(float(resid @ resid) - pure.value, 0), len(self) - n_terms), pure

    def take(self, rows: Ints) -> Self:
        return replace(self, x=self.x[rows], y=self.y[rows], counts=self.counts[rows])

    def sample(self, most: int, rng: np.random.Generator) -> Self:
        """These runs, or `most` of them at random."""
        return self if len(self) <= most else self.take(np.sort(rng.choice(len(self), most, replace=False)))
