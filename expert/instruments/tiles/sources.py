"""One tile table from whatever a station has: tile tables, raw readings, an analyser's files, or folders of them.

A file that can't be read spoils only its own tile, whose row has the reason in the column `error`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from expert.errors import InputError, LimitError
from expert.findings import Finding, note
from expert.instruments.analyser_files.touchstone import is_touchstone, parse_touchstone, read_touchstone
from expert.instruments.calibration import READINGS, holds_readings, read_readings
from expert.instruments.calibration_store import load_calibration
from expert.instruments.phasors import ELEMENTS, ENDINGS, has_phasor, phasor_columns, read_phasors
from expert.instruments.tiles.columns import CHARACTERISTICS, LABEL, reported_errors
from expert.instruments.tiles.labels import label_columns
from expert.instruments.traces import unmeasured
from expert.tables import ReadOptions, Table, read_bytes, read_table
from expert.types import Complexes, Problems

MAX_FILES = 100_000

_TILE_FILE = re.compile(r"(.+)_(0{1,3}|0?90|180|270)\.(?:s2p|ts)", re.IGNORECASE)
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".json", ".jsonl"}
_LABELS = (LABEL, *CHARACTERISTICS)
_NOT_READ = np.full((1, 4), complex(np.nan, np.nan))


@dataclass(frozen=True)
class _File:
    name: str
    content: bytes | None = None  # of an upload; a file on disk is read when its turn comes
    in_folder: bool = False

    def table(self, read: ReadOptions | None) -> Table:
        return read_table(self.name, read) if self.content is None else read_bytes(self.content, self.name, read)


@dataclass(frozen=True)
class _Rows:
    """One file's share of the tile table."""

    cells: dict[str, list[Any]]
    matrices: Complexes  # (rows, 4)
    problems: Problems
    findings: tuple[Finding, ...] = ()


def tile_file(name: str) -> tuple[str, int] | None:
    """The tile and the rotation, from a name like `B7_12_90.s2p`."""
    found = _TILE_FILE.fullmatch(_base_name(name))
    return (found[1], int(found[2])) if found else None


def as_tile_table(table: Table, calibration: str | None = None) -> Table:
    """`table` with S in it: unchanged if it has S, and converted by the stored calibration if it has raw readings."""
    if not holds_readings(table):
        return table
    rows = _Reader(None, None, calibration).table_rows(table)
    return Table(_columns([rows]), table.source, table.row_numbers, findings=table.findings)


def read_tiles(
    paths: Sequence[str | Path],
    frequency_hz: float | None,
    *,
    read: ReadOptions | None = None,
    calibration: str | None = None,
    labels: str | Path | None = None,
) -> Table:
    """Read files and folders as one tile table: files in the order given, and a folder's in natural order of name.

    Only Touchstone files need the frequency. `labels` is a table of `tile`, `defect` and any `CHARACTERISTICS`.
    """
    label_table = None if labels is None else read_table(labels, read)
    files = [file for path in paths for file in _files_at(Path(path))]
    return _Reader(frequency_hz, read, calibration).table(files, source_name(paths, len(files)), label_table)


def tiles_from_uploads(
    files: Sequence[tuple[str, bytes]],
    frequency_hz: float | None,
    *,
    read: ReadOptions | None = None,
    calibration: str | None = None,
) -> Table:
    """Like `read_tiles`, for each upload's name and content."""
    source = source_name([name for name, _ in files], len(files))
    return _Reader(frequency_hz, read, calibration).table([_File(*file) for file in files], source)


def source_name(given: Sequence[str | Path], file_count: int) -> str:
    """What messages call the files: the one path that was `given`, or else their number."""
    return str(given[0]) if len(given) == 1 else f"the {file_count} files"


def check_file_count(count: int) -> None:
    if count > MAX_FILES:
        raise LimitError(f"{count:,} files are over the limit of {MAX_FILES:,}. Give them in several batches.")


def _files_at(path: Path) -> Iterator[_File]:
    try:
        if not path.is_dir():
            if not tile_file(path.name) and str(path) != "-":
                path.stat()  # a mistyped path is no tile's fault
            yield _File(str(path))
            return
        for child in sorted(path.iterdir(), key=natural_order):
            if is_data_file(child.name) and child.is_file():
                yield _File(str(child), in_folder=True)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from error


def is_data_file(name: str) -> bool:
    """Whether a file so named is Touchstone or a table, and not hidden or a spreadsheet's lock."""
    return (is_touchstone(name) or Path(name).suffix.lower() in _TABLE_SUFFIXES) and not name.startswith((".", "~$"))


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """A key that sorts T2 before T10."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


@dataclass(frozen=True)
class _Reader:
    """Reads files into one tile table. `calibration` names a stored one, for raw readings."""

    frequency_hz: float | None
    read: ReadOptions | None
    calibration: str | None

    def table(self, files: list[_File], source: str, labels: Table | None = None) -> Table:
        check_file_count(len(files))
        if len(files) == 1 and not files[0].in_folder and not is_touchstone(files[0].name):
            table = files[0].table(self.read)
            if labels is None and not holds_readings(table):
                return table
            parts, row_numbers = [self.table_rows(table)], table.row_numbers
        else:
            parts, row_numbers = self._read_each(files), None
        if not any(len(part.matrices) for part in parts):
            raise InputError(f"There are no tiles in {source}. Give tile tables, or files named like T1_0.s2p.")
        columns, findings = _columns(parts), [finding for part in parts for finding in part.findings]
        joined, unpaired = ({}, []) if labels is None else label_columns(columns["tile"], labels)
        return Table(columns | joined, source, row_numbers, findings=findings + unpaired)

    def table_rows(self, table: Table) -> _Rows:
        if holds_readings(table):
            readings, problems = read_readings(table)
            with np.errstate(invalid="ignore"):  # rows with a problem hold NaN
                matrices = load_calibration(self.calibration, self.frequency_hz).matrices(readings).reshape(-1, 4)
        else:
            matrices, problems = read_phasors(table, ELEMENTS)
        rotations, faults = table.numbers("rotation")
        cells = {"tile": table.texts("tile", verbatim=True), "rotation": rotations.tolist(), **_other_cells(table)}
        return _Rows(cells, matrices, problems | faults | reported_errors(table), table.findings)

    def _read_each(self, files: list[_File]) -> list[_Rows]:
        parts, frequency_faults = [], []
        for file in files:
            try:
                if is_touchstone(file.name):
                    parts.append(self._touchstone_rows(file))
                    continue
                table = file.table(self.read)
                if file.in_folder and not holds_readings(table) and not has_phasor(table, ELEMENTS[0]):
                    message = f"Left out {file.name}, which holds no measurements."
                    parts.append(_Rows({}, _NOT_READ[:0], {}, (note("no_measurements", message, file=file.name),)))
                else:
                    parts.append(self.table_rows(table))
            except InputError as error:
                if error.field == "calibration":
                    raise
                tile, rotation = tile_file(file.name) or (_base_name(file.name), None)
                parts.append(_Rows({"tile": [tile], "rotation": [rotation]}, _NOT_READ, {0: str(error)}))
                frequency_faults += [error] if error.field == "frequency" else []
        # A frequency that suits no file is the caller's mistake, and not each tile's.
        if frequency_faults and all(len(part.problems) == len(part.matrices) for part in parts):
            raise frequency_faults[0]
        return parts

    def _touchstone_rows(self, file: _File) -> _Rows:
        if (position := tile_file(file.name)) is None:
            raise InputError(f"{file.name}: name it <tile>_<rotation>.s2p, where the rotation is 0, 90, 180 or 270.")
        if self.frequency_hz is None:
            raise InputError(f"{file.name} is a sweep. Give the frequency to read it at, such as 10GHz.", "frequency")
        sweep = read_touchstone(file.name) if file.content is None else parse_touchstone(file.content, file.name)
        matrix = sweep.at(self.frequency_hz)
        if matrix.shape != (2, 2):
            raise InputError(f"{file.name} has one port. A tile needs two, one for each polarisation.")
        if unmeasured(sweep.matrices).diagonal().any():
            raise InputError(f"{file.name} was measured from one port only. A tile needs all four parameters.")
        return _Rows({"tile": [position[0]], "rotation": [position[1]]}, matrix.reshape(1, 4), {}, sweep.findings)


def _other_cells(table: Table) -> dict[str, list[Any]]:
    """The labels under their standard names, and whatever else a table holds beside its measurements."""
    measurements = [stem + ending for stem in (*ELEMENTS, *READINGS) for ending in ENDINGS]
    known = {table.find(name) for name in ("tile", "rotation", "error", *_LABELS, *measurements) if table.has(name)}
    names = [*filter(table.has, _LABELS), *(name for name in table.names if name not in known)]
    cells: dict[str, list[Any]] = {name: table.texts(name) for name in names}
    for name in cells.keys() & CHARACTERISTICS:  # as numbers, while their own file's decimal mark is known
        values, problems = table.numbers(name)
        cells[name] = [cells[name][row] if row in problems else value for row, value in enumerate(values.tolist())]
    return cells


def _columns(parts: list[_Rows]) -> dict[str, Any]:
    def joined(name: str) -> list[Any]:
        return [cell for part in parts for cell in part.cells.get(name, [None] * len(part.matrices))]

    columns = {name: joined(name) for name in ("tile", "rotation")}
    others = dict.fromkeys(name for part in parts for name in part.cells if name not in columns)
    errors = [part.problems.get(row) for part in parts for row in range(len(part.matrices))]
    return (
        columns
        | phasor_columns(np.concatenate([part.matrices for part in parts]), ELEMENTS)
        | {name: joined(name) for name in others}
        | ({"error": errors} if any(errors) else {})
    )


def _base_name(name: str) -> str:
    """A file's name without its folders, which an upload may have in any system's spelling."""
    return re.split(r"[/\\]", name)[-1]
