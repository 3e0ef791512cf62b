"""A tile inspector: from four scattering matrices to a verdict, a defect size and the reasons."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from expert.bundle import Bundle
from expert.errors import InputError, did_you_mean
from expert.inspection.card import TileCard
from expert.inspection.features import TileFeatures
from expert.inspection.inspector import Examined, Inspector
from expert.inspection.newton import solve_pairs
from expert.inspection.parameters import PARAMETERS
from expert.inspection.sizes import SIZING_FILE, Sizer
from expert.inspection.tile_table import Tiles, gather_tiles, group_rows
from expert.instruments.tile_columns import CHARACTERISTICS
from expert.model import Answer, check_answered, check_rows, with_notes
from expert.tables import Table, as_table, match_key
from expert.types import Complexes, Floats, Row

# Tiles are worked on by the batch, so that the arrays stay in the cache and memory stays bounded.
_BATCH_TILES = 512


class TileInspector(Inspector[TileCard]):
    card_class = TileCard

    def __init__(self, bundle: Bundle, name: str, version: int) -> None:
        super().__init__(bundle, name, version)
        self._features = TileFeatures(self.card.reference)
        self._sizer = Sizer(self.card, bundle.graphs.get(SIZING_FILE))

    def examine(self, table: Table) -> Examined:
        return self.examine_all([table])[0]

    def examine_all(self, tables: Sequence[Table]) -> list[Examined]:
        gathered = [gather_tiles(table) for table in tables]
        examined = [_unjudged(tiles) for tiles in gathered]
        usable = [tiles.usable for tiles in gathered]
        results = [each.results[tile] for each, tiles in zip(examined, usable, strict=True) for tile in tiles]
        parameters = self._judge_and_size(np.concatenate([tiles.s for tiles in gathered]), results)
        for each, tiles in zip(examined, usable, strict=True):
            each.parameters[tiles], parameters = parameters[: len(tiles)], parameters[len(tiles) :]
        return examined

    def _judge_and_size(self, s: Complexes, results: list[Row]) -> Floats:
        """Fill in each tile's result, and return its parameters."""
        parameters = np.empty((len(s), len(PARAMETERS)))
        for start in range(0, len(s), _BATCH_TILES):
            batch = slice(start, start + _BATCH_TILES)
            features = self._features(s[batch])
            parameters[batch] = features[:, : len(PARAMETERS)]
            self._judge(features, results[batch])
            self._sizer.add_sizes(features, results[batch])
        return parameters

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
        examined = self.examine(table)
        check_answered(examined.results)
        blank = dict.fromkeys((*CHARACTERISTICS, "trust"))
        given = {} if defect is None else {"label": known[match_key(defect)]}
        results = [
            result if "error" in result else {"tile": result["tile"], "label": result["label"], **given, **blank}
            for result in examined.results
        ]
        for name, polynomials in self.card.polynomials.items():
            tiles = [tile for tile, result in enumerate(results) if result.get("label") == name]
            for tile, found in zip(tiles, solve_pairs(polynomials, examined.parameters[tiles]).tolist(), strict=True):
                results[tile] |= zip(blank, [None if np.isnan(value) else value for value in found], strict=True)
        return with_notes({**self.heading(), "results": results}, table)

    def result_rows(self, table: Table) -> list[list[int]]:
        return group_rows(table)[1]

    def _input_words(self) -> Sequence[str]:
        return [parameter.words for parameter in PARAMETERS]


def _unjudged(tiles: Tiles) -> Examined:
    results: list[Row] = [{"tile": name} for name in tiles.names]
    for tile, problem in tiles.problems.items():
        results[tile]["error"] = problem
    return Examined(results, tiles.rows, np.full((len(results), len(PARAMETERS)), np.nan))
