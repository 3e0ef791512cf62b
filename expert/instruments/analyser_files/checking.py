"""How a file that may be a sweep was read, for `expert check`."""

from collections.abc import Sequence
from typing import Any, NotRequired, cast

import numpy as np
from typing_extensions import TypedDict

from expert.errors import InputError
from expert.findings import as_notes, note
from expert.instruments.analyser_files.reading import as_sweep, frequency_column
from expert.instruments.analyser_files.trace_columns import names_parameter
from expert.instruments.phasors import phasor_columns
from expert.instruments.traces import SweepFile, Trace
from expert.tables import Description, Table, describe
from expert.tables.origin import Origin


class TraceSummary(TypedDict):
    trace: str
    form: str
    """complex, magnitude, or "as written" where the file doesn't say."""
    points: int
    start_hz: float
    stop_hz: float
    lowest: float
    """In decibels, unless the trace is as written."""
    highest: float


class FileDescription(Description):
    traces: NotRequired[list[TraceSummary]]
    """Only for a sweep."""


def describe_file(opened: SweepFile | Table, outputs: Sequence[str] = (), label: str | None = None) -> FileDescription:
    """A table's description. A sweep is described as a table of its first grid, and has `traces` too."""
    if isinstance(opened, SweepFile):
        return {**describe(_as_table(opened), outputs, label), "traces": list(map(_summary, opened.traces))}
    description = cast(FileDescription, describe(opened, outputs, label))
    if not (any(map(names_parameter, opened.names)) and frequency_column(opened)) or opened.has("tile"):
        return description
    findings = list(opened.findings)
    try:
        sweep = as_sweep(opened)
        description["traces"] = list(map(_summary, sweep.traces))
        findings += sweep.findings
    except InputError as error:
        findings.append(note("not_a_sweep", f"It can't be used as a sweep. {error}"))
    return cast(FileDescription, {**description, **as_notes(findings)})


def _as_table(sweep: SweepFile) -> Table:
    grid = sweep.traces[0].frequencies_hz
    columns: dict[str, Any] = {"frequency_hz": grid}
    for trace in (trace for trace in sweep.traces if np.array_equal(trace.frequencies_hz, grid)):
        stem = trace.name.lower()
        if trace.form == "complex":
            columns |= phasor_columns(trace.values[:, None], [stem])
        else:
            columns[f"{stem}_db" if trace.form == "magnitude" else stem] = trace.levels
    findings = list(sweep.findings)
    if not all(trace.is_understood for trace in sweep.traces):
        message = "The file doesn't say what each trace is."
        findings.append(note("traces_unnamed", message, remedy="Training takes it as it is; `measure` needs --trace."))
    return Table(columns, sweep.source, findings=findings, origin=Origin(sweep.format))


def _summary(trace: Trace) -> TraceSummary:
    return {
        "trace": trace.name,
        "form": trace.form,
        "points": len(trace.values),
        "start_hz": float(trace.frequencies_hz[0]),
        "stop_hz": float(trace.frequencies_hz[-1]),
        "lowest": float(trace.levels.min()),
        "highest": float(trace.levels.max()),
    }
