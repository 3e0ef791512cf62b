"""The limits that an output can't pass, such as 0 and 100 for a share."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from expert.types import Floats
from expert_models.graph import Tensor

_TINY = 1e-300


@dataclass(frozen=True)
class Bounds:
    """An output's limits. An open end is infinite.

    A prediction that was simply cut off at a limit would promise a value that no run came near. So within its margin
    of a limit it bends, and approaches the limit without reaching it.
    """

    low: float = -np.inf
    high: float = np.inf
    low_margin: float = 0.0
    high_margin: float = 0.0

    @classmethod
    def around(cls, measured: Floats, low: float, high: float) -> Self:
        """Bounds whose margins reach half the way from each limit to the nearest of the `measured` values."""
        gaps = np.array([measured.min() - low, high - measured.max()])
        return cls(float(low), float(high), *np.where(np.isfinite(gaps), gaps / 2, 0).tolist())

    def bend(self, values: Floats) -> Floats:
        """`values`, bent smoothly so that they stay within the limits."""
        inside = np.clip(values, self.low + self.low_margin, self.high - self.high_margin)
        past = values - inside
        margin = np.where(past < 0, self.low_margin, self.high_margin)
        return inside + margin * (past / (np.abs(past) + (margin + _TINY)))

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high)


def bend_graph(bounds: Sequence[Bounds], values: Tensor) -> Tensor:
    """`Bounds.bend` for every output at once. `values` is (n_rows, n_outputs)."""
    low, high, low_margin, high_margin = np.array([astuple(each) for each in bounds]).T
    bent = inside = _clip(values, low + low_margin, high - high_margin)
    for margin, side in ((low_margin, "Min"), (high_margin, "Max")):
        if margin.any():
            past = (values - inside).op(side, 0.0)
            bent += past / (past.op("Abs") + (margin + _TINY)) * margin
    return bent


def clip_graph(bounds: Sequence[Bounds], values: Tensor) -> Tensor:
    """`Bounds.clip` for every output at once."""
    return _clip(values, np.array([each.low for each in bounds]), np.array([each.high for each in bounds]))


def _clip(values: Tensor, low: Floats, high: Floats) -> Tensor:
    values = values.op("Max", low) if np.isfinite(low).any() else values
    return values.op("Min", high) if np.isfinite(high).any() else values
