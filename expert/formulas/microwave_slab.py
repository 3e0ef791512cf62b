"""A dielectric slab with air behind it. The time factor is exp(+j omega t), so loss is a negative imaginary part."""

import numpy as np

from expert.types import Complexes, Floats

LIGHT_SPEED_M_S = 299_792_458.0


def wavenumber(frequency_hz: float) -> float:
    """Radians per metre in air."""
    return 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S


def slab_reflection(index: Complexes, air_phase: Floats | float) -> Complexes:
    """The reflection at the slab's front face. `air_phase` is its thickness times the wavenumber in air."""
    face = (1 - index) / (1 + index)
    round_trip = np.exp(-2j * air_phase * index)
    return face * (1 - round_trip) / (1 - face**2 * round_trip)
