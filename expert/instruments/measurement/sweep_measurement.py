"""`expert measure` for a sweep: its values at one frequency, and the material from the whole band."""

import numpy as np

from expert.errors import InputError
from expert.instruments.measurement.permittivity import FAINT_TRANSMISSION, fit_permittivity
from expert.instruments.measurement.quantities import derive
from expert.instruments.setup import Setup
from expert.instruments.sweep import Sweep
from expert.instruments.traces import FORMATS, PLACES, SweepFile, Trace
from expert.types import Row

_BEST_SDS = ("permittivity_sd", "loss_tangent_sd")


def measure_sweep(sweep: SweepFile, setup: Setup) -> Row:
    """One result, with notes. A slab needs no frequency: its matrix is then given at the middle of the sweep."""
    sweep = sweep.stated(setup.trace)
    traces = _understood(sweep)
    frequency_hz = _frequency(sweep, next(iter(traces.values())), setup)
    values, notes = _values_at(sweep, traces, frequency_hz)
    phased = {name: traces[name] for name in values if traces[name].form == "complex"}
    ports = 1 + max(max(PLACES[name]) for name in values)
    matrix = np.full((1, ports, ports), complex(np.nan, np.nan))
    for name in phased:
        matrix[0, *PLACES[name]] = values[name]
    (result,), remarks = derive(matrix, [], frequency_hz, setup)
    for name, value in values.items():
        result |= _magnitudes(name, abs(value))
    if unphased := [name for name in values if name not in phased]:
        notes.append(
            f"{sweep.source} has no phase for {' and '.join(unphased)}. The impedance and the permittivity need one: "
            "save the real and imaginary parts, or a Touchstone file."
        )
    if phased and setup.thickness_mm is not None:
        grid = next(iter(phased.values())).frequencies_hz
        alike = {name: trace for name, trace in phased.items() if np.array_equal(trace.frequencies_hz, grid)}
        fields, fit_notes = fit_permittivity(alike, frequency_hz, setup)
        result = {name: value for name, value in result.items() if name not in _BEST_SDS} | fields
        notes += fit_notes
        # Once the band has settled the material, what one port's reflection leaves open needs no remedy.
        remarks = remarks if fields["permittivity"] is None else []
    elif any(abs(values.get(name, 0)) > FAINT_TRANSMISSION for name in ("S21", "S12")):
        result |= {name: None for name in ("permittivity", "loss_tangent", *_BEST_SDS) if name in result}
        remarks = [
            "The wave passes through the sample, so it is no half-space. For its permittivity, give its thickness."
        ]
    return {"results": [result], "notes": [*sweep.notes, *notes, *(remarks if phased else ())]}


def _understood(sweep: SweepFile) -> dict[str, Trace]:
    if traces := {trace.name: trace for trace in sweep.traces if trace.is_understood}:
        return traces
    first = sweep.traces[0]
    if first.form != "as written":
        raise InputError(f"{sweep.source} doesn't say which parameter it holds. Say so, as in --trace S21.", "trace")
    example = f"{first.name if first.name in PLACES else 'S11'}:{'ri' if len(sweep.traces) > 1 else 'db'}"
    raise InputError(
        f"{sweep.source} doesn't say what its numbers are. Give the parameter and the format that the analyser "
        f"showed, as in --trace {example}. The formats are {', '.join(FORMATS)}.",
        "trace",
    )


def _frequency(sweep: SweepFile, trace: Trace, setup: Setup) -> float:
    if setup.frequency_hz is not None:
        return setup.frequency_hz
    if (setup.thickness_mm is None and len(trace.values) > 1) or sweep.is_unit_assumed:
        extent = _alone(sweep, trace).extent
        raise InputError(f"Give a frequency to read {sweep.source} at. Its sweep {extent}.", "frequency")
    return float(trace.frequencies_hz[len(trace.values) // 2])


def _values_at(sweep: SweepFile, traces: dict[str, Trace], frequency_hz: float) -> tuple[dict[str, complex], list[str]]:
    """Each trace's value. Channels may sweep different bands, so one that misses the frequency is only noted."""
    values, missed = {}, []
    for name, trace in traces.items():
        try:
            values[name] = complex(_alone(sweep, trace).at(frequency_hz)[0, 0])
        except InputError as error:
            if trace.frequencies_hz[0] < frequency_hz < trace.frequencies_hz[-1]:
                raise
            missed.append((name, error))
    if not values:
        raise missed[0][1]
    notes = [f"Left out {name}. {error}" for name, error in missed]
    if unused := [trace.name for trace in sweep.traces if not trace.is_understood]:
        notes.append(f"{sweep.source}: left out {', '.join(unused)}. If it is a parameter, name it with --trace.")
    return values, notes


def _alone(sweep: SweepFile, trace: Trace) -> Sweep:
    return Sweep(sweep.source, trace.frequencies_hz, trace.values.astype(np.complex128).reshape(-1, 1, 1))


def _magnitudes(name: str, modulus: float) -> Row:
    fields: Row = {f"{name.lower()}_mag": modulus}
    fields[f"{name.lower()}_db"] = float(20 * np.log10(modulus)) if modulus else None
    if name in ("S11", "S22"):
        fields[f"reflection_mag_{name[1]}"] = modulus
        fields[f"travelling_wave_ratio_{name[1]}"] = (1 - modulus) / (1 + modulus)
    return fields
