"""Retraining a tile inspector: an item is a tile's four rows of S-parameters, and its defect is sized too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from expert.instruments.phasors import ELEMENTS, has_phasor, phasor_columns, read_phasors
from expert.instruments.tiles.columns import CHARACTERISTICS, ROTATIONS, S_COLUMNS, SIZE
from expert.tables import Table, match_key
from expert.types import Bools, Floats, Problems, Row
from expert_training.recipe import Recipe
from expert_training.retraining.kinds.tabular import ClassifierRetraining
from expert_training.retraining.predictions.classification import ClassificationPredictions
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.schema import INSPECTION_ID, Item, Schema, item_numbers, plain_numbers


class TileRetraining(ClassifierRetraining):
    def schema(self, recipe: Recipe, table: Table) -> Schema:
        label, group = self._label, (table.find(recipe.group),) if recipe.group else ()
        return TileSchema(
            self._card.kind,
            inputs=("rotation", *S_COLUMNS),
            targets=(label.name,),
            optional=("tile", *CHARACTERISTICS, *group),
            texts=frozenset({"tile", label.name, *group}),
            group=next(iter(group), None),
            label=label,
        )

    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> ClassificationPredictions:
        classes = super().predictions(results, items, fitted)
        sized = ~classes.sound & np.array([item.rows[0].get(SIZE) is not None for item in items])
        if not sized.any():
            return classes
        estimates = [{SIZE: result.get(SIZE), "extrapolating": False} for result in results]
        sizes = RegressionPredictions.of(estimates, items, [SIZE], sized)
        sizes.errors[~sized] = np.nan
        return replace(classes, sizes=sizes)


class TileSchema(Schema):
    """S may come in any form, such as magnitude and phase. Items hold its real and imaginary parts."""

    measurements_identify = True  # no two tiles measure alike

    def pinned(self, recipe: Recipe) -> Recipe:
        return recipe

    def unused(self, table: Table) -> list[str]:
        return []

    def magnitudes(self, items: Sequence[Item]) -> dict[str, Floats]:
        # A real or an imaginary part can be near zero by the phase alone.
        norms = np.linalg.norm(item_numbers(items, S_COLUMNS), axis=1)
        return {"|S|": norms, SIZE: np.abs(item_numbers(items, [SIZE])[:, 0])}

    def _columns_to_find(self, table: Table) -> Sequence[str]:
        read_phasors(table.take([]), ELEMENTS)  # names a missing column, in whichever form the table uses
        return "tile", "rotation", *self.targets

    def _derived_cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        if not has_phasor(table, ELEMENTS[0]):
            return {}, {}
        values, problems = read_phasors(table, ELEMENTS)
        return {name: plain_numbers(parts) for name, parts in phasor_columns(values, ELEMENTS).items()}, problems

    def _added_cells(self, items: Sequence[Item]) -> Iterator[Row]:
        """Make the tiles' names unique with a part of their keys, since every file may call its first tile T1."""
        taken: set[str] = set()
        for item in items:
            name = item.rows[0]["tile"]
            taken.add(name := name if name not in taken else f"{name} ({item.key[:8]})")
            yield {"tile": name}

    def _item_rows(self, table: Table, columns: dict[str, list[Any]], problems: Problems) -> list[list[int]]:
        """Each tile's four row numbers, by rotation. A name may come again, further down, for another tile."""
        (label,) = self.targets
        rows_of: dict[tuple[Any, Any], list[int]] = {}
        for row, named in enumerate(zip(columns["tile"], columns.get(INSPECTION_ID, [None] * len(table)), strict=True)):
            rows_of.setdefault(named, []).append(row)
        tiles = []
        for (name, _), rows in rows_of.items():
            fours = [sorted(rows[i : i + 4], key=lambda r: columns["rotation"][r] or 0) for i in range(0, len(rows), 4)]
            if name is None or any([columns["rotation"][row] for row in four] != ROTATIONS for four in fours):
                fault = "needs a name, and one row for each of 0, 90, 180 and 270"
                problems.setdefault(rows[0], f"{table.where(rows[0])}: tile {name!r} {fault}")
                continue
            for four in fours:
                given = {match_key(text): text for row in four if (text := columns[label][row])}
                if len(given) != 1:
                    problems[four[0]] = f"{table.where(four[0], label)}: tile {name!r} needs exactly one label"
                    continue
                for row in four:  # the label may be on one row only
                    columns[label][row] = next(iter(given.values()))
            tiles += fours
        return tiles
