"""A classifier and a surrogate that take an analyser's files, one for each part."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from expert.inference.bundle import Bundle
from expert.inference.inspection.classifier import Classifier
from expert.inference.inspection.inspector import Inspected
from expert.inference.inspection.reasons.wording import MOST_REASONS
from expert.inference.model import Model, WatchedFiles
from expert.inference.surrogate.model import Surrogate
from expert.inference.sweeps.card import SweepCard, SweepRegressionCard
from expert.inference.sweeps.features import RESONANCE_FREQUENCY
from expert.inference.sweeps.parts import DRAWING, PART, PartReader, files_at, is_sweep_file, uploaded_files
from expert.instruments.tiles.columns import reported_errors
from expert.instruments.tiles.sources import source_name
from expert.tables import ReadOptions, Table, as_table
from expert.types import Row

_CLEARLY_MOVED = 0.5  # widths of the sound range, past its end


class _TakesSweeps(Model[Any]):
    """Turns files into rows of features, which the other base class answers."""

    takes_one_row = False
    reader_columns = (PART, DRAWING, "error")

    @cached_property
    def _reader(self) -> PartReader:
        return PartReader(self.card.feature_plan)

    def read_paths(self, paths: Sequence[str], options: ReadOptions, calibration: str | None) -> Table:
        files = [file for path in paths for file in files_at(Path(path))]
        return self._reader.table(files, source_name(paths, len(files)), options)

    def read_uploads(self, files: Sequence[tuple[str, bytes]], options: ReadOptions, calibration: str | None) -> Table:
        return self._reader.table(uploaded_files(files), source_name([name for name, _ in files], len(files)), options)

    def read_rows(self, table: Table, calibration: str | None) -> Table:
        return self._reader.from_rows(table)

    def table_of(self, rows: Any) -> Table:
        """The table of features for a file, a folder, a list of them, the points of one sweep, or rows of features."""
        paths = rows if isinstance(rows, list | tuple) else [rows]
        if paths and all(isinstance(path, str | os.PathLike) for path in paths):
            return self.read_paths([os.fspath(path) for path in paths], ReadOptions(), None)
        return self.read_rows(as_table(rows), None)


class SweepInspector(_TakesSweeps, Classifier):
    """Labels each part, with a verdict if it was trained with a sound class."""

    card_class = SweepCard  # type: ignore[assignment]
    watched_files = WatchedFiles(
        "Touchstone and CSV files", 1, lambda name: (name, 0) if is_sweep_file(name) else None, (PART,)
    )

    def __init__(self, bundle: Bundle, name: str, version: int) -> None:
        super().__init__(bundle, name, version)
        self._resonances = [column for column, each in enumerate(self.card.inputs) if RESONANCE_FREQUENCY in each.name]

    def inspect_table(self, table: Table) -> Inspected:
        inspected = super().inspect_table(table)
        return inspected._replace(results=_of_parts(inspected.results, table))

    def _input_words(self) -> Sequence[str]:
        """The inputs' names without their units, which a reason gives after the value."""
        return [each.name.removesuffix(f" ({each.unit})") for each in self.card.inputs]

    def _reason_columns(self, columns: list[int], values: Sequence[float]) -> list[int]:
        """Put first a resonance that has clearly moved, since the levels and phases around it only follow it."""
        ranges = {column: self.card.sound_ranges[column] for column in self._resonances}
        moved = {
            column: max(low - values[column], values[column] - high) / max(high - low, 1e-9)
            for column, (low, high) in ranges.items()
        }
        clear = [column for column, widths in moved.items() if widths > _CLEARLY_MOVED]
        return list(dict.fromkeys([*sorted(clear, key=moved.__getitem__)[-1:], *columns]))[:MOST_REASONS]


class SweepRegressor(_TakesSweeps, Surrogate):
    """Predicts a number for each part, such as its moisture, with a 90 % interval."""

    card_class = SweepRegressionCard  # type: ignore[assignment]

    def results(self, table: Table) -> list[Row]:
        return _of_parts(super().results(table), table)


def _of_parts(results: list[Row], table: Table) -> list[Row]:
    """Add each part's name to its result, and put the reader's error in place of a file's that it couldn't use."""
    errors = reported_errors(table)
    results = [{"error": errors[row]} if row in errors else result for row, result in enumerate(results)]
    if not table.has(PART):
        return results
    return [{PART: name} | result for name, result in zip(table.texts(PART, verbatim=True), results, strict=True)]
