"""A simulated experiment on micro-arc oxidation of aluminium. `cards/coating.md` says what it rests on."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from expert.tables import Table
from expert.types import Floats

RANGES = {
    "current_density_a_dm2": (10.0, 30.0),
    "koh_g_l": (1.0, 4.0),
    "silicate_g_l": (4.0, 14.0),
    "time_min": (50.0, 250.0),
}
OUTPUTS = ("microhardness_hv", "inner_layer_um", "outer_layer_um")
NOISE = 0.03
"""The standard deviation of a measurement, as a share of its value."""

_UNITS = dict(zip((*RANGES, *OUTPUTS), ("A/dm2", "g/L", "g/L", "min", "HV", "um", "um"), strict=True))
_CENTRE_RUNS = 6
_SPREAD_RUNS = 58


def coating(settings: ArrayLike) -> Floats:
    """The noise-free `OUTPUTS`, (..., 3), at `settings`, (..., 4), in the order of `RANGES`."""
    current, koh, silicate, minutes = np.moveaxis(np.asarray(settings, dtype=np.float64), -1, 0)
    # Every factor is 1 in the reference bath: 20 A/dm2, 1.5 g/L of KOH and 9 g/L of silicate.
    growth_um = 0.6 * minutes * (current / 20) ** (np.log(1.7) / np.log(4))
    # Hydroxide drives the oxide inward, with diminishing effect, and etches the porous outer layer.
    inner = 0.72 * growth_um * 1.4 * koh / (koh + 0.6) * (silicate / 9) ** -0.1
    outer = 0.28 * growth_um * (silicate / 9) ** 0.6 * np.exp(-0.12 * (koh - 1.5))
    # A thicker coating keeps the discharges' heat in, and more of it turns to hard alpha alumina.
    alumina_hv = 2025 - 1125 * np.exp(-(inner + outer - 30) / 79)
    silica_dilution = 1 - 0.015 * (silicate - 9)
    # A strong current through a thick coating gathers into arcs, which crack it.
    arc_damage = 0.25 / (1 + (5500 / (current * (inner + outer))) ** 6)
    return np.stack([alumina_hv * silica_dilution * (1 - arc_damage), inner, outer], axis=-1)


def measure_coating(settings: ArrayLike, rng: np.random.Generator) -> Floats:
    """`coating` as a laboratory would report it: with noise, to 1 HV and 0.1 um."""
    exact = coating(settings)
    noisy = exact * rng.normal(1, NOISE, exact.shape)
    return np.concatenate([noisy[..., :1].round(), noisy[..., 1:].round(1)], axis=-1)


def simulate_coating(seed: int = 0) -> Table:
    """80 runs in random order: the 16 corners, the centre 6 times, and a Latin hypercube of 58."""
    rng = np.random.default_rng(seed)
    corners = list(product((0, 1), repeat=len(RANGES)))
    centre = np.full((_CENTRE_RUNS, len(RANGES)), 0.5)
    spread = np.column_stack([(rng.permutation(_SPREAD_RUNS) + 0.5) / _SPREAD_RUNS for _ in RANGES])
    low, high = np.array(list(RANGES.values())).T
    settings = (low + rng.permutation(np.vstack([corners, centre, spread])) * (high - low)).round(1)
    columns = np.hstack([settings, measure_coating(settings, rng)]).T.tolist()
    return Table(dict(zip(_UNITS, columns, strict=True)), "builtin:coating", units=_UNITS)
