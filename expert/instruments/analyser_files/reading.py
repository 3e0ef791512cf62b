"""The one reader of sweeps: Touchstone, an analyser's CSV, or any table with a column of frequencies."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from expert.errors import InputError
from expert.instruments.analyser_files.analyser_csv import analyser_format, parse_analyser_csv
from expert.instruments.analyser_files.touchstone import check_size, is_touchstone, parse_touchstone, text_of
from expert.instruments.analyser_files.trace_columns import (
    Column,
    has_meaning,
    is_frequency,
    names_parameter,
    sweep_of_columns,
)
from expert.instruments.traces import PLACES, SweepFile, Trace, fillers_note, unmeasured
from expert.tables import ReadOptions, Table, read_bytes, read_table
from expert.tables.limits import MAX_BYTES

_START_BYTES = 8192


def open_path(path: str | Path, read: ReadOptions | None = None) -> SweepFile | Table:
    """`open_content` for a file on this machine, or for standard input if `path` is "-"."""
    try:
        is_plain_file = str(path) != "-" and Path(path).is_file() and Path(path).stat().st_size <= MAX_BYTES
        content = Path(path).read_bytes() if is_plain_file else None
    except (OSError, ValueError):
        content = None  # the reader of tables says what is wrong
    return read_table(path, read) if content is None else open_content(content, str(path), read)


def open_content(content: bytes, source: str, read: ReadOptions | None = None) -> SweepFile | Table:
    """Parse an instrument's own format as a sweep, and any other file as a table, which `as_sweep` may convert."""
    start = text_of(content[:_START_BYTES])
    has_options = any(line.lstrip()[:1] == "#" for line in start.splitlines())
    file_format = None if is_touchstone(source) else analyser_format(start)
    if file_format and not (file_format == "analyser CSV" and has_options):
        check_size(content, source)
        return _without_fillers(parse_analyser_csv(text_of(content), source, file_format))
    is_commented_table = start.lstrip().startswith("!") and not has_options
    if is_touchstone(source) or (is_touchstone(source, content) and not (is_commented_table and _has_heading(start))):
        sweep = parse_touchstone(content, source)
        ports = sweep.matrices.shape[-1]
        traces = [
            Trace(name, "complex", sweep.frequencies_hz, sweep.matrices[:, row, column])
            for name, (row, column) in PLACES.items()
            if max(row, column) < ports
        ]
        return _without_fillers(SweepFile(source, "Touchstone", tuple(traces), sweep.findings))
    return read_bytes(content, source, read)


def frequency_column(table: Table) -> Column | None:
    """The table's frequencies, with NaN for a cell that holds none, if it has such a column."""
    for name in table.names:
        if is_frequency(name) and table.is_numeric(name):
            return Column(f"{name} {table.unit(name) or ''}", table.numbers(name)[0])
    return None


def as_sweep(opened: SweepFile | Table) -> SweepFile:
    """Convert a table to a sweep. Without a header, its first column holds the frequencies."""
    if isinstance(opened, SweepFile):
        return opened
    table, numeric = opened, list(filter(opened.is_numeric, opened.names))
    stimulus = next((name for name in numeric if is_frequency(name) or table.origin.header_row == 0), None)
    if stimulus is None or not len(table):
        raise InputError(
            f"{table.source} is not a sweep: it has no column of frequencies. Head one like 'Frequency (GHz)'.", "file"
        )
    for name in table.names:
        if name not in numeric and names_parameter(name) and any(table.texts(name)):
            raise InputError(next(iter(table.numbers(name)[1].values())), name)
    sweep = _without_fillers(sweep_of_columns(_blocks(table, numeric, stimulus), table.source, "table"))
    return replace(sweep, findings=(*table.findings, *sweep.findings))


def _blocks(table: Table, numeric: list[str], stimulus: str) -> list[list[Column]]:
    """The `numeric` columns, in a block for each column of frequencies. One with bad cells is refused or skipped."""
    blocks: list[list[Column]] = []
    at = numeric.index(stimulus)
    for name in (stimulus, *filter(has_meaning, numeric[:at]), *numeric[at + 1 :]):
        values, problems = table.numbers(name)
        if problems and (name == stimulus or has_meaning(name) or len(numeric) == 2):
            raise InputError(problems[min(problems)], name)
        if name == stimulus or is_frequency(name):
            blocks.append([])
        if not problems or not blocks[-1]:
            heading = "" if table.origin.header_row == 0 else f"{name} {table.unit(name) or ''}".strip()
            blocks[-1].append(Column(heading, values))
    return blocks


def _has_heading(start: str) -> bool:
    lines = (line.strip() for line in start.splitlines())
    return next((line for line in lines if line and not line.startswith("!")), "")[:1].isalpha()


def _without_fillers(sweep: SweepFile) -> SweepFile:
    """Drop the parameters that a one-path analyser writes but does not measure."""
    found = {trace.name: trace for trace in sweep.traces if trace.is_understood}
    if len(found) < 2 or len({len(trace.values) for trace in found.values()}) > 1:
        return sweep
    matrices = np.zeros((len(next(iter(found.values())).values), 2, 2), dtype=np.complex128)
    for name, trace in found.items():
        matrices[:, *PLACES[name]] = trace.values
    filled = unmeasured(matrices)
    if not (names := [name for name in found if filled[PLACES[name]]]):
        return sweep
    traces = tuple(trace for trace in sweep.traces if trace.name not in names)
    return replace(sweep, traces=traces, findings=(*sweep.findings, fillers_note(sweep.source, names)))
