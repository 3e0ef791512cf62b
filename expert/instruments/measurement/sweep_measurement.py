"""`expert measure` for a sweep: its values at one frequency, and the material from the whole band."""

from collections.abc import Iterator

import numpy as np

from expert.errors import InputError
from expert.findings import Finding, note
from expert.formulas.microwave_fit import TRANSMISSIONS
from expert.instruments.measurement.permittivity import FAINT_TRANSMISSION, fit_permittivity
from expert.instruments.measurement.quantities import derive
from expert.instruments.setup import Setup
from expert.instruments.sweep import Sweep
from expert.instruments.traces import FORMATS, PLACES, SweepFile, Trace
from expert.types import Row

_BEST_SDS = ("permittivity_sd", "loss_tangent_sd")


def measure_sweep(sweep: SweepFile, setup: Setup) -> tuple[list[Row], list[Finding]]:
    """The sweep's one result. A slab needs no frequency: its matrix is then given at the middle of the sweep."""
    sweep = sweep.stated(setup.trace)
    traces = _understood(sweep)
    frequency_hz = _frequency(sweep, next(iter(traces.values())), setup)
    values, findings = _values_at(sweep, traces, frequency_hz)
    phased = {name: traces[name] for name in values if traces[name].form == "complex"}
    findings += _unusable_traces(sweep, [name for name in values if name not in phased])
    ports = 1 + max(max(PLACES[name]) for name in values)
    matrix = np.full((1, ports, ports), complex(np.nan, np.nan))
    for name in phased:
        matrix[0, *PLACES[name]] = values[name]
    (result,), on_material = derive(matrix, [], frequency_hz, setup)
    for name, value in values.items():
        result |= _magnitudes(name, abs(value))
    if phased and setup.thickness_mm is not None:
        fields, on_fit = fit_permittivity(_on_first_grid(phased), frequency_hz, setup)
        result = {name: value for name, value in result.items() if name not in _BEST_SDS} | fields
        # Once the band has settled the material, what one port's reflection leaves open needs no remedy.
        on_material = on_fit + on_material if fields["permittivity"] is None else on_fit
    elif any(abs(values.get(name, 0)) > FAINT_TRANSMISSION for name in TRANSMISSIONS):
        result |= dict.fromkeys(result.keys() & {"permittivity", "loss_tangent", *_BEST_SDS})
        message = "The wave passes through the sample, so it is no half-space."
        on_material = [note("not_a_half_space", message, remedy="For its permittivity, give its thickness.")]
    return [result], [*sweep.findings, *findings, *(on_material if phased else ())]


def _understood(sweep: SweepFile) -> dict[str, Trace]:
    """The traces whose parameter and format are known. Raises InputError if there are none."""
    if traces := {trace.name: trace for trace in sweep.traces if trace.is_understood}:
        return traces
    first = sweep.traces[0]
    if first.form != "as written":
        message = f"{sweep.source} doesn't say which parameter it holds."
        raise InputError(message, "trace", code="parameter_unknown", remedy="Say so, as in --trace S21.")
    example = f"{first.name if first.name in PLACES else 'S11'}:{'ri' if len(sweep.traces) > 1 else 'db'}"
    raise InputError(
        f"{sweep.source} doesn't say what its numbers are.",
        "trace",
        code="trace_format_unknown",
        remedy=f"Give the parameter and the format that the analyser showed, as in --trace {example}. "
        f"The formats are {', '.join(FORMATS)}.",
        example=example,
    )


def _frequency(sweep: SweepFile, trace: Trace, setup: Setup) -> float:
    if setup.frequency_hz is not None:
        return setup.frequency_hz
    is_unit_assumed = any(each["code"] == "no_frequency_unit" for each in sweep.findings)
    if (setup.thickness_mm is None and len(trace.values) > 1) or is_unit_assumed:
        extent = _one_port(sweep, trace).extent
        raise InputError(f"Give a frequency to read {sweep.source} at. Its sweep {extent}.", "frequency")
    return float(trace.frequencies_hz[len(trace.values) // 2])


def _values_at(sweep: SweepFile, traces: dict[str, Trace], hertz: float) -> tuple[dict[str, complex], list[Finding]]:
    """Each trace's value. Channels may sweep different bands, so one that misses the frequency is only noted."""
    values, missed = {}, {}
    for name, trace in traces.items():
        try:
            values[name] = complex(_one_port(sweep, trace).at(hertz)[0, 0])
        except InputError as error:
            if trace.frequencies_hz[0] < hertz < trace.frequencies_hz[-1]:
                raise
            missed[name] = error
    if not values:
        raise next(iter(missed.values()))
    return values, [note("outside_band", f"Left out {name}. {error}", parameter=name) for name, error in missed.items()]


def _unusable_traces(sweep: SweepFile, unphased: list[str]) -> Iterator[Finding]:
    if unused := [trace.name for trace in sweep.traces if not trace.is_understood]:
        message = f"{sweep.source}: left out {', '.join(unused)}."
        yield note("traces_left_out", message, remedy="If it is a parameter, name it with --trace.", traces=unused)
    if unphased:
        message = f"{sweep.source} has no phase for {' and '.join(unphased)}."
        remedy = "The impedance and the permittivity need one: save the real and imaginary parts, or a Touchstone file."
        yield note("no_phase", message, remedy=remedy, parameters=unphased)


def _on_first_grid(traces: dict[str, Trace]) -> dict[str, Trace]:
    grid = next(iter(traces.values())).frequencies_hz
    return {name: trace for name, trace in traces.items() if np.array_equal(trace.frequencies_hz, grid)}


def _one_port(sweep: SweepFile, trace: Trace) -> Sweep:
    return Sweep(sweep.source, trace.frequencies_hz, trace.values.astype(np.complex128).reshape(-1, 1, 1))


def _magnitudes(name: str, modulus: float) -> Row:
    fields: Row = {f"{name.lower()}_mag": modulus}
    fields[f"{name.lower()}_db"] = float(20 * np.log10(modulus)) if modulus else None
    if name in ("S11", "S22"):
        fields[f"reflection_mag_{name[1]}"] = modulus
        fields[f"travelling_wave_ratio_{name[1]}"] = (1 - modulus) / (1 + modulus)
    return fields
