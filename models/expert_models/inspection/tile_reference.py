"""Learning a rig from its tiles: the sound mean, and the modes of `expert.inference.inspection.tiles.features`."""

import numpy as np

from expert.inference.inspection.card import Reference
from expert.inference.inspection.tiles.features import FOURIER, KNEE, N_MODES
from expert.inference.inspection.tiles.parameters import mean_phase_deg
from expert.types import Bools, Complexes, Floats


def fit_reference(s: Complexes, sound: Bools) -> Reference:
    """The sound tiles' mean and modes, from the scattering matrices `s`, (n_tiles, 4 rotations, 4 elements)."""
    phase_deg = mean_phase_deg(s[sound])
    parts = (s * np.exp(-1j * np.radians(phase_deg[0]))).view(np.float64)
    mean = parts[sound].mean(axis=(0, 1))
    terms = np.einsum("tr,nrp->tnp", FOURIER, parts - mean)
    # The quietest channels show the instrument's own noise, which no direction can be free of.
    variances = (np.abs(terms[:, sound]) ** 2).mean(axis=1)
    least = (1e-6 * np.abs(parts).max()) ** 2 or 1.0
    noise = np.quantile(variances[variances > least], 0.25) if (variances > least).any() else least
    modes = [_modes(term, sound, float(noise)) for term in terms]
    return Reference(phase_deg=tuple(phase_deg), mean=tuple(mean), modes=np.array(modes).tolist())


def _modes(term: Complexes, sound: Bools, noise: float) -> Floats:
    """(8 parts, 8 modes): whiten by the sound tiles' scatter, then turn to where all tiles differ most."""
    # Shrinking toward the noise keeps a handful of sound tiles from showing a direction as free of scatter.
    covariance = (_scatter(term[sound]) + N_MODES * noise * np.eye(N_MODES)) / (sound.sum() + N_MODES)
    variances, axes = np.linalg.eigh(covariance)
    whitening = axes / np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
    white = term @ whitening
    # Each tile's pull is limited, or a few large warps would set every mode.
    limited = white / np.maximum(np.linalg.norm(white, axis=1, keepdims=True) / KNEE, 1)
    modes = whitening @ np.linalg.eigh(_scatter(limited))[1][:, ::-1]
    # An eigenvector's sign is arbitrary. Uneven weights settle it even where S11 and S22 mirror each other.
    return modes * np.where(np.sqrt(np.arange(1, N_MODES + 1)) @ modes < 0, -1, 1)


def _scatter(rows: Complexes) -> Floats:
    return (rows.conj().T @ rows).real
