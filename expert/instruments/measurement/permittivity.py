"""A slab's permittivity from a whole sweep: which parameters to fit, how sure the fit is, and what to say of it."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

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


def fit_permittivity(traces: Mapping[str, Trace], frequency_hz: float, setup: Setup) -> tuple[Row, list[str]]:
    """The result's fields, and notes. `traces` are complex and share their frequencies, and `setup` has a thickness."""
    whole = _at_faces(traces, setup)
    reflections = {name: values for name, values in whole.measured.items() if name not in TRANSMISSIONS}
    highest = setup.permittivity_range[1] if "permittivity_range" in setup.model_fields_set else _HIGHEST_PERMITTIVITY
    sweep = whole.thinned(_MOST_POINTS)
    found = fit_slab(sweep, setup.permittivity_range, highest) if whole.measured else None
    notes = []
    if _may_be_cross_polar(whole, setup) and not (found and reflections.keys() <= found.best.shifts_m.keys()):
        notes.append("S21 is faint and is not this slab's transmission, so only the reflections are fitted.")
        whole = replace(whole, measured=reflections)
        found = fit_slab(sweep := whole.thinned(_MOST_POINTS), setup.permittivity_range, highest)
    if found is None:
        return dict(_NO_ANSWER), [
            *notes,
            f"No slab {setup.thickness_mm:g} mm thick, with one permittivity up to {highest:g}, fits this sweep. "
            "Check the thickness, the offsets, the waveguide and the analyser's calibration.",
        ]
    fit = found.best
    if found.rivals:
        listed = ", ".join(f"{each:.4g}" for each in sorted(each.permittivity for each in (fit, *found.rivals)))
        advice = "Sweep a wider band, or narrow the permittivity range."
        return dict(_NO_ANSWER), [*notes, f"Permittivities of {listed} fit about equally well. {advice}"]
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
    return fields, [*notes, *_remarks(whole, fit), *_dispersion(whole, fit, curve, frequency_hz)]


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
    """The fit's own errors, with how far it moves for each stated error. The noise of S is in its residual."""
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


def _remarks(sweep: SlabSweep, fit: SlabFit) -> list[str]:
    band = band_text(sweep.frequencies_hz[0], sweep.frequencies_hz[-1])
    notes = [f"The permittivity and loss tangent are one fit to {', '.join(fit.shifts_m)}, from {band}."]
    if left_out := [name for name in sweep.measured if name not in fit.shifts_m]:
        notes.append(f"Left out of the fit, since that slab does not explain it: {' and '.join(left_out)}.")
    for name, shift_m in fit.shifts_m.items():
        if abs(shift_m) * sweep.wavenumbers.mean() < math.radians(2):
            continue
        if name not in TRANSMISSIONS:
            notes.append(f"The fit puts the face {500 * shift_m:+.3g} mm from the stated reference plane of {name}.")
        elif fit.is_plane_fitted:
            notes.append(f"The fit finds {1000 * shift_m:+.3g} mm of air in the path of {name}, beyond the offsets.")
        else:
            notes.append(f"{name} fits as a ratio to the empty fixture, and is taken so.")
    return notes


def _dispersion(sweep: SlabSweep, fit: SlabFit, curve: Complexes, frequency_hz: float) -> list[str]:
    near = curve.real[np.abs(sweep.frequencies_hz - frequency_hz).argsort()[: max(len(curve) // 10, 1)]]
    if sweep.lead not in TRANSMISSIONS or not np.isfinite(near).any():
        return []
    if abs((local := np.nanmedian(near)) / fit.permittivity - 1) <= _DISPERSION:
        return []
    return [
        f"Near {frequency_text(frequency_hz)}, {sweep.lead} alone gives a permittivity of {local:.4g}. See --curve."
    ]
