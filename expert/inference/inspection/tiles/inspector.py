"""A tile inspector: from four scattering matrices to a verdict, a defect size and the reasons."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.inference.bundle import Bundle
from expert.inference.inspection.card import TileCard
from expert.inference.inspection.inspector import Inspected, Inspector
from expert.inference.inspection.reasons.counterfactuals import Trials
from expert.inference.inspection.sensor.faults import hold, sensor_reason
from expert.inference.inspection.tiles.features import TileFeatures
from expert.inference.inspection.tiles.newton import solve_pairs
from expert.inference.inspection.tiles.parameters import PARAMETERS, to_polar, with_parameters
from expert.inference.inspection.tiles.sizes import SIZING_FILE, Sizer
from expert.inference.inspection.tiles.table import Tiles, gather_tiles, group_rows, repeated_turns
from expert.inference.model import Answer, WatchedFiles, check_answered, check_rows, with_notes
from expert.instruments.tiles.columns import CHARACTERISTICS, ROTATIONS, S_COLUMNS
from expert.instruments.tiles.sources import as_tile_table, read_tiles, tile_file, tiles_from_uploads
from expert.tables import ReadOptions, Table, as_table, match_key
from expert.types import Complexes, Floats, Row

# Tiles are worked on by the batch, so that the arrays stay in the cache and memory stays bounded.
_BATCH_TILES = 512
# How many parameters are tried for a tile's first reason, and for each later one.
_FIRST_TRIES, _LATER_TRIES = 12, 4


class TileInspector(Inspector[TileCard]):
    """One result for each tile, which takes four rows or four Touchstone files: one for each rotation."""

    card_class = TileCard
    takes_one_row = False
    watched_files = WatchedFiles(
        "<tile>_0.s2p to <tile>_270.s2p", len(ROTATIONS), tile_file, ("tile", *CHARACTERISTICS)
    )
    reader_columns = ("tile", "error")

    def __init__(self, bundle: Bundle, name: str, version: int) -> None:
        super().__init__(bundle, name, version)
        self._features = TileFeatures(self.card.reference)
        self._sizer = Sizer(self.card, bundle.graphs.get(SIZING_FILE))

    def read_paths(self, paths: Sequence[str], options: ReadOptions, calibration: str | None) -> Table:
        return read_tiles(paths, self.card.frequency_hz, read=options, calibration=calibration)

    def read_uploads(self, files: Sequence[tuple[str, bytes]], options: ReadOptions, calibration: str | None) -> Table:
        return tiles_from_uploads(files, self.card.frequency_hz, read=options, calibration=calibration)

    def read_rows(self, table: Table, calibration: str | None) -> Table:
        return as_tile_table(table, calibration)

    def input_columns(self) -> dict[str, type]:
        return {"tile": str, **dict.fromkeys(["rotation", *S_COLUMNS], float)}

    def output_columns(self) -> dict[str, type]:
        return {**super().output_columns(), "tile": str, **dict.fromkeys(CHARACTERISTICS, float)}

    def inspect_table(self, table: Table) -> Inspected:
        return self.inspect_tables([table])[0]

    def inspect_tables(self, tables: Sequence[Table]) -> list[Inspected]:
        gathered = [gather_tiles(table) for table in tables]
        inspected = [_blank_results(tiles) for tiles in gathered]
        usable = [tiles.usable for tiles in gathered]
        results = [each.results[tile] for each, tiles in zip(inspected, usable, strict=True) for tile in tiles]
        parameters = self._classify_and_size(np.concatenate([tiles.s for tiles in gathered]), results)
        for each, tiles in zip(inspected, usable, strict=True):
            each.parameters[tiles], parameters = parameters[: len(tiles)], parameters[len(tiles) :]
        return inspected

    def _classify_and_size(self, s: Complexes, results: list[Row]) -> Floats:
        """Fill in each tile's result, and return its parameters."""
        parameters = np.empty((len(s), len(PARAMETERS)))
        for start in range(0, len(s), _BATCH_TILES):
            batch = slice(start, start + _BATCH_TILES)
            polar = to_polar(s[batch], self._features.sound_phase)
            features = self._features(s[batch], polar)
            parameters[batch] = features[:, : len(PARAMETERS)]
            outputs = self._label(features, results[batch])
            self._judge(outputs, results[batch])
            if self._sounds:
                self._explain(parameters[batch], outputs, results[batch], polar)
            self._sizer.add_sizes(features, results[batch])
        if not self.sensor.limits.turns_repeat:
            for tile, first, second in repeated_turns(s):
                finding = f"the readings at {first} and {second} degrees are exactly the same. Restart the analyser"
                hold(results[tile], sensor_reason("frozen", PARAMETERS[0].name, parameters.item(tile, 0), finding))
        return parameters

    def _trials(self) -> Trials:
        """The graph takes more than the parameters, so a parameter is changed through the readings behind it."""
        return Trials(self._run_polar, with_parameters, _FIRST_TRIES, _LATER_TRIES)

    def _run_polar(self, polar: Floats) -> Mapping[str, Floats]:
        return self._session.run(self._features.of_polar(polar))

    def published_sizes(self, rows: Any, defect: str | None = None) -> Answer:
        """Size each tile by the published pairwise Newton-Raphson, as a `defect` or else as what it is labelled.

        A result has `tile`, `label`, `defect_size`, `defect_place` and `trust`, the share of pairs with a root.
        """
        known = {match_key(name): name for name in self.card.polynomials}
        if not known:
            raise InputError(f"{self.name!r} was not taught sizes. Train it with defect_size and defect_place.")
        if defect is not None and match_key(defect) not in known:
            raise InputError(f"{self.name!r} can't size a {defect!r}. {did_you_mean(defect, known.values())}", "defect")
        table = as_table(rows)
        check_rows(table)
        inspected = self.inspect_table(table)
        check_answered(inspected.results)
        blank = dict.fromkeys((*CHARACTERISTICS, "trust"))
        given = {} if defect is None else {"label": known[match_key(defect)]}
        results = [
            result if "error" in result else {"tile": result["tile"], "label": result["label"], **given, **blank}
            for result in inspected.results
        ]
        for name, polynomials in self.card.polynomials.items():
            tiles = [tile for tile, result in enumerate(results) if result.get("label") == name]
            for tile, found in zip(tiles, solve_pairs(polynomials, inspected.parameters[tiles]).tolist(), strict=True):
                results[tile] |= zip(blank, [None if np.isnan(value) else value for value in found], strict=True)
        return with_notes({**self.heading(), "results": results}, table)

    def result_rows(self, table: Table) -> list[list[int]]:
        return group_rows(table)[1]

    def _input_words(self) -> Sequence[str]:
        return [parameter.words for parameter in PARAMETERS]


def _blank_results(tiles: Tiles) -> Inspected:
    results: list[Row] = [{"tile": name} for name in tiles.names]
    for tile, problem in tiles.problems.items():
        results[tile]["error"] = problem
    return Inspected(results, tiles.rows, np.full((len(results), len(PARAMETERS)), np.nan))
