"""The trainer of surrogates."""

from expert.system.progress import Progress
from expert.tables import Table
from expert_training.fitting.trained import Trained
from expert_training.fitting.trainer import Trainer
from expert_training.recipe import Recipe


class SurrogateTrainer(Trainer):
    def fit(self, recipe: Recipe, table: Table, progress: Progress) -> Trained:
        from expert_training.surrogate.pipeline import fit_surrogate

        return fit_surrogate(recipe, table, progress)
