"""A slab's permittivity from a whole sweep: the parameters to fit, the fit's uncertainty, and its findings."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from expert.findings import Finding, note
from expert.formulas.microwave import LIGHT_SPEED_M_S
from expert.formulas.microwave_fit import TRANSMISSIONS, SlabFit, SlabSweep, fit_slab, permittivity_curve, refit
from expert.instruments.frequency import frequency_text
from expert.instruments.setup import Setup
from expert.instruments.traces import PLACES, Trace, band_text
from expert.types import Complexes, Row

FAINT_TRANSMISSION = 0.2
"""Below this, S21 in free space may be the cross-polar echo of a horn with two ports, and no transmission."""

_HIGHEST_PERMITTIVITY = 120.0
_MOST_POINTS = 2001
_DISPERSION = 0.02
_NO_ANSWER = {"permittivity": None, "loss_tangent": None}


def fit_permittivity(traces: Mapping[str, Trace], frequency_hz: float, setup: Setup) -> tuple[Row, list[Finding]]:
    """Fit a slab, and return the result's fields. `traces` are complex, on one grid, and `setup` has a thickness."""
    whole = _at_faces(traces, setup)
    reflections = {name: values for name, values in whole.measured.items() if name not in TRANSMISSIONS}
    highest = setup.permittivity_range[1] if "permittivity_range" in setup.model_fields_set else _HIGHEST_PERMITTIVITY
    sweep = whole.thinned(_MOST_POINTS)
    fits = fit_slab(sweep, setup.permittivity_range, highest) if whole.measured else []
    findings = []
    if _may_be_cross_polar(whole, setup) and not (fits and reflections.keys() <= fits[0].shifts_m.keys()):
        message = "S21 is faint and is not this slab's transmission, so only the reflections are fitted."
        findings.append(note("cross_polar_echo", message))
        whole = replace(whole, measured=reflections)
        fits = fit_slab(sweep := whole.thinned(_MOST_POINTS), setup.permittivity_range, highest)
    if not fits:
        message = f"No slab {setup.thickness_mm:g} mm thick, with one permittivity up to {highest:g}, fits this sweep."
        remedy = "Check the thickness, the offsets, the waveguide and the analyser's calibration."
        return dict(_NO_ANSWER), [*findings, note("no_slab_fits", message, remedy=remedy)]
    if len(fits) > 1:
        values = sorted(each.permittivity for each in fits)
        message = f"Permittivities of {', '.join(f'{value:.4g}' for value in values)} fit about equally well."
        remedy = "Sweep a wider band, or narrow the permittivity range."
        return dict(_NO_ANSWER), [*findings, note("ambiguous_fit", message, remedy=remedy, permittivities=values)]
    (fit,) = fits
    sds = _sds(sweep, fit, setup)
    fields: Row = {
        "permittivity": fit.permittivity,
        "permittivity_sd": sds[0],
        "loss_tangent": fit.loss_tangent,
        "loss_tangent_sd": sds[1],
        "fit_residual": fit.residuals[sweep.lead],
        "fitted_to": ", ".join(fit.shifts_m),
    }
    curve = permittivity_curve(whole, fit)
    if setup.curve:
        fields["curve"] = [
            {"frequency_hz": hertz}
            | ({"permittivity": at.real, "loss_tangent": -at.imag / at.real} if cmath.isfinite(at) else _NO_ANSWER)
            for hertz, at in zip(whole.frequencies_hz.tolist(), curve.tolist(), strict=True)
        ]
    return fields, [*findings, *_fit_notes(whole, fit), *_dispersion(whole, fit, curve, frequency_hz)]


def _at_faces(traces: Mapping[str, Trace], setup: Setup) -> SlabSweep:
    """One transmission and the reflections, above the guide's cutoff, with the stated offsets taken out."""
    width_m = (setup.waveguide_mm or math.inf) / 1000
    frequencies = next(iter(traces.values())).frequencies_hz
    carried = frequencies > LIGHT_SPEED_M_S / (2 * width_m)
    sweep = SlabSweep(frequencies[carried], {}, (setup.thickness_mm or 0) / 1000, width_m)
    through = [name for name in TRANSMISSIONS if name in traces and traces[name].values.any()][:1]
    measured = {}
    for name in (*through, *(name for name in ("S11", "S22") if name in traces)):
        way_m = sum(setup.offset_mm[port] for port in PLACES[name]) / 1000
        measured[name] = traces[name].values[carried] * np.exp(1j * sweep.wavenumbers * way_m)
    return replace(sweep, measured=measured)


def _may_be_cross_polar(sweep: SlabSweep, setup: Setup) -> bool:
    if setup.waveguide_mm is not None or len(sweep.measured) < 3:
        return False
    return bool(np.abs(sweep.measured[sweep.lead]).mean() < FAINT_TRANSMISSION)


def _sds(sweep: SlabSweep, fit: SlabFit, setup: Setup) -> tuple[float, float]:
    """The standard deviations of the permittivity and the loss tangent: the fit's own, with the stated errors'."""
    moved = []
    if setup.thickness_sd_mm:
        moved.append(refit(replace(sweep, thickness_m=sweep.thickness_m + setup.thickness_sd_mm / 1e4), fit))
    if setup.offset_sd_mm and not fit.is_plane_fitted:
        # A transmission crosses two independent offsets, and a reflection crosses one twice.
        shift_m = (math.sqrt(2) if sweep.lead in TRANSMISSIONS else 2) * setup.offset_sd_mm / 1e4
        shifts = {**fit.shifts_m, sweep.lead: fit.shifts_m[sweep.lead] + shift_m}
        moved.append(refit(sweep, replace(fit, shifts_m=shifts)))
    # Each was moved by a tenth of its standard deviation, from the fit that the same weights give.
    base = refit(sweep, fit) if moved else fit
    return (
        math.hypot(fit.sds[0], *(10 * (each.permittivity - base.permittivity) for each in moved)),
        math.hypot(fit.sds[1], *(10 * (each.loss_tangent - base.loss_tangent) for each in moved)),
    )


def _fit_notes(sweep: SlabSweep, fit: SlabFit) -> Iterator[Finding]:
    """Which parameters were fitted, and where the fit moved their reference planes."""
    band, fitted = band_text(sweep.frequencies_hz[0], sweep.frequencies_hz[-1]), list(fit.shifts_m)
    message = f"The permittivity and loss tangent are one fit to {', '.join(fitted)}, from {band}."
    yield note("slab_fitted", message, parameters=fitted)
    if left_out := [name for name in sweep.measured if name not in fitted]:
        message = f"Left out of the fit, since that slab does not explain it: {' and '.join(left_out)}."
        yield note("parameters_not_fitted", message, parameters=left_out)
    for name, shift_m in fit.shifts_m.items():
        if abs(shift_m) * sweep.wavenumbers.mean() < math.radians(2):
            continue
        if name not in TRANSMISSIONS:
            message = f"The fit puts the face {500 * shift_m:+.3g} mm from the stated reference plane of {name}."
            yield note("plane_shifted", message, parameter=name, mm=500 * shift_m)
        elif fit.is_plane_fitted:
            message = f"The fit finds {1000 * shift_m:+.3g} mm of air in the path of {name}, beyond the offsets."
            yield note("air_in_path", message, parameter=name, mm=1000 * shift_m)
        else:
            message = f"{name} fits as a ratio to the empty fixture, and is taken so."
            yield note("normalised_to_fixture", message, parameter=name)


def _dispersion(sweep: SlabSweep, fit: SlabFit, curve: Complexes, frequency_hz: float) -> Iterator[Finding]:
    """A note if the permittivity near this frequency differs from the whole band's."""
    near = curve.real[np.abs(sweep.frequencies_hz - frequency_hz).argsort()[: max(len(curve) // 10, 1)]]
    if sweep.lead not in TRANSMISSIONS or not np.isfinite(near).any():
        return
    if abs((local := float(np.nanmedian(near))) / fit.permittivity - 1) > _DISPERSION:
        message = f"Near {frequency_text(frequency_hz)}, {sweep.lead} alone gives a permittivity of {local:.4g}."
        yield note("dispersion", message, remedy="See --curve.", permittivity=local)
