"""What a tile model's graphs take: the 24 parameters, and richer invariants of the quarter turn.

The parameters treat each modulus and phase alone. But most of the scatter among sound tiles (thickness, seating)
moves S11 and S22 together, while a crack moves them apart, so the telling signals lie in combinations.

Over the four positions, the 8 real parts of S have three Fourier terms. When the tile starts a quarter turn on,
the `mean` term stays, the `quarter` term changes sign and the `half` term is multiplied by j. Each term is resolved
into 8 modes, along which sound tiles scatter independently with unit variance, those that defects move most first.
Products in which the sign and the j cancel are then the same for every starting position.
"""

from itertools import combinations_with_replacement

import numpy as np

from expert.inference.inspection.card import Reference
from expert.inference.inspection.tiles.parameters import PARAMETERS, from_polar, polar_parameters, to_polar
from expert.types import Complexes, Floats

TERMS = ("mean", "quarter", "half")
N_MODES = 8
FOURIER = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, -1j, -1, 1j]]) / 4
"""(3 terms, 4 positions)."""

KNEE = 5.0
"""A term's strength is kept up to about this many standard deviations, and compressed to its logarithm beyond."""

LEADING = 3
PAIRS = list(combinations_with_replacement(range(LEADING), 2))

# Each invariant is the real part of a product of three factors: modes of unit strength, their conjugates, or 1.
# It is then given the compressed strength of one term.
_MEAN, _QUARTER, _HALF, _CONJUGATE, _ONE = range(0, 5 * LEADING, LEADING)
_PLAIN = {
    **{f"{term}_strength": (index, 1, _ONE, _ONE, _ONE) for index, term in enumerate(TERMS)},
    **{f"mean_{i + 1}": (0, 1, _MEAN + i, _ONE, _ONE) for i in range(LEADING)},
    **{f"quarter_{i + 1}x{j + 1}": (1, 2 ** (0.5 * (i < j)), _QUARTER + i, _QUARTER + j, _ONE) for i, j in PAIRS},
    **{f"half_{i + 1}x{j + 1}": (2, 2 ** (0.5 * (i < j)), _HALF + i, _CONJUGATE + j, _ONE) for i, j in PAIRS},
}
# These say where a defect lies. The imaginary parts change sign in a mirror, which no published parameter does.
_PLACING = {
    **{
        f"half_{i + 1}x{j + 1}_quarter_{part}": (2, factor, _HALF + i, _HALF + j, _QUARTER)
        for i, j in ((0, 0), (0, 1), (1, 1))
        for part, factor in (("re", 1), ("im", -1j))
    },
    "half_1x2_im": (2, -1j, _HALF, _CONJUGATE + 1, _ONE),
}
_INVARIANTS = _PLAIN | _PLACING
_TERM, _COEFFICIENT = (np.array([recipe[part] for recipe in _INVARIANTS.values()]) for part in (0, 1))
_FACTORS = np.array([recipe[2:] for recipe in _INVARIANTS.values()]).T
_UNCOMPRESSED = (*(f"mean_mode_{mode + 1}" for mode in range(N_MODES)), "quarter_norm", "half_norm")

FEATURES = (*(parameter.name for parameter in PARAMETERS), *_INVARIANTS, *_UNCOMPRESSED)
READABLE_COLUMNS = [FEATURES.index(name) for name in _PLAIN]
INVARIANT_COLUMNS = [FEATURES.index(name) for name in _INVARIANTS]
NOVELTY_COLUMNS = [FEATURES.index(name) for name in _UNCOMPRESSED]


class TileFeatures:
    """Computes `FEATURES` from tiles' scattering matrices, relative to the sound tiles of `reference`."""

    def __init__(self, reference: Reference) -> None:
        self.sound_phase = np.exp(1j * np.radians(reference.phase_deg))
        self._turn = self.sound_phase[0].conjugate()
        self._mean = np.array(reference.mean).view(np.complex128)
        # One product takes the 4 x 8 real numbers of a tile to its 3 x 8 complex modes.
        to_modes = np.einsum("tr,tpm->rptm", FOURIER, np.array(reference.modes))
        self._to_modes = np.ascontiguousarray(to_modes.reshape(4 * N_MODES, -1)).view(np.float64)

    def modes(self, s: Complexes) -> Complexes:
        """Project the readings on the modes: (n_tiles, 3 terms, 8 modes). Only the `half` term's are complex."""
        deviation = (s * self._turn - self._mean).view(np.float64).reshape(len(s), -1)
        return (deviation @ self._to_modes).reshape(len(s), len(TERMS), 2 * N_MODES).view(np.complex128)

    def __call__(self, s: Complexes, polar: Floats | None = None) -> Floats:
        """(n_tiles, n_features) from `s`, (n_tiles, 4 rotations, 4 elements), and its `to_polar` if that is at hand."""
        return self._beside(polar_parameters(to_polar(s, self.sound_phase) if polar is None else polar), s)

    def of_polar(self, polar: Floats) -> Floats:
        """The features, from the moduli and phases that `to_polar` gives."""
        return self._beside(polar_parameters(polar), from_polar(polar, self.sound_phase))

    def _beside(self, parameters: Floats, s: Complexes) -> Floats:
        modes = self.modes(s)
        parts = modes.view(np.float64)
        power = np.add.accumulate(parts * parts, axis=2)
        strength = np.sqrt(power[:, :, 2 * LEADING - 1]) + 1e-9
        factors = np.ones((len(s), 5, LEADING), dtype=np.complex128)
        factors[:, :3] = modes[:, :, :LEADING] / strength[:, :, None]
        factors[:, 3] = factors[:, 2].conj()
        products = factors.reshape(len(s), -1).take(_FACTORS, axis=1).prod(axis=1) * _COEFFICIENT
        invariants = products.real * np.arcsinh(strength / KNEE).take(_TERM, axis=1)
        uncompressed = modes[:, 0].real, np.sqrt(power[:, 1:, -1])
        return np.concatenate((parameters, invariants, *uncompressed), axis=1)
