"""`expert measure`: from a sweep or a table to scattering matrices, and on to one result a row."""

from pathlib import Path
from typing import Any

import numpy as np

from expert.errors import InputError, LimitError
from expert.findings import Finding, as_notes, note
from expert.instruments.analyser_files.reading import as_sweep, frequency_column, open_content, open_path
from expert.instruments.analyser_files.trace_columns import hertz_of
from expert.instruments.calibration import holds_readings, read_readings
from expert.instruments.calibration_store import load_calibration
from expert.instruments.frequency import frequency_text
from expert.instruments.measurement.quantities import STEP, derive
from expert.instruments.measurement.sweep_measurement import measure_sweep
from expert.instruments.phasors import ELEMENTS, has_phasor, read_phasors
from expert.instruments.setup import Setup
from expert.instruments.traces import PLACES, SweepFile, fillers_note, unmeasured
from expert.tables import ReadOptions, Table, as_table
from expert.types import Complexes, Problems, Row

MAX_ROWS = 10_000


def measure(source: Any, setup: Setup, read: ReadOptions | None = None) -> Row:
    """S and the material's quantities, as `results` with their `notes` and `findings`.

    `source` is a path, a sweep, which gives one result, or a table of raw readings or of S, which gives one a row.
    """
    opened = open_path(source, read) if isinstance(source, str | Path) else source
    with np.errstate(all="ignore"):  # a metal plate has no finite permittivity, which is reported as null
        if isinstance(opened, SweepFile) or _is_sweep(opened := as_table(opened)):
            results, findings = measure_sweep(as_sweep(opened), setup)
        elif setup.curve:
            raise InputError(f"{opened.source} is not a sweep, so it has no curve over frequency.", "curve")
        else:
            results, findings = _measure_rows(opened, setup)
    return {"results": results, **as_notes(findings)}


def measure_upload(name: str, content: bytes, setup: Setup, read: ReadOptions | None = None) -> Row:
    """`measure` for an uploaded file's name and content."""
    return measure(open_content(content, name, read), setup)


def _is_sweep(table: Table) -> bool:
    """Whether the rows are one sample's frequencies, and not several samples."""
    if holds_readings(table) or len(table) < 2:
        return False
    if (column := frequency_column(table)) is None:
        return table.origin.header_row == 0
    is_one_sample = all(len(set(cells)) == 1 for cells in _names(table).values())
    return is_one_sample and len(np.unique(column.values)) > len(table) / 2


def _measure_rows(table: Table, setup: Setup) -> tuple[list[Row], list[Finding]]:
    """A result for each row, at its own frequency if the table gives one. A frequency in `setup` then selects rows."""
    if len(table) > MAX_ROWS:
        raise LimitError(f"{table.source} has {len(table):,} rows, over the limit of {MAX_ROWS:,}. Split it.", "rows")
    if not len(table):
        raise InputError(f"{table.source} has no rows.", "rows")
    if (column := frequency_column(table)) is None:
        return _at_one_frequency(table, setup)
    hertz, assumed = hertz_of(column)
    if len(gaps := np.flatnonzero(~(hertz > 0))):
        raise InputError(f"{table.where(int(gaps[0]))}: the frequency is missing or not positive. Mend the cell.")
    findings = []
    if setup.frequency_hz is not None:
        hertz = np.where(np.abs(hertz / setup.frequency_hz - 1) <= 1e-6, setup.frequency_hz, np.nan)
        at = frequency_text(setup.frequency_hz)
        if np.isnan(hertz).all():
            raise InputError(f"{table.source} has no row at {at}. Give one of its own frequencies.", "frequency")
        if count := int(np.isnan(hertz).sum()):
            findings.append(note("other_frequencies", f"Left out the {count} rows that are not at {at}.", count=count))
    elif assumed:
        raise InputError(f"{table.source} gives no unit of frequency. Head the column like 'Frequency ({assumed})'.")
    by_row: dict[int, Row] = {}
    for frequency_hz in np.unique(hertz[~np.isnan(hertz)]).tolist():
        rows = np.flatnonzero(hertz == frequency_hz)
        results, found = _at_one_frequency(table.take(rows), setup.model_copy(update={"frequency_hz": frequency_hz}))
        by_row |= zip(rows.tolist(), results, strict=True)
        findings += found
    return [by_row[row] for row in sorted(by_row)], [*table.findings, *findings]


def _at_one_frequency(table: Table, setup: Setup) -> tuple[list[Row], list[Finding]]:
    """A result for each row. One that can't be read has an `error` in place of its values, unless all have."""
    names, findings = _names(table), list(table.findings)
    if holds_readings(table):
        calibration = load_calibration(setup.calibration, setup.frequency_hz)
        readings, problems = read_readings(table)
        frequency_hz, matrices = calibration.frequency_hz, calibration.matrices(readings)
        disturbed = list(calibration.disturbed_matrices(readings, STEP))
        if calibration.errors_assumed:
            message = "The calibration's errors are assumed ones."
            findings.append(note("errors_assumed", message, remedy="Calibrate with repeated readings, or state them."))
    else:
        frequency_hz, matrices, problems = _read_matrices(table, setup, findings)
        disturbed = []
    if len(problems) == len(table):
        raise InputError(problems[0])
    usable = [row for row in range(len(table)) if row not in problems]
    derived, found = derive(matrices[usable], [each[usable] for each in disturbed], frequency_hz, setup)
    by_row = dict(zip(usable, derived, strict=True)) | {row: {"error": text} for row, text in problems.items()}
    if problems:
        message = f"Rows that can't be read, and have an error in place of values: {len(problems)}."
        found.append(note("rows_unmeasured", message, count=len(problems)))
    results = [{name: cells[row] for name, cells in names.items()} | by_row[row] for row in sorted(by_row)]
    return results, findings + found


def _read_matrices(table: Table, setup: Setup, findings: list[Finding]) -> tuple[float, Complexes, Problems]:
    """The frequency, S as (rows, ports, ports), and the bad rows. Fillers become NaN, and add to `findings`."""
    if not has_phasor(table, ELEMENTS[0]):
        raise InputError(
            f"{table.source} holds no measurements. It needs the columns s11_re ... s22_im, or else the raw readings "
            "ch1_i_mag, ch1_i_deg ... ch2_ii_deg.",
            "s11_re",
        )
    if setup.frequency_hz is None:
        raise InputError(f"Give the frequency at which {table.source} was measured, such as 10GHz.", "frequency")
    ports = 2 if any(has_phasor(table, element) for element in ELEMENTS[1:]) else 1
    values, problems = read_phasors(table, ELEMENTS[: ports**2])
    matrices = values.reshape(-1, ports, ports)
    filled = unmeasured(np.delete(matrices, list(problems), axis=0))
    if filled.any():
        matrices[:, filled] = complex(np.nan, np.nan)
        findings.append(fillers_note(table.source, [name for name, place in PLACES.items() if filled[place]]))
    return setup.frequency_hz, matrices, problems


def _names(table: Table) -> dict[str, list[Any]]:
    """The columns that tell the rows apart, where the table has them."""
    names: dict[str, list[Any]] = {"tile": table.texts("tile", verbatim=True)} if table.has("tile") else {}
    if table.has("rotation"):
        degrees, problems = table.numbers("rotation")
        names["rotation"] = [None if row in problems else angle for row, angle in enumerate(degrees.tolist())]
    return names
