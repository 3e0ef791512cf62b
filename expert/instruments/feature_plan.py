"""Which features a sweeps model takes from each file. It is chosen in the first training, and kept from then on."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from expert.instruments.traces import Form
from expert.types import Floats, Frozen


class Resonance(Frozen):
    """A window of frequencies, in which each part's deepest dip or highest peak is measured."""

    shape: Literal["dip", "peak"]
    low_hz: float
    high_hz: float
    typical_hz: float
    typical_width_hz: float = Field(gt=0)


class TracePlan(Frozen):
    name: str
    form: Form
    points: int = Field(ge=2, le=2_000_000)
    frequencies_hz: tuple[float, ...]
    """Only the two ends, if the steps are even."""
    bands: int = Field(ge=1)
    """The level is averaged over this many runs of points."""
    resonances: tuple[Resonance, ...] = ()
    phases_deg: tuple[float, ...] = ()
    """The typical phase of each band whose phase and delay are features. A part's is unwrapped to the nearest turn."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.frequencies_hz) not in (2, self.points) or (np.diff(self.frequencies_hz) <= 0).any():
            raise ValueError("frequencies_hz must rise, and hold the two ends or every point")
        if self.bands > self.points or 2 * len(self.phases_deg) > self.points:
            raise ValueError("there are too few points for so many bands")
        return self

    def grid(self) -> Floats:
        """The frequencies that every part's trace is brought to."""
        if len(self.frequencies_hz) == self.points:
            return np.array(self.frequencies_hz)
        return np.linspace(self.frequencies_hz[0], self.frequencies_hz[-1], self.points)


class FeaturePlan(Frozen):
    traces: tuple[TracePlan, ...] = Field(min_length=1)
    statements: tuple[str, ...] = ()
    """The `TraceStatements` of the training, which apply to every later file too."""
