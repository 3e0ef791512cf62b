"""The 24 published parameters of a tile. None changes with the position in which the tile was first laid."""

from typing import NamedTuple

import numpy as np

from expert.instruments.phasors import ELEMENTS
from expert.types import Complexes, Floats, Ints


class Parameter(NamedTuple):
    name: str
    unit: str | None
    words: str
    """What an inspector would call it."""


_STATISTICS = {
    "mean": "Mean {}",
    "quarter": "Change in {} on a quarter turn",
    "half": "Change in {} on a half turn",
}
PARAMETERS = tuple(
    Parameter(f"{element}_{part}_{statistic}", unit, words.format(f"{element.upper()} {part}"))
    for statistic, words in _STATISTICS.items()
    for part, unit in (("modulus", None), ("phase", "deg"))
    for element in ELEMENTS
)
"""`mean`, `quarter` and `half` are the published P1, P2 and P3."""

# Rows: the mean, then the three differences whose sizes make up P2 and P3.
_CONTRASTS = np.array([[1, 1, 1, 1], [2, -2, 2, -2], [2, 0, -2, 0], [0, 2, 0, -2]]) / 4
# For the mean, P2 and P3: the matrix that keeps only the part of four readings which that parameter measures.
_PARTS = np.array([sum(np.outer(row, row) / (row @ row) for row in rows) for rows in np.split(_CONTRASTS, [1, 2])])
_N_CHANNELS = 2 * len(ELEMENTS)
_TINY = 1e-300


def tile_parameters(s: Complexes, sound_phase: Complexes) -> Floats:
    """The published parameters, (n_tiles, 24), from the scattering matrices `s`, (n_tiles, 4 rotations, 4 elements).

    `sound_phase` is a unit phasor for each element.
    """
    return polar_parameters(to_polar(s, sound_phase))


def polar_parameters(polar: Floats) -> Floats:
    """The published parameters, from the moduli and phases that `to_polar` gives."""
    return _statistics(polar).reshape(len(polar), len(PARAMETERS))


def to_polar(s: Complexes, sound_phase: Complexes) -> Floats:
    """(n_tiles, 4 rotations, 8): the elements' moduli, then their phases in degrees from the sound ones."""
    modulus = np.abs(s)
    centre = (s / (modulus + _TINY)).sum(axis=1, keepdims=True)
    # About their circular mean the four phases don't wrap, wherever the rig sits.
    phase = _degrees(s * centre.conj()) + _degrees(centre * sound_phase.conj())
    return np.concatenate((modulus, phase), axis=2)


def from_polar(polar: Floats, sound_phase: Complexes) -> Complexes:
    """The inverse of `to_polar`."""
    return polar[:, :, : len(ELEMENTS)] * np.exp(1j * np.pi / 180 * polar[:, :, len(ELEMENTS) :]) * sound_phase


def with_parameters(polar: Floats, columns: Ints, values: Floats) -> Floats:
    """Change each tile's readings, in place, so that one of its parameters takes a value and the other 23 stay."""
    tiles, (statistic, channel) = np.arange(len(polar)), np.divmod(columns, _N_CHANNELS)
    readings = polar[tiles, :, channel]
    now = _statistics(readings.T[None])[0, statistic, tiles]
    # A mean is shifted. A change on a turn keeps its pattern, and is scaled; where there is none, none is made.
    pattern = np.einsum("nij,nj->ni", _PARTS[statistic], readings) / np.maximum(now, 1e-9)[:, None]
    pattern[statistic == 0] = 1.0
    polar[tiles, :, channel] = readings + pattern * (values - now)[:, None]
    return polar


def _statistics(polar: Floats) -> Floats:
    """(n_tiles, 3, n_channels): the mean, P2 and P3."""
    terms = _CONTRASTS @ polar
    np.abs(terms[:, 1:], out=terms[:, 1:])
    terms[:, 2] += terms[:, 3]
    return terms[:, :3]


def mean_phase_deg(s: Complexes) -> Floats:
    """The circular mean phase of each element, (4,), over tiles and rotations."""
    return _degrees((s / (np.abs(s) + _TINY)).sum(axis=(0, 1)))


def _degrees(z: Complexes) -> Floats:
    # Adding zero clears the sign of a zero, so that a dead channel has the phase 0 and never 180.
    return np.arctan2(z.imag, z.real + 0.0) * (180 / np.pi)
