"""One permittivity and loss tangent for a slab, by least squares on its transmission and reflections over a band.

The phase of a transmission is known only up to whole turns, so a slab has many branches at one frequency. They differ
in group delay, and so only one follows the phase across the band. Every branch is fitted, and the best is taken.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from expert.formulas.microwave import LIGHT_SPEED_M_S
from expert.formulas.microwave_slab import slab_reflection, slab_transmission
from expert.types import Complexes, Floats

TRANSMISSIONS = ("S21", "S12")
POOR_FIT = 0.15
"""A residual above this share of a parameter's RMS says that the sample is not the slab that was described."""

_SEARCH_POINTS = 64
_MOST_STARTS = 6000
_BRANCHES = 6
_LEAST_RESIDUAL = 1e-5  # files are rounded, so a smaller residual tells two fits apart no better
_CLEARLY_BETTER = 2.0
_FAINT = 0.1  # a calibration's error does not shrink with a reflection, so a faint one is judged as if it were this


@dataclass(frozen=True)
class SlabSweep:
    """Parameters by name, each (points,), referred to the slab's supposed faces. The first leads the fit."""

    frequencies_hz: Floats
    measured: Mapping[str, Complexes]
    thickness_m: float
    width_m: float = np.inf

    @property
    def lead(self) -> str:
        return next(iter(self.measured))

    @property
    def wavenumbers(self) -> Floats:
        """Radians per metre along the empty line."""
        return np.sqrt((2 * np.pi * self.frequencies_hz / LIGHT_SPEED_M_S) ** 2 - (np.pi / self.width_m) ** 2)

    def model(self, name: str, permittivity: Complexes | complex, shift_m: float = 0.0) -> Complexes:
        """The parameter `name` that a slab would give, with `shift_m` more air in the wave's path than was stated."""
        transverse = (LIGHT_SPEED_M_S / (2 * self.width_m * self.frequencies_hz)) ** 2
        index = np.sqrt((permittivity - transverse) / (1 - transverse) + 0j)
        wavenumbers = self.wavenumbers
        formula = slab_transmission if name in TRANSMISSIONS else slab_reflection
        return formula(index, wavenumbers * self.thickness_m) * np.exp(-1j * wavenumbers * shift_m)

    def thinned(self, points: int) -> "SlabSweep":
        kept = np.unique(np.linspace(0, len(self.frequencies_hz) - 1, points).round().astype(int))
        measured = {name: values[kept] for name, values in self.measured.items()}
        return replace(self, frequencies_hz=self.frequencies_hz[kept], measured=measured)


@dataclass(frozen=True)
class SlabFit:
    permittivity: float
    loss_tangent: float
    shifts_m: Mapping[str, float]
    """For each parameter that was used, how much longer its way through air was than stated."""
    residuals: Mapping[str, float] = field(default_factory=dict)
    """Each parameter's root mean square residual, where a full reflection is 1."""
    sds: tuple[float, float] = (np.nan, np.nan)
    """The standard errors of the permittivity and the loss tangent."""
    is_plane_fitted: bool = False
    """Whether the leading parameter's shift was fitted too. The others' always are."""

    @property
    def complex_permittivity(self) -> complex:
        return self.permittivity * complex(1, -self.loss_tangent)


def fit_slab(sweep: SlabSweep, between: tuple[float, float], highest: float) -> list[SlabFit]:
    """The slab that fits best, then any other materials that fit about as well. Empty if none fits.

    One with a permittivity `between` two values is preferred. One up to `highest` must fit clearly better.
    """
    few = sweep.thinned(_SEARCH_POINTS)
    with np.errstate(all="ignore"):
        fits = _branches(few, 0.0, between, highest)
        if len(few.frequencies_hz) >= 5:  # fewer points can't tell a plane from a material
            # A sweep that is normalised to the empty fixture lacks the air that the slab took the place of.
            normalised = _branches(few, -few.thickness_m, between, highest) if few.lead in TRANSMISSIONS else []
            freed = [refit(few, replace(fit, is_plane_fitted=True)) for fit in (*fits[:3], *normalised[:1])]
            for others in (normalised, freed):
                others = _ranked(few, others, between, highest)
                if others and (not fits or _CLEARLY_BETTER**2 * _misfit(few, others[0]) < _misfit(few, fits[0])):
                    fits = others
        if not fits:
            return []
        best, rival_misfit = refit(sweep, _without_poor(few, fits[0])), _CLEARLY_BETTER * _misfit(few, fits[0])
    if not best.residuals[sweep.lead] <= POOR_FIT * _rms(sweep, sweep.lead):
        return []
    rivals = {round(fit.permittivity, 2): fit for fit in fits[1:] if _misfit(few, fit) < rival_misfit}
    return [best, *(fit for fit in rivals.values() if abs(fit.permittivity / best.permittivity - 1) > 0.05)]


def refit(sweep: SlabSweep, start: SlabFit) -> SlabFit:
    """Weighted Levenberg-Marquardt from `start`. Each parameter weighs by the inverse of its residual there."""
    from scipy.optimize import least_squares

    names, turn = list(start.shifts_m), sweep.wavenumbers.mean()
    free = names if start.is_plane_fitted else names[1:]
    weights = np.array([1 / max(start.residuals.get(name, 1.0), _LEAST_RESIDUAL) for name in names])[:, None]
    weights /= weights.max()

    def fit_at(x: Floats) -> SlabFit:
        shifts = {**start.shifts_m, **dict(zip(free, (x[2:] / turn).tolist(), strict=True))}
        return replace(start, permittivity=float(x[0]), loss_tangent=float(x[1]), shifts_m=shifts)

    def weighted(x: Floats) -> Floats:
        return np.nan_to_num((weights * _errors(sweep, fit_at(x))).ravel().view(np.float64), nan=1e3).clip(-1e3, 1e3)

    first = [start.permittivity, start.loss_tangent, *(start.shifts_m[name] * turn for name in free)]
    solved = least_squares(weighted, first, method="lm", max_nfev=200)
    fit = fit_at(solved.x)
    errors = _errors(sweep, fit)
    # A calibration's errors are smooth, so neighbouring points are autocorrelated.
    power = max(float(np.sum(np.abs(weights * errors) ** 2)), 1e-300)
    autocorrelation = min(abs(np.sum(weights**2 * errors[:, 1:] * errors[:, :-1].conj())) / power, 1.0)
    effective_dof = max((solved.fun.size - len(first)) * (1 - autocorrelation) / (1 + autocorrelation), 1.0)
    variances = np.diag(np.linalg.pinv(solved.jac.T @ solved.jac)) * power / effective_dof
    residuals = dict(zip(names, np.sqrt(np.mean(np.abs(errors) ** 2, axis=1)).tolist(), strict=True))
    return replace(fit, residuals=residuals, sds=(float(np.sqrt(variances[0])), float(np.sqrt(variances[1]))))


def permittivity_curve(sweep: SlabSweep, fit: SlabFit) -> Complexes:
    """The permittivity at each frequency alone, on the branch of `fit`. NaN where Newton's method finds none."""
    target, shift = sweep.measured[sweep.lead], fit.shifts_m[sweep.lead]
    curve = np.full(len(target), fit.complex_permittivity)
    with np.errstate(all="ignore"):
        for _ in range(20):
            value = sweep.model(sweep.lead, curve, shift)
            curve = curve - (value - target) * 1e-6 / (sweep.model(sweep.lead, curve + 1e-6, shift) - value)
        return np.where(np.abs(sweep.model(sweep.lead, curve, shift) - target) < 1e-8, curve, np.nan)


def _branches(sweep: SlabSweep, shift_m: float, between: tuple[float, float], highest: float) -> list[SlabFit]:
    """A fit from each of the deepest minima over a grid of materials, the best first."""
    air_phase = sweep.wavenumbers.max() * sweep.thickness_m
    low, high = np.sqrt([between[0], highest])
    indices = np.linspace(low, high, int(min(12 * air_phase * (high - low) + 40, _MOST_STARTS)))
    tangents = np.array([0.001, 0.01, 0.03, 0.1, 0.3, 0.8])
    grid = (indices[:, None] ** 2 * (1 - 1j * tangents))[..., None]
    costs = np.mean(np.abs(sweep.model(sweep.lead, grid, shift_m) - sweep.measured[sweep.lead]) ** 2, axis=-1)
    for name in list(sweep.measured)[1:]:  # a modulus does not depend on the plane
        gaps = np.abs(sweep.model(name, grid)) - np.abs(sweep.measured[name])
        costs += np.minimum(np.mean(gaps**2, axis=-1), 0.1) * _rms(sweep, sweep.lead) ** 2 / 4
    lowest = np.pad(costs.min(axis=1), 1, constant_values=np.inf)
    minima = np.flatnonzero((lowest[1:-1] <= lowest[:-2]) & (lowest[1:-1] <= lowest[2:]))
    fits = []
    for row in minima[np.argsort(lowest[1:-1][minima])][:_BRANCHES]:
        alone = refit(sweep, SlabFit(indices[row] ** 2, tangents[costs[row].argmin()], {sweep.lead: shift_m}))
        fits.append(_with_others(sweep, alone))
    return _ranked(sweep, fits, between, highest)


def _with_others(sweep: SlabSweep, fit: SlabFit) -> SlabFit:
    """Add the other parameters' reference planes and residuals to a fit of the leading one."""
    shifts, residuals, wavenumbers = dict(fit.shifts_m), dict(fit.residuals), sweep.wavenumbers
    for name in list(sweep.measured)[1:]:
        model = sweep.model(name, fit.complex_permittivity)
        tried = np.linspace(-4, 4, 513) * np.pi / wavenumbers.mean()
        tried = tried[np.abs(tried).argsort()]
        agreement = (np.exp(1j * np.outer(tried, wavenumbers)) @ (sweep.measured[name] * model.conj())).real
        nearest = tried[agreement.round(12).argmax()]
        left = np.angle(np.sum(np.exp(1j * nearest * wavenumbers) * sweep.measured[name] * model.conj()))
        shifts[name] = float(nearest - left / wavenumbers.mean())
        gaps = model * np.exp(-1j * wavenumbers * shifts[name]) - sweep.measured[name]
        residuals[name] = float(np.sqrt(np.mean(np.abs(gaps) ** 2)))
    return replace(fit, shifts_m=shifts, residuals=residuals)


def _ranked(sweep: SlabSweep, fits: list[SlabFit], between: tuple[float, float], highest: float) -> list[SlabFit]:
    """The plausible fits, the best first. A permittivity above `between` is penalised."""

    def penalised_misfit(fit: SlabFit) -> float:
        return _misfit(sweep, fit) * (_CLEARLY_BETTER if fit.permittivity > between[1] else 1)

    possible = [fit for fit in fits if 0.95 * between[0] <= fit.permittivity <= highest and -0.1 < fit.loss_tangent < 3]
    return sorted(possible, key=penalised_misfit)


def _misfit(sweep: SlabSweep, fit: SlabFit) -> float:
    """The geometric mean of the residuals, which orders fits by likelihood when each parameter's noise is unknown."""
    residuals = np.maximum(list(fit.residuals.values()), _LEAST_RESIDUAL)
    # At one or two frequencies every branch fits the leading parameter exactly, and only the others can judge.
    least = 1e-2 if len(sweep.frequencies_hz) < 3 else 0
    return float(np.exp(np.log(np.maximum(residuals, least)).mean()))


def _without_poor(sweep: SlabSweep, fit: SlabFit) -> SlabFit:
    """Drop from the fit the parameters that its slab does not explain."""
    poor = [name for name in list(fit.shifts_m)[1:] if fit.residuals[name] > POOR_FIT * _rms(sweep, name)]
    return replace(fit, shifts_m={name: shift for name, shift in fit.shifts_m.items() if name not in poor})


def _errors(sweep: SlabSweep, fit: SlabFit) -> Complexes:
    material = fit.complex_permittivity
    return np.array([sweep.model(name, material, shift) - sweep.measured[name] for name, shift in fit.shifts_m.items()])


def _rms(sweep: SlabSweep, name: str) -> float:
    size = float(np.sqrt(np.mean(np.abs(sweep.measured[name]) ** 2)))
    return size if name in TRANSMISSIONS else max(size, _FAINT)
