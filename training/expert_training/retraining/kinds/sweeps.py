"""Retraining on sweeps: an item is a part's row of features, which are computed as in the first training."""

from typing import Any

from expert.inference.sweeps.parts import DRAWING, PART
from expert.instruments.tiles.columns import reported_errors
from expert.tables import Table
from expert.types import Problems
from expert_training.retraining.kinds.tabular import ClassifierRetraining, SurrogateRetraining
from expert_training.retraining.schema import Schema


class SweepSchema(Schema):
    name_column = PART
    carried_texts = (PART, DRAWING)
    measurements_identify = True  # no two sweeps are equal, so an equal one is the same file

    def _derived_cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        return {}, reported_errors(table)


class SweepRetraining(ClassifierRetraining):
    schema_class = SweepSchema


class SweepRegressionRetraining(SurrogateRetraining):
    schema_class = SweepSchema
