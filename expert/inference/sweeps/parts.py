"""From files to a table with a row of features for each part. A file that can't be used spoils only its own row."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import orjson

from expert.errors import InputError
from expert.findings import Finding, note
from expert.inference.sweeps.features import TraceFeatures
from expert.instruments.analyser_files.reading import as_sweep, frequency_column, open_content, open_path
from expert.instruments.feature_plan import FeaturePlan
from expert.instruments.tiles.sources import check_file_count, is_data_file, natural_order
from expert.instruments.traces import SweepFile
from expert.tables import ReadOptions, Table
from expert.types import Row

PART, DRAWING = "part", "trace"
"""The columns of a part's name, and of its traces as JSON: a list of levels for each."""

_MOST_NOTES = 5


@dataclass(frozen=True)
class PartFile:
    name: str
    """Its path within the folder that was given, with `/` between folders."""
    source: Path | bytes

    def open(self, read: ReadOptions | None) -> SweepFile | Table:
        if isinstance(self.source, bytes):
            return open_content(self.source, self.name, read)
        return open_path(self.source, read)


def files_at(path: Path) -> list[PartFile]:
    """A file, or the data files in a folder and the folders below it, in natural order of name."""
    try:
        if not path.is_dir():
            if str(path) != "-":
                path.stat()  # a mistyped path is no part's fault
            return [PartFile(path.name, path)]
        files = [PartFile(each.relative_to(path).as_posix(), each) for each in _walk(path, {path.resolve()})]
    except OSError as error:
        raise InputError(f"Can't read {error.filename or path}: {error.strerror}.") from error
    if not files:
        raise InputError(f"There are no sweeps in {path}. Give Touchstone or CSV files, one for each part.")
    check_file_count(len(files))
    return files


def uploaded_files(files: Iterable[tuple[str, bytes]]) -> list[PartFile]:
    """Each upload as a `PartFile`. Its name may come with folders, in any system's spelling."""
    return [PartFile(name.replace("\\", "/"), content) for name, content in files]


class PartReader:
    """Computes a plan's features from files."""

    def __init__(self, plan: FeaturePlan) -> None:
        self._statements = plan.statements
        self._traces = [TraceFeatures(trace) for trace in plan.traces]
        self.names = tuple(name for trace in self._traces for name in trace.names)

    def holds_features(self, table: Table) -> bool:
        """Whether this is a table of parts already, as the journal exports them."""
        return self.names[0] in table.names or self.names[-1] in table.names

    def table(self, files: Sequence[PartFile], source: str, read: ReadOptions | None) -> Table:
        """A row for each file, with `error` if any can't be used. A lone table of features is returned as it is."""
        rows: list[Row] = []
        findings: list[Finding] = []
        for file in files:
            try:
                opened = file.open(read)
                if len(files) == 1 and isinstance(opened, Table) and self.holds_features(opened):
                    return opened
                sweep = as_sweep(opened)
                rows.append({PART: file.name} | self._cells(sweep))
                findings += sweep.findings
            except InputError as error:
                rows.append({PART: file.name, "error": str(error)})
        return self._table(rows, source, findings)

    def from_rows(self, table: Table) -> Table:
        """Compute the features of rows that are the points of one sweep. Any other table is returned as it is."""
        if self.holds_features(table) or frequency_column(table) is None:
            return table
        sweep = as_sweep(table)
        name = table.texts(PART, verbatim=True)[0] if table.has(PART) else None
        return self._table([{PART: name} | self._cells(sweep)], table.source, sweep.findings)

    def _cells(self, sweep: SweepFile) -> Row:
        sweep = sweep.stated(self._statements)
        found = [(features, features.trace_in(sweep)) for features in self._traces]
        values = [value for features, trace in found for value in features.of(trace)]
        drawing = orjson.dumps([features.drawing(trace) for features, trace in found]).decode()
        return dict(zip(self.names, values, strict=True)) | {DRAWING: drawing}

    def _table(self, rows: list[Row], source: str, findings: Sequence[Finding]) -> Table:
        names = [PART, *self.names, DRAWING, *(["error"] if any("error" in row for row in rows) else [])]
        kept = list(findings[:_MOST_NOTES])
        if more := len(findings) - len(kept):
            message = f"There are {more} more notes."
            kept.append(note("more_file_notes", message, remedy="`expert check` shows a file's.", count=more))
        return Table({name: [row.get(name) for row in rows] for name in names}, source, findings=kept)


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    for child in sorted(folder.iterdir(), key=natural_order):
        if child.is_dir():
            if not child.name.startswith((".", "__")) and (real := Path(os.path.realpath(child))) not in seen:
                seen.add(real)
                yield from _walk(child, seen)
        elif is_sweep_file(child.name) and child.is_file():
            yield child


def is_sweep_file(name: str) -> bool:
    """Whether a file so named may hold a sweep."""
    return is_data_file(name) or (name.lower().endswith((".dat", ".prn")) and not name.startswith("."))
