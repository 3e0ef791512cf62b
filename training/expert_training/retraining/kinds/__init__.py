"""What retraining needs from a kind of model, and the table of kinds. A new kind is one module here and one line."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import ClassVar

from expert.inference.bundle import Bundle
from expert.tables import Table
from expert.types import Bools, Row
from expert_training.recipe import Recipe
from expert_training.retraining.predictions.base import Predictions
from expert_training.retraining.schema import Item, Schema

_KINDS = {
    "surrogate": "tabular:SurrogateRetraining",
    "classifier": "tabular:ClassifierRetraining",
    "tiles": "tiles:TileRetraining",
    "sweeps": "tabular:SweepRetraining",
    "sweep-regression": "tabular:SweepRegressionRetraining",
}


class RetrainingKind(ABC):
    """Made from one version's bundle, which is the champion's wherever two models are compared."""

    schema_class: ClassVar[type[Schema]] = Schema
    fitness_window: ClassVar[int]
    """On how many of the newest results a live version's fitness is tested."""
    checks_final_fit: ClassVar[bool] = False
    """Whether the finished challenger is tested too, and not only its fits to the folds."""
    no_better_than_chance: bool = False

    @abstractmethod
    def schema(self, recipe: Recipe, table: Table) -> Schema:
        """The columns that the version learns from, given its resolved recipe and its training table."""

    @abstractmethod
    def predictions(self, results: Sequence[Row], items: Sequence[Item], fitted: Bools) -> Predictions:
        """Any model's results, one for each item, beside the truth. `fitted` marks the champion's training items."""


def retraining_kind(bundle: Bundle) -> RetrainingKind:
    """The retraining side of the bundle's kind, imported when it is first needed."""
    return resolve_name(f"{__name__}.{_KINDS[bundle.card.kind]}")(bundle)
