"""Retraining a classifier: an item is a row, and its target is the label."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from expert.inference.bundle import Bundle
from expert.inference.inspection.card import ClassifierCard
from expert.tables import Table
from expert.types import Bools, Ints, Row
from expert_training.recipe import Recipe
from expert_training.retraining.predictions.classification import ClassificationPredictions
from expert_training.retraining.schema import Item, LabelColumn, Schema


class ClassifierRetraining:
    def __init__(self, bundle: Bundle) -> None:
        self._card = card = cast(ClassifierCard, bundle.card)
        self._label = LabelColumn(card.label, card.classes, card.sounds)

    def schema(self, recipe: Recipe, table: Table) -> Schema:
        schema = Schema.of(recipe, table, self._card.inputs, label=self._label)
        return schema if self._card.most_gaps is None else replace(schema, may_be_missing=frozenset(schema.inputs))

    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> ClassificationPredictions:
        return ClassificationPredictions.of(results, items, self._label)

    def offset_test(self, table: Table, groups: Ints) -> None:
        return None
