"""The steps that a shaving machine's knife shaft leaves on a hide when it runs out of true.

With runout A, feed per revolution S, z knives and radius R, knife k cuts the arc

    y_k(x) = A (1 - cos(2 pi k / z)) + (x - k S / z)^2 / (2 R)

The surface is the lower envelope of the arcs, and the step height is its highest point.
"""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from expert.errors import InputError
from expert.types import Floats, Frozen

MAX_KNIVES = 200


class Machine(Frozen):
    """A shaving machine; by default the MSG-1500-K."""

    shaft_diameter_mm: float = Field(default=240.0, gt=0)
    knives: int = Field(default=12, ge=1, le=MAX_KNIVES)
    speed_rpm: float = Field(default=1500.0, gt=0)


def step_height_um(runout_um: ArrayLike, feed_m_s: ArrayLike, machine: Machine | None = None) -> Floats:
    """The highest point of the shaved surface. Runout and feed broadcast against each other."""
    machine = machine or Machine()
    runout, feed = np.asarray(runout_um, dtype=np.float64), np.asarray(feed_m_s, dtype=np.float64)
    for name, values in (("runout_um", runout), ("feed_m_s", feed)):
        if (values < 0).any():
            raise InputError(f"{name} is {np.nanmin(values):g}, but it can't be negative.", name)
    return envelope_peak_um(runout, feed, machine.shaft_diameter_mm, machine.knives, machine.speed_rpm)


def envelope_peak_um(
    runout_um: Floats, feed_m_s: Floats, shaft_diameter_mm: Floats | float, knives: int, speed_rpm: Floats | float
) -> Floats:
    """`step_height_um` with no checks, where the diameter and the speed may be arrays too."""
    radius = np.expand_dims(500.0 * shaft_diameter_mm, -1)
    pitch = np.expand_dims(60e6 * feed_m_s / speed_rpm / knives, -1)
    # The surface is symmetric about the middle of a revolution, so half of the knives tell all.
    knife = np.arange(knives // 2 + 1)
    lift = np.expand_dims(runout_um, -1) * (1 - np.cos(2 * np.pi * knife / knives))
    at_middle = lift + ((knives / 2 - knife) * pitch) ** 2 / (2 * radius)
    # The knives that cut are an unbroken run, from the lowest to the one that reaches deepest at the middle.
    # So the peak is at the middle, or where two neighbours of that run cross.
    cutting = knife[:-1] < at_middle.argmin(axis=-1, keepdims=True)
    to_crossing = pitch / 2 + radius * np.diff(lift) / np.where(cutting, pitch, 1.0)
    crossings = np.where(cutting, lift[..., :-1] + to_crossing**2 / (2 * radius), 0.0)
    return np.maximum(at_middle.min(axis=-1), crossings.max(axis=-1, initial=0.0))
