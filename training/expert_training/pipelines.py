"""The one way from a recipe and a table to a checked bundle, and the table of kinds for training."""

from pkgutil import resolve_name

from expert.system.progress import Progress, silent
from expert.tables import Table
from expert_training.fitting.trained import Trained
from expert_training.fitting.trainer import Trainer
from expert_training.recipe import Recipe

_TRAINERS = {
    "surrogate": "expert_training.surrogate.trainer:SurrogateTrainer",
    "classifier": "expert_training.inspection.trainers:ClassifierTrainer",
    "tiles": "expert_training.inspection.trainers:TileTrainer",
    **dict.fromkeys(("sweeps", "sweep-regression"), "expert_training.sweeps.trainer:SweepTrainer"),
}


def trainer_for(kind: str) -> Trainer:
    """The trainer of a kind. It is imported on demand, so that one kind's libraries don't slow another's start."""
    return resolve_name(_TRAINERS[kind])()


def fit(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    """Fit, cross-validate, export and check. Nothing is written or registered."""
    return trainer_for(recipe.kind).fit(recipe, table, progress)
