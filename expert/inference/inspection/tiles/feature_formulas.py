"""`TileFeatures` as a person works them out: the modes as weighted sums of the readings, and formulas for the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from expert.inference.inspection.card import Reference
from expert.inference.inspection.tiles.features import KNEE, LEADING, N_MODES, PAIRS, TERMS, TileFeatures
from expert.instruments.phasors import ELEMENTS
from expert.instruments.tiles.columns import ROTATIONS
from expert.types import Row

_READINGS = [f"{element}_{part} at {turn}" for turn in ROTATIONS for element in ELEMENTS for part in ("re", "im")]
_WHAT = {"mean": "the mean reading", "quarter": "the change on a quarter turn", "half": "the change on a half turn"}


class Formula(NamedTuple):
    parameter: str
    formula: str
    """As a spreadsheet writes it, with each name in square brackets."""
    meaning: str


def modes_table(reference: Reference) -> list[Row]:
    """Each mode's constant, and its weight for each of a tile's 32 readings."""
    probes = np.vstack([np.zeros(len(_READINGS)), np.eye(len(_READINGS))])
    modes = TileFeatures(reference).modes(probes.view(np.complex128).reshape(len(probes), len(ROTATIONS), -1))
    modes[1:] -= modes[0]
    headings = ["constant", *(f"[{reading}]" for reading in _READINGS)]
    return [
        {"mode": name, **dict(zip(headings, part(modes[:, index, mode]).tolist(), strict=True))}
        for index, term in enumerate(TERMS)
        for mode in range(N_MODES)
        for name, part in zip(_parts(term, mode), (np.real, np.imag), strict=False)
    ]


def formulas() -> Iterator[Formula]:
    """The features that learned intervals and the applicability domain take, each after those that it needs."""
    for term, what in _WHAT.items():
        length, strength = f"[{term}_length]", f"[{term}_strength]"
        distance = f"How far {what} is from a sound tile's, in sound standard deviations"
        yield Formula(f"{term}_length", _root_of_squares(term, LEADING), f"{distance}, in the {LEADING} main modes")
        yield Formula(f"{term}_strength", f"ASINH({length} / {KNEE:g})", f"{distance}, on a compressed scale")
        if term == "mean":
            for mode in range(1, LEADING + 1):
                share = f"[mean_mode_{mode}] / {length} * {strength}"
                yield Formula(f"mean_{mode}", share, f"The part of mean_strength that lies along mode {mode}")
            continue
        yield Formula(f"{term}_norm", _root_of_squares(term, N_MODES), f"{distance}, in all the modes")
        for i, j in PAIRS:
            product = " + ".join(f"[{a}] * [{b}]" for a, b in zip(_parts(term, i), _parts(term, j), strict=True))
            where = f"along mode {i + 1}" if i == j else f"in modes {i + 1} and {j + 1} moving together"
            yield Formula(
                f"{term}_{i + 1}x{j + 1}",
                f"{'' if i == j else 'SQRT(2) * '}({product}) / {length}^2 * {strength}",
                f"The part of {term}_strength that lies {where}",
            )


def _parts(term: str, mode: int) -> list[str]:
    name = f"{term}_mode_{mode + 1}"
    return [f"{name}_re", f"{name}_im"] if term == "half" else [name]


def _root_of_squares(term: str, n_modes: int) -> str:
    return f"SQRT({' + '.join(f'[{name}]^2' for mode in range(n_modes) for name in _parts(term, mode))})"
