"""Retraining on sweeps: an item is a part's row of features, which the first training's plan goes on computing."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from expert.inference.sweeps.parts import DRAWING, PART
from expert.instruments.tiles.columns import reported_errors
from expert.tables import Table
from expert.types import Problems
from expert_training.recipe import Recipe
from expert_training.retraining.kinds.classifier import ClassifierRetraining
from expert_training.retraining.kinds.surrogate import SurrogateRetraining
from expert_training.retraining.schema import Schema


@dataclass(frozen=True)
class SweepSchema(Schema):
    """A part's name and drawing go with its features. No two sweeps are equal, so an equal one is the same file."""

    name_column: ClassVar[str] = PART
    measurements_identify: ClassVar[bool] = True

    @classmethod
    def extending(cls, schema: Schema) -> "SweepSchema":
        plain = cls(**{field.name: getattr(schema, field.name) for field in fields(schema)})
        return replace(plain, optional=(*schema.optional, PART, DRAWING), texts=schema.texts | {PART, DRAWING})

    def _derived_cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        return {}, reported_errors(table)


class SweepRetraining(ClassifierRetraining):
    def schema(self, recipe: Recipe, table: Table) -> Schema:
        return SweepSchema.extending(super().schema(recipe, table))


class SweepRegressionRetraining(SurrogateRetraining):
    def schema(self, recipe: Recipe, table: Table) -> Schema:
        return SweepSchema.extending(super().schema(recipe, table))
