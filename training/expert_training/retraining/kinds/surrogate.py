"""Retraining a surrogate: an item is a run, and its targets are the outputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from expert.inference.bundle import Bundle
from expert.inference.surrogate.card import SurrogateCard
from expert.inference.surrogate.model import Surrogate
from expert.tables import Table
from expert.types import Bools, Ints, Row
from expert_training.recipe import Recipe
from expert_training.retraining.predictions.offsets import OffsetTest
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.schema import Item, Schema


class SurrogateRetraining:
    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._card = bundle, cast(SurrogateCard, bundle.card)

    def schema(self, recipe: Recipe, table: Table) -> Schema:
        schema = Schema.of(recipe, table, self._card.inputs, self._card.outputs)
        return replace(schema, formulas=tuple(each.formula for each in self._card.analyses if each.formula))

    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> RegressionPredictions:
        return RegressionPredictions.of(results, items, [output.name for output in self._card.outputs], fitted)

    def offset_test(self, table: Table, groups: Ints) -> OffsetTest:
        return OffsetTest(Surrogate.from_bundle(self._bundle, "champion", 0), table, groups)
