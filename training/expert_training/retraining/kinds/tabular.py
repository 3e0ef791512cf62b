"""Retraining on a plain table, whose every row is an item: a run, a labelled part, or the features of a sweep."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from expert.inference.bundle import Bundle
from expert.inference.inspection.card import ClassifierCard
from expert.inference.surrogate.card import SurrogateCard
from expert.inference.sweeps.parts import DRAWING, PART
from expert.instruments.tiles.columns import reported_errors
from expert.tables import Table
from expert.types import Bools, Problems, Row
from expert_training.recipe import Recipe
from expert_training.retraining.kinds import RetrainingKind
from expert_training.retraining.predictions.classification import ClassificationPredictions
from expert_training.retraining.predictions.regression import RegressionPredictions
from expert_training.retraining.schema import Item, LabelColumn, Schema


class SurrogateRetraining(RetrainingKind):
    fitness_window = 20

    def __init__(self, bundle: Bundle) -> None:
        self._card = cast(SurrogateCard, bundle.card)

    def schema(self, recipe: Recipe, table: Table) -> Schema:
        schema = self.schema_class.of(recipe, table, self._card.inputs, self._card.outputs)
        return replace(schema, formulas=tuple(each.formula for each in self._card.analyses if each.formula))

    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> RegressionPredictions:
        return RegressionPredictions.of(results, items, [output.name for output in self._card.outputs], fitted)


class ClassifierRetraining(RetrainingKind):
    fitness_window = 200  # a label says far less than a number does
    checks_final_fit = True  # a threshold may rest on one row, which some folds lack

    def __init__(self, bundle: Bundle) -> None:
        self._card = card = cast(ClassifierCard, bundle.card)
        self._label = LabelColumn(card.label, card.classes, card.sounds)
        self.no_better_than_chance = card.no_better_than_chance

    def schema(self, recipe: Recipe, table: Table) -> Schema:
        schema = self.schema_class.of(recipe, table, self._card.inputs, label=self._label)
        return schema if self._card.most_gaps is None else replace(schema, may_be_missing=frozenset(schema.inputs))

    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> ClassificationPredictions:
        return ClassificationPredictions.of(results, items, self._label, self._card)


class SweepSchema(Schema):
    """An item is a part's row of features, which are computed as in the first training."""

    name_column = PART
    carried_texts = (PART, DRAWING)
    measurements_identify = True  # no two sweeps are equal, so an equal one is the same file

    def _derived_cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        return {}, reported_errors(table)


class SweepRetraining(ClassifierRetraining):
    schema_class = SweepSchema


class SweepRegressionRetraining(SurrogateRetraining):
    schema_class = SweepSchema
