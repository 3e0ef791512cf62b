"""The interface by which each kind of model reads its rows and is fitted."""

from abc import ABC, abstractmethod
from pathlib import Path

from expert.inference.card import Card
from expert.jobs import Files, Retraining, Training
from expert.system.progress import Progress
from expert.tables import Table, read_bytes, read_table
from expert_training.fitting.trained import Trained
from expert_training.recipe import Recipe


class Trainer(ABC):
    """By default a kind learns from ordinary tables. A subclass imports its estimators only when it fits."""

    @abstractmethod
    def fit(self, recipe: Recipe, table: Table, progress: Progress) -> Trained:
        """Fit a checked bundle and write its report. It touches no file and no MLflow, so it runs on any worker."""

    def read(self, recipe: Recipe, path: Path) -> Table:
        """The rows to learn from in a file or a folder."""
        return read_table(path, recipe.read)

    def read_uploads(self, task: Training | Retraining, files: Files, card: Card | None) -> list[Table]:
        """The rows in a job's uploads. `card` is the live version's, in a retraining."""
        return [read_bytes(content, name, task.read) for name, content in files.get("file", ())]
