"""Out-of-fold predictions, by stratified group k-fold: no model predicts an item that it has seen, or a repeat."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from expert.errors import InputError
from expert.inference.bundle import Bundle
from expert.inference.kinds import open_model
from expert.system.progress import Progress, track
from expert.types import Bools, Ints, Row
from expert_training.fitting.cross_validation import fold_groups, group_k_fold
from expert_training.pipelines import fit
from expert_training.recipe import Recipe
from expert_training.retraining.predictions.base import Predictions
from expert_training.retraining.task import EvaluationTask

FOLDS = 4


class Baseline(NamedTuple):
    """The champion's predictions, with which every challenger is compared, and the folds that they came from."""

    folds: "CrossValidator"
    champion: Predictions
    refitted: bool
    """Whether the champion's own items were predicted out of fold. With very few, it can't be refitted."""


@dataclass(frozen=True)
class CrossValidator:
    """`groups`, `folds` and every mask are (n_items,), over the task's items."""

    task: EvaluationTask
    groups: Ints
    folds: Ints
    progress: Progress

    @classmethod
    def of(cls, task: EvaluationTask, progress: Progress, *, by_run: bool = False) -> Self:
        """Split the groups into folds, stratified by class and by whether they are new.

        With `by_run`, a later run at the same setting is a group of its own.
        """
        items, label = task.items, task.schema.label
        digests = [f"{item.setting}{item.arrival if by_run else ''}" for item in items]
        settings = np.unique(digests, return_inverse=True)[1]
        named = [None if (cell := item.rows[0].get(task.schema.group or "")) is None else str(cell) for item in items]
        groups = fold_groups(settings[:, None].astype(np.float64), named)
        first = np.unique(groups, return_index=True)[1]
        classes = np.unique([items[row].rows[0][label.name] if label else "" for row in first], return_inverse=True)[1]
        shuffled = np.random.default_rng(task.recipe.seed).permutation(len(first))
        strata = [classes, (~task.is_fitted[first]).astype(np.int64)]
        return cls(task, groups, group_k_fold(groups, FOLDS, shuffled, strata), progress)

    def baseline(self) -> Baseline:
        """Predict the champion's own items out of fold, and those that are new to it with the live champion itself."""
        task, fitted = self.task, self.task.is_fitted
        try:
            results, refitted = self._held_out(task.recipe, fitted, "Testing the champion"), True
        except InputError:
            results, refitted = self._results(task.bundle, np.ones_like(fitted)), False
        unseen = ~np.isin(self.groups, self.groups[fitted])
        return Baseline(self, self._predictions(results | self._results(task.bundle, unseen)), refitted)

    def challenger(self, recipe: Recipe, rows: Bools, stage: str = "Testing the challenger") -> Predictions:
        """Each item's prediction by the recipe as fitted to `rows`, less the item's own fold."""
        return self._predictions(self._held_out(recipe, rows, stage))

    def as_fitted(self, bundle: Bundle) -> Predictions:
        """Each item's prediction by a finished model, which may have learned it."""
        return self._predictions(self._results(bundle, np.ones_like(self.task.is_fitted)))

    def _held_out(self, recipe: Recipe, rows: Bools, stage: str) -> dict[int, Row]:
        results: dict[int, Row] = {}
        for fold in track(np.unique(self.folds).tolist(), stage, self.progress):
            held_out = self.folds == fold
            table = self.task.schema.table(self.task.training_items(rows & ~held_out), "a part of the training table")
            results |= self._results(fit(recipe.as_draft(), table).bundle, held_out)
        return results

    def _results(self, bundle: Bundle, rows: Bools) -> dict[int, Row]:
        """A model's result for each of these items, by index."""
        table = self.task.schema.table(self.task.take(rows), "a fold")
        results = open_model(bundle, self.task.recipe.name, 0).results(table) if rows.any() else []
        return dict(zip(np.flatnonzero(rows).tolist(), results, strict=True))

    def _predictions(self, results: dict[int, Row]) -> Predictions:
        task = self.task
        return task.kind.predictions([results[row] for row in range(len(task.items))], task.items, task.is_fitted)
