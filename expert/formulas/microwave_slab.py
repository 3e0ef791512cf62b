"""The reflection and transmission of an air-backed dielectric slab, in free space or across a waveguide, and inversion.

In a waveguide the same formulas hold, where the index is the slab's wavenumber along the guide over that of air.
"""

from dataclasses import dataclass

import numpy as np

from expert.errors import LimitError
from expert.formulas.microwave import LIGHT_SPEED_M_S, half_space_index, wavenumber
from expert.types import Complexes, Floats

LOSS_TANGENTS = (-0.1, 1.0)
"""The plausible range. It starts below zero, where a small error of measurement can put a low-loss material."""

MAX_STARTS = 2_000_000
_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Line:
    """A transmission line: free space, or the TE10 mode of a rectangular guide whose broad wall is `width_m`."""

    frequency_hz: float
    width_m: float = np.inf

    @property
    def cutoff_hz(self) -> float:
        return LIGHT_SPEED_M_S / (2 * self.width_m)

    @property
    def wavenumber(self) -> float:
        """Radians per metre along the empty line."""
        return wavenumber(self.frequency_hz) * np.sqrt(1 - self._transverse)

    def permittivity(self, index: Complexes) -> Complexes:
        """The relative permittivity of a material whose effective index in this line is `index`."""
        return index**2 * (1 - self._transverse) + self._transverse

    def index(self, permittivity: Complexes) -> Complexes:
        """The inverse of `permittivity`."""
        return np.sqrt((permittivity - self._transverse) / (1 - self._transverse))

    @property
    def _transverse(self) -> float:
        return (self.cutoff_hz / self.frequency_hz) ** 2


def slab_reflection(index: Complexes, air_phase: Floats | float) -> Complexes:
    """The reflection at the slab's front face. `air_phase` is its thickness times the wavenumber of the empty line."""
    face = (1 - index) / (1 + index)
    round_trip = np.exp(-2j * air_phase * index)
    return face * (1 - round_trip) / (1 - face**2 * round_trip)


def slab_transmission(index: Complexes, air_phase: Floats | float) -> Complexes:
    """The transmission from the slab's front face to its back. `air_phase` is as for `slab_reflection`."""
    face = (1 - index) / (1 + index)
    one_way = np.exp(-1j * air_phase * index)
    return one_way * (1 - face**2) / (1 - face**2 * one_way**2)


def slab_roots(reflection: Complexes, line: Line, thickness_m: float, between: tuple[float, float]) -> Complexes:
    """Every plausible index at which the slab gives each `reflection`, (...,), with eps' `between` two values.

    By Newton's method in the complex plane, from a grid of starts. Returns (..., roots), in rising order of the real
    part and padded with NaN. There is at least one column.
    """
    air_phase = line.wavenumber * thickness_m
    reflection = reflection[..., None]
    with np.errstate(all="ignore"):  # a start that runs away ends as NaN, and is dropped
        index = _converge(_starts(reflection, line, air_phase, between), reflection, air_phase)
        index = np.where(index.real < 0, -index, index)
        permittivity = line.permittivity(index)
        loss_tangent = -permittivity.imag / permittivity.real
        plausible = (
            (abs(slab_reflection(index, air_phase) - reflection) < 1e-9)
            & (np.clip(permittivity.real.round(9), *between) == permittivity.real.round(9))
            & (np.clip(loss_tangent, *LOSS_TANGENTS) == loss_tangent)
        )
    roots = np.sort(np.where(plausible, index, np.nan))
    repeated = abs(np.diff(roots, prepend=0)) < 1e-6
    roots = np.sort(np.where(repeated, np.nan, roots))
    return roots[..., : np.isfinite(roots).sum(axis=-1).max(initial=1)]


def newton_step(index: Complexes, reflection: Complexes, air_phase: float) -> Complexes:
    """One Newton step from `index`, on the slab's equation cleared of fractions so that no pole throws it off."""
    trip = np.exp(-2j * air_phase * index)
    plus, minus = 1 + index, 1 - index
    front = plus * (reflection * plus - minus)
    back = minus * (plus - reflection * minus)
    value = front + back * trip
    slope = 2 * (reflection * plus + index) + 2 * (reflection * minus - index - 1j * air_phase * back) * trip
    # Clearing the fractions brought in a root at 0, which is divided out again.
    return index - value / (slope - value / index)


def _converge(starts: Complexes, reflection: Complexes, air_phase: float) -> Complexes:
    """Newton's method on all `starts` at once. Unlike `scipy.optimize.newton`, it drops each as it converges."""
    index, target = starts.flatten(), np.broadcast_to(reflection, starts.shape).ravel()
    moving = np.arange(index.size)
    for _ in range(_NEWTON_STEPS):
        before = index[moving]
        index[moving] = after = newton_step(before, target[moving], air_phase)
        moving = moving[abs(after - before) > 1e-12 * abs(after)]
    return index.reshape(starts.shape)


def _starts(reflection: Complexes, line: Line, air_phase: float, between: tuple[float, float]) -> Complexes:
    """Starts for Newton's method. Roots lie about pi / air_phase apart, but for one near the half-space's index."""
    ends = line.index(np.array(between) * [1, complex(1, -LOSS_TANGENTS[1])]).real
    count = int(4 * air_phase * (ends[1] - ends[0]) / np.pi) + 6
    if 3 * count * reflection.size > MAX_STARTS:
        raise LimitError(
            f"The search for the slab's roots would pass the limit of {MAX_STARTS:,} starts. "
            "Check the thickness, narrow the permittivity range, or measure fewer rows at a time.",
            "thickness_mm",
        )
    along = np.linspace(ends[0], ends[1], count)
    lossy = along - 1j * np.minimum(0.3 * along, 1 / air_phase)
    # Were the face's reflection known, the round trip would follow, and its modulus gives the loss.
    face = (1 - lossy) / (1 + lossy)
    round_trip = (face - reflection) / (face * (1 - reflection * face))
    fitted = along + 1j * np.log(abs(round_trip)) / (2 * air_phase)
    return np.concatenate([*np.broadcast_arrays(along, lossy, fitted), half_space_index(reflection)], axis=-1)
