"""What a network analyser saved for one sample: traces over frequency, whatever the file's format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from expert.errors import InputError
from expert.findings import Finding, note
from expert.instruments.frequency import frequency_text
from expert.types import Bools, Complexes, Floats

Form: TypeAlias = Literal["complex", "magnitude", "as written"]

PLACES = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
"""Each parameter's row and column in the scattering matrix."""
FORMATS = {
    "ri": ("re", "im"),
    "ohm": ("resistance", "reactance"),
    "db-deg": ("db", "deg"),
    "mag-deg": ("mag", "deg"),
    "db": ("db",),
    "mag": ("mag",),
    "loss": ("loss",),
    "swr": ("swr",),
}
"""The columns of each way to write a parameter. Where a file has several ways, the first is used."""
REFERENCE_OHM = 50.0

_STATEMENT = re.compile(rf"(S[12][12])(?::({'|'.join(FORMATS)}))?", re.IGNORECASE)
_FILLER_MODULUS = 1.001e-10  # -200 dB


def _check_statement(text: str) -> str:
    if not (found := _STATEMENT.fullmatch(text.strip())):
        raise ValueError(f"write a parameter and its format, as in S11:ri. The formats are {', '.join(FORMATS)}")
    return found[1].upper() + (f":{found[2].lower()}" if found[2] else "")


TraceStatements: TypeAlias = Annotated[
    tuple[Annotated[str, AfterValidator(_check_statement)], ...],
    BeforeValidator(lambda given: (given,) if isinstance(given, str) else given),
]
"""What a file's unnamed columns are, in their order, as in ("S11:ri", "S21:db")."""


@dataclass(frozen=True)
class Trace:
    """One quantity over frequency. A magnitude is linear. The form "as written" means that the format is unknown."""

    name: str
    form: Form
    frequencies_hz: Floats  # (points,), rising
    values: NDArray[Any]

    @property
    def is_understood(self) -> bool:
        return self.name in PLACES and self.form != "as written"

    @property
    def levels(self) -> Floats:
        """The values in decibels, or as they were written if the format is unknown."""
        return self.values if self.form == "as written" else 20 * np.log10(np.maximum(np.abs(self.values), 1e-10))

    @property
    def band(self) -> str:
        return band_text(self.frequencies_hz[0], self.frequencies_hz[-1])


@dataclass(frozen=True)
class SweepFile:
    """The traces in one file, and what the reader skipped or assumed."""

    source: str
    format: str
    traces: tuple[Trace, ...]
    findings: tuple[Finding, ...] = ()

    def stated(self, statements: Sequence[str]) -> "SweepFile":
        """A copy in which the user's `statements` give a parameter and a format to the traces that lack them."""
        known = [trace for trace in self.traces if trace.is_understood]
        unknown = [trace for trace in self.traces if not trace.is_understood]
        for statement in statements:
            name, _, written_as = statement.partition(":")
            if not unknown or any(trace.name == name for trace in known):
                continue
            if unknown[0].form != "as written":
                known.append(replace(unknown.pop(0), name=name))
                continue
            if not written_as:
                raise InputError(f"{self.source} doesn't say what its numbers are. Add the format: {name}:ri.", "trace")
            count = len(FORMATS[written_as])
            columns, unknown = unknown[:count], unknown[count:]
            if [(each.form, each.band) for each in columns] != [("as written", columns[0].band)] * count:
                raise InputError(
                    f"{self.source} has one column of numbers for {name}, and {written_as} takes two. "
                    f"Give a format of one column, such as {name}:db.",
                    "trace",
                )
            if written_as.startswith(("mag", "swr")) and columns[0].values.min() < 0:
                raise InputError(f"{self.source} has negative numbers, which {statement} can't be. Try db.", "trace")
            known.append(trace_of(name, written_as, columns[0].frequencies_hz, [each.values for each in columns]))
        return replace(self, traces=(*known, *unknown))


def trace_of(name: str, written_as: str, frequencies_hz: Floats, columns: Sequence[Floats]) -> Trace:
    """The trace that `columns` hold in one of the `FORMATS`."""
    first, second = columns[0], columns[-1]
    values: NDArray[Any]
    match FORMATS[written_as][0]:
        case "re":
            values = first + 1j * second
        case "resistance":
            values = (first + 1j * second - REFERENCE_OHM) / (first + 1j * second + REFERENCE_OHM)
        case "db":
            values = 10 ** (np.minimum(first, 1000) / 20)
        case "loss":  # some instruments write a loss as a negative number
            values = 10 ** (np.minimum(first if np.median(first) < 0 else -first, 1000) / 20)
        case "swr":
            values = np.abs((first - 1) / (first + 1))
        case _:
            values = first
    if written_as.endswith("-deg"):
        values = values * np.exp(1j * second * np.pi / 180)
    return Trace(name, "complex" if len(columns) == 2 else "magnitude", frequencies_hz, values)


def unmeasured(matrices: Complexes) -> Bools:
    """Which elements of `matrices`, (points, ports, ports), an analyser only filled in, as (ports, ports).

    It writes 0, or -200 dB, or 0 dB at 0 degrees, for what it did not measure.
    """
    zero = (np.abs(matrices) <= _FILLER_MODULUS).all(axis=0)
    filled = zero | (matrices == 1).all(axis=0)
    # Two ports that reflect and don't couple are a result, and so is an ideal matched load or line.
    is_ideal = filled.all() or (np.array_equal(zero, ~np.eye(2, dtype=bool)) and not filled.diagonal().any())
    return filled & (not is_ideal)


def fillers_note(source: str, names: list[str]) -> Finding:
    """The note for parameters that are `unmeasured`."""
    message = f"{source} holds only a filler for {' and '.join(names)}, which the analyser did not measure."
    return note("parameters_unmeasured", message, parameters=names)


def in_rising_order(frequencies_hz: Floats, source: str) -> tuple[Floats, NDArray[np.intp], list[Finding]]:
    """The sorted distinct frequencies, the index of the first point at each, and notes if any was out of order."""
    # A segmented sweep may measure the frequency between two segments twice.
    rising, first = np.unique(frequencies_hz, return_index=True)
    findings = []
    if len(late := np.flatnonzero(np.diff(frequencies_hz) < 0)):
        hertz = float(frequencies_hz[late[0] + 1])
        fault = f"{source}: the point at {frequency_text(hertz)} is out of order"
        findings.append(note("points_sorted", f"{fault}, so the points were sorted by frequency.", frequency_hz=hertz))
        if count := len(frequencies_hz) - len(rising):
            message = f"{source} repeats {count} frequencies. The first of each is used."
            findings.append(note("frequencies_repeated", message, count=count))
    return rising, first, findings


def band_text(low_hz: float, high_hz: float) -> str:
    """A band for a message: "2 GHz to 3 GHz"."""
    return " to ".join(frequency_text(float(f"{end:.6g}")) for end in (low_hz, high_hz))
