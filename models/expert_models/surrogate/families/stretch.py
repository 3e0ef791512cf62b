"""A learnt change of scale for inputs, such as age or runout, whose effect is fastest at one end of the range."""

import numpy as np

from expert.types import Floats
from expert_models.graph import Tensor

BEND_SD = 0.7
"""Of the prior, which keeps a scale nearly even unless the data asks otherwise."""
BEND_LIMIT = 6.0


class Stretch:
    """Maps each input's -1..1 onto 0..2 * gain along a logarithm, and carries on in a straight line beyond.

    The slope at the low end is exp(bend) times that at the high end, so a bend of 0 is an even scale. Any
    `slants` fill the off-diagonal of `shear`, which lets a ridge run across the axes, as where a ratio matters.
    """

    def __init__(self, bends: Floats, gains: Floats, slants: Floats) -> None:
        self.gains, self.shear = gains, np.eye(len(gains))
        if len(slants):
            self.shear[self.shear == 0] = slants
        self._bends = np.where(np.abs(bends) < 1e-3, 1e-3, bends)  # The formulas are 0 / 0 at no bend.
        self._rate = np.expm1(self._bends) / 2
        self._scale = 2 * gains / self._bends

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, -1, 1)
        level = (inside + 1) * self._rate + 1
        return (np.log(level) + (x - inside) * self._rate / level) * self._scale

    def sheared(self, x: Floats) -> Floats:
        return self(x) @ self.shear

    def sheared_graph(self, x: Tensor) -> Tensor:
        inside = x.op("Clip", -1.0, 1.0)
        level = (inside + 1.0) * self._rate + 1.0
        return (level.op("Log") + (x - inside) * self._rate / level) * self._scale @ self.shear

    def by_bend(self, x: Floats) -> Floats:
        """The derivative by each input's bend, for `x` within -1..1."""
        level = (x + 1) * self._rate + 1
        return ((x + 1) * np.exp(self._bends) / (2 * level) - np.log(level) / self._bends) * self._scale
