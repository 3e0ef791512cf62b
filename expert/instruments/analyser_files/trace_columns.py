"""What the headings of a sweep's columns mean, in any maker's spelling, and the traces that the columns make."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from expert.errors import InputError, some_of
from expert.findings import Finding, distinct, note
from expert.instruments.traces import FORMATS, REFERENCE_OHM, SweepFile, Trace, in_rising_order, trace_of
from expert.types import Floats

_PARAMETER = re.compile(r"s[_(\[]?([1-9]),?([1-9])(?!\d)")
_FREQUENCY_WORDS = {"f", "freq", "frequency", "frequencies", "frequenz", "fréquence", "stimulus", "частота"}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12, "гц": 1.0, "кгц": 1e3, "мгц": 1e6, "ггц": 1e9}
_OTHER_QUANTITIES = {"z", "y", "mem", "memory", "delay", "dbm", "limit", "sd", "admittance", "siemens"}
# The first that fits decides: "Log Mag(dB)" is in decibels, and "Return Loss (dB)" is a loss.
_PARTS = {
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "rad": {"rad", "radians"},
    "deg": {"deg", "degree", "degrees", "ang", "angle", "phase", "arg", "°"},
    "swr": {"swr", "vswr"},
    "loss": {"loss"},
    "db": {"db", "log", "logmag", "дб"},
    "mag": {"mag", "lin", "linmag", "linear", "abs"},
}
_LOWEST_BARE_HZ = 1e5
_HIGHEST_BARE_GHZ = 330


class Column(NamedTuple):
    heading: str
    values: Floats


def is_frequency(heading: str) -> bool:
    """Whether a column so headed holds the frequency: "Freq(Hz)", "frequency_hz", "f / GHz" or "MHz"."""
    words = set(_words(heading))
    return bool(words) and words <= {*_FREQUENCY_WORDS, *_HERTZ, "in"}


def names_parameter(heading: str) -> bool:
    """Whether a heading names a scattering parameter."""
    return bool(_meaning(heading)[0])


def has_meaning(heading: str) -> bool:
    """Whether a heading says which parameter its column holds, or which part of one."""
    return any(_meaning(heading))


def hertz_of(column: Column) -> tuple[Floats, str | None]:
    """A frequency column in hertz, and the unit that was assumed, if neither its heading nor its size tells."""
    if unit := next((word for word in _words(column.heading) if word in _HERTZ), None):
        return column.values * _HERTZ[unit], None
    if (highest := np.nanmax(column.values)) >= _LOWEST_BARE_HZ:
        return column.values, None
    assumed = "GHz" if highest <= _HIGHEST_BARE_GHZ else "MHz"
    return column.values * _HERTZ[assumed.lower()], assumed


def sweep_of_columns(blocks: Sequence[Sequence[Column]], source: str, file_format: str) -> SweepFile:
    """The traces in blocks of columns. Each block starts with its frequencies."""
    findings: list[Finding] = []
    by_grid: dict[bytes, list[Column]] = {}
    for stimulus, *columns in blocks:
        hertz, assumed = hertz_of(stimulus)
        if assumed:
            message = f"{source} gives no unit of frequency, and {assumed} is assumed."
            findings.append(note("no_frequency_unit", message, remedy="If not, add it to the heading.", unit=assumed))
        if hertz.min() < 0:
            raise InputError(f"{source} has a frequency below zero. Save a sweep over frequency.")
        rising, first, on_order = in_rising_order(hertz, source)
        if len(rising) <= len(hertz) / 2:
            raise InputError(f"{source} repeats its frequencies, so it is not one sweep. Save each in its own file.")
        findings += on_order
        by_grid.setdefault(rising.tobytes(), []).extend(Column(name, values[first]) for name, values in columns)
    traces: list[Trace] = []
    for grid, columns in by_grid.items():
        for trace in _traces(np.frombuffer(grid), columns, source, findings):
            traces.append(replace(trace, name=_free_name(trace.name, traces)))
    if not traces:
        raise InputError(f"{source} has frequencies and no measured values. Save it again with a trace.")
    if strays := [trace.name for trace in traces if not np.isfinite(trace.values).all()]:
        raise InputError(f"{source}: {strays[0]} has values that no measurement gives. Check its heading.")
    return SweepFile(source, file_format, tuple(traces), tuple(distinct(findings)))


def _traces(frequencies_hz: Floats, columns: list[Column], source: str, findings: list[Finding]) -> list[Trace]:
    """The traces of one grid. Columns that make no known format are kept as written, or left out with a finding."""
    groups, unexplained = _by_parameter(columns)
    traces = []
    for parameter, parts in groups:
        written_as = next((name for name, needed in FORMATS.items() if parts.keys() >= {*needed}), None)
        if written_as is None:
            unexplained += [Column(f"{parameter} {part}".strip(), values) for part, values in parts.items()]
            continue
        if written_as == "ohm":
            message = f"{source}: the Smith chart's ohms are taken as relative to {REFERENCE_OHM:g} ohms."
            findings.append(note("impedance_assumed", message, ohms=REFERENCE_OHM))
        with np.errstate(all="ignore"):
            traces.append(trace_of(parameter, written_as, frequencies_hz, [parts[key] for key in FORMATS[written_as]]))
    # An analyser pads a trace of one number a point with a column of zeros.
    kept = [column for column in unexplained if column.values.any()]
    if traces and (strays := [heading for heading, _ in kept if not names_parameter(heading)]):
        listed = some_of(list(map(repr, strays)), 5)
        message = f"{source}: left out {listed}, which is no part of a scattering parameter."
        findings.append(note("not_parameters", message, columns=strays[:5]))
        kept = [column for column in kept if column.heading not in strays]
    return traces + [Trace(_written_name(heading), "as written", frequencies_hz, values) for heading, values in kept]


def _by_parameter(columns: list[Column]) -> tuple[list[tuple[str, dict[str, Floats]]], list[Column]]:
    """Group the columns into each parameter's parts, such as "re" and "im". Also return those that name no part."""
    groups: list[tuple[str, dict[str, Floats]]] = []
    unexplained = []
    for heading, values in columns:
        parameter, part = _meaning(heading)
        if not part or _contradicts(parameter, part, values):
            unexplained.append(Column(heading, values))
            continue
        if part == "rad":
            part, values = "deg", np.degrees(values)
        parts = next((parts for name, parts in groups if name == parameter and part not in parts), None)
        if parts is None:
            groups.append((parameter, parts := {}))
        parts[part] = values
    return groups, unexplained


def _meaning(heading: str) -> tuple[str, str]:
    """The parameter that a heading names, such as "S21", and which part of it, such as "db". Either may be empty."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).casefold()
    found = _PARAMETER.search(text)
    words = set(_words(_PARAMETER.sub(" ", text)))
    parameter = f"S{found[1]}{found[2]}" if found else ""
    if not parameter and "loss" in words:
        parameter = "S11" if "return" in words else "S21" if "insertion" in words else ""
    part = next((part for part, spellings in _PARTS.items() if words & spellings), "")
    if words & {"ohm", "ohms", "ω"} and not words & {"mem", "memory"}:
        return parameter, {"re": "resistance", "im": "reactance"}.get(part, "")
    return parameter, "" if words & _OTHER_QUANTITIES else part


def _contradicts(parameter: str, part: str, values: Floats) -> bool:
    """Whether the values belie their heading: a negative magnitude, or a reflection above 0 dB throughout."""
    lowest = values.min()
    return bool(lowest < 0 if part in ("mag", "swr") else part == "db" and parameter in ("S11", "S22") and lowest > 1)


def _written_name(heading: str) -> str:
    parameter, part = _meaning(heading)
    is_bare = not set(_words(_PARAMETER.sub(" ", heading.casefold()))) - {"trc"}
    return parameter if not parameter or is_bare or part in ("mag", "db") else heading.strip()


def _free_name(name: str, traces: Sequence[Trace]) -> str:
    """`name`, with a number if it is empty or one of the `traces` has it."""
    taken = {trace.name for trace in traces}
    if name and name not in taken:
        return name
    numbered = (f"{name} #{count + 1}" if name else f"trace {count}" for count in range(1, len(traces) + 2))
    return next(each for each in numbered if each not in taken)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|°", heading.casefold())
