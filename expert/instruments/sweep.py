"""A frequency sweep, and its value between two points."""

from dataclasses import dataclass

import numpy as np

from expert.errors import InputError
from expert.findings import Finding
from expert.instruments.frequency import frequency_text
from expert.types import Complexes, Floats

TOLERANCE = 0.01
"""The largest estimated error of an interpolated value, where a full reflection is 1."""

# A delay makes the phase fall. One that seems to rise fast has more likely fallen by over half a turn.
_TURN_LIMITS_RAD = np.deg2rad([-150, 30])
_POINTS_A_SIDE = 3


@dataclass(frozen=True)
class Sweep:
    """A network analyser's scattering matrices over frequency. `source` names the file, for messages."""

    source: str
    frequencies_hz: Floats  # (points,), rising
    matrices: Complexes  # (points, ports, ports)
    findings: tuple[Finding, ...] = ()

    def at(self, frequency_hz: float) -> Complexes:
        """The matrix at one frequency, (ports, ports), by local Lagrange interpolation.

        Raises InputError outside the sweep, and where the estimated error is over `TOLERANCE`.
        """
        known = self.frequencies_hz
        nearest = np.argmin(abs(known - frequency_hz))
        if abs(known[nearest] - frequency_hz) <= 1e-9 * frequency_hz:
            return self.matrices[nearest]
        if not known[0] < frequency_hz < known[-1]:
            raise InputError(
                f"{self.source}: {frequency_text(frequency_hz)} is outside the sweep, which {self.extent}.", "frequency"
            )
        above = int(np.searchsorted(known, frequency_hz))
        near = slice(max(above - _POINTS_A_SIDE, 0), above + _POINTS_A_SIDE)
        steps_away = (known[near] - frequency_hz) / (known[above] - known[above - 1])
        values = self.matrices[near].reshape(len(steps_away), -1)
        value, error = _interpolate(steps_away, values)
        if not error.max() <= TOLERANCE * max(1.0, abs(values).max()):
            raise InputError(
                f"{self.source}: the sweep is too sparse to tell the value at {frequency_text(frequency_hz)}. Choose "
                f"{frequency_text(known[above - 1])} or {frequency_text(known[above])}, which were measured, "
                "or sweep in finer steps.",
                "frequency",
            )
        return value.reshape(self.matrices.shape[1:])

    @property
    def extent(self) -> str:
        """The frequencies covered, for a message: "runs from 8 GHz to 12 GHz"."""
        first, last = (frequency_text(self.frequencies_hz[end]) for end in (0, -1))
        return f"holds only {first}" if first == last else f"runs from {first} to {last}"


def _interpolate(places: Floats, values: Complexes) -> tuple[Complexes, Floats]:
    """Each column of `values`, (points, elements), at place 0, and its estimated error.

    A chord across a fast-turning phasor is too short, and modulus and phase both break at a null. So the steady turn
    is taken out, and a polynomial is laid through what is left, which is smooth in both cases.
    """
    steps = np.diff(places)
    finest = steps <= 1.5 * steps.min()
    turn = np.angle((values[1:] * values[:-1].conj())[finest].sum(axis=0)) / steps[finest].mean()
    derotated = values * np.exp(-1j * np.outer(places, turn))
    value = _lagrange(places, derotated, 0.0)

    inner = np.argsort(abs(places))[:-1]
    error = abs(value - _lagrange(places[inner], derotated[inner], 0.0))
    if len(places) > 2:
        middle = len(places) // 2
        others = np.arange(len(places)) != middle
        # Leaving a point out doubles the gap, which at least doubles the error.
        missed_by = abs(derotated[middle] - _lagrange(places[others], derotated[others], places[middle]))
        error = np.maximum(error, missed_by / 2)
    ambiguous = (turn < _TURN_LIMITS_RAD[0]) | (turn > _TURN_LIMITS_RAD[1])
    return value, np.where(ambiguous, np.maximum(error, abs(value)), error)


def _lagrange(places: Floats, values: Complexes, at: float) -> Complexes:
    """Lagrange's polynomial through the points. SciPy's takes longer to set up than a small file takes to read."""
    same = np.eye(len(places), dtype=bool)
    factors = np.where(same, 1.0, (at - places) / (places[:, None] - places + same))
    return factors.prod(axis=1) @ values
