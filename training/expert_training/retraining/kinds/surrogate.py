"""Retraining a surrogate: an item is a run, and its targets are the outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

from expert.bundle import Bundle
from expert.surrogate.card import FittedFormula, SurrogateCard
from expert.surrogate.model import Surrogate
from expert.tables import Table
from expert.types import Bools, Ints, Problems, Row
from expert_training.recipe import Recipe
from expert_training.retraining.offsets import OffsetTest
from expert_training.retraining.regression import RegressionPredictions
from expert_training.retraining.schema import Item, Schema


@dataclass(frozen=True)
class SurrogateSchema(Schema):
    formulas: tuple[FittedFormula, ...] = ()

    def cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        """A row outside a formula's domain is a bad row. Both models would miss it alike, and so look equally good."""
        columns, problems = super().cells(table)
        for formula, row in product(self.formulas, range(len(table))):
            settings = {name: columns[name][row] if name in columns else None for name in formula.columns.values()}
            if None not in settings.values() and (fault := formula.why_undefined(settings, fitted=False)):
                problems.setdefault(row, f"{table.where(row)}: in the formula, {fault}")
        return columns, problems


class SurrogateRetraining:
    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._card = bundle, cast(SurrogateCard, bundle.card)

    def schema(self, recipe: Recipe, table: Table) -> Schema:
        schema = SurrogateSchema.of(recipe, table, self._card.inputs, self._card.outputs)
        return replace(schema, formulas=tuple(each.formula for each in self._card.analyses if each.formula))

    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> RegressionPredictions:
        return RegressionPredictions.of(results, items, [output.name for output in self._card.outputs], fitted)

    def offset_test(self, table: Table, groups: Ints) -> OffsetTest:
        return OffsetTest(Surrogate.from_bundle(self._bundle, "champion", 0), table, groups)
