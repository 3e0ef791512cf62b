"""Preprocessing for one estimator: its columns of the graph's input, text factors as indicators, and scaling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.types import Floats, Ints
from expert_models.graph import Tensor
from expert_models.inspection.base import spread

QUANTITY, GAP = -1, -2
_KNEE_SDS = 2.0
_FEWEST_GAPS = 5


@dataclass(frozen=True)
class Preprocessor:
    columns: Ints
    levels: Floats
    """For each of `columns`, the level that it indicates, or else `QUANTITY`, or `GAP` if it indicates a gap."""
    centre: Floats | None = None
    scale: Floats | None = None
    compress: bool = False
    fill: Floats | None = None
    """What stands in for NaN. None where the input has no gaps."""

    @classmethod
    def of(cls, columns: Sequence[int], n_levels: Sequence[int] | None = None) -> Self:
        """A preprocessor that selects these columns, and one-hot encodes each whose `n_levels` is above zero."""
        counts = n_levels or [0] * len(columns)
        pairs = [(column, level) for column, n in zip(columns, counts, strict=True) for level in range(n) or [QUANTITY]]
        return cls(np.array([column for column, _ in pairs]), np.array([float(level) for _, level in pairs]))

    def filling(self, x: Floats, *, indicate: bool = False) -> Self:
        """A copy that imputes gaps: a quantity gets its median in `x`, and a text factor none of its levels.

        `indicate` adds an indicator for each pattern of gaps that `x` has often enough to learn from.
        """
        gaps = np.isnan(x)
        medians = np.nanmedian(np.where(gaps.all(axis=0), 0.0, x), axis=0)
        fill = np.where(self.levels == QUANTITY, medians[self.columns], -1.0)
        often = np.intersect1d(self.columns, np.flatnonzero(gaps.sum(axis=0) >= _FEWEST_GAPS))
        if not (indicate and len(often)):
            return replace(self, fill=fill)
        marked = often[np.sort(np.unique(gaps[:, often], axis=1, return_index=True)[1])]
        added = np.full(len(marked), float(GAP))
        return replace(
            self,
            columns=np.append(self.columns, marked),
            levels=np.append(self.levels, added),
            fill=np.append(fill, added),
        )

    def standardised(self, x: Floats, *, compress: bool = False) -> Self:
        """A copy that standardises by the rows of `x`. `compress` draws in long tails with asinh."""
        seen = self(x)
        # A rare level would be many standard deviations out, so all indicators share one scale.
        scale = np.where(self.levels == QUANTITY, spread(seen), 0.5)
        return replace(self, centre=seen.mean(axis=0), scale=scale, compress=compress)

    def __call__(self, x: Floats) -> Floats:
        x = x[:, self.columns]
        if self.fill is not None:
            gaps = np.isnan(x)
            x = np.where(self.levels == GAP, gaps, np.where(gaps, self.fill, x))
        x = np.where(self.levels < 0, x, x == self.levels)
        if self.centre is not None and self.scale is not None:
            x = (x - self.centre) / self.scale
        return _KNEE_SDS * np.arcsinh(x / _KNEE_SDS) if self.compress else x

    def graph(self, x: Tensor) -> Tensor:
        """The same steps as a graph."""
        x = x.take(self.columns)
        if self.fill is not None:
            gaps = x.op("IsNaN")
            x = gaps.op("Where", self.fill, x)
            if (self.levels == GAP).any():
                x = x.graph.op("Where", self.levels == GAP, gaps.to_float(), x)
        if (self.levels >= 0).any():
            x = x.graph.op("Where", self.levels < 0, x, x.op("Equal", self.levels).to_float())
        if self.centre is not None and self.scale is not None:
            x = (x - self.centre) / self.scale
        if not self.compress:
            return x
        # onnxruntime has no Asinh in float64.
        size = x.op("Abs") / _KNEE_SDS
        return x.op("Sign") * (size + (size * size + 1).op("Sqrt")).op("Log") * _KNEE_SDS
