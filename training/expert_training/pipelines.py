"""The one way from a recipe and a table to a checked bundle."""

from collections.abc import Callable
from pkgutil import resolve_name

from expert.progress import Progress, silent
from expert.tables import Table
from expert_training.recipe import Recipe
from expert_training.trained import Trained

_PIPELINES = {
    "surrogate": "expert_training.surrogate.pipeline:fit_surrogate",
    "classifier": "expert_training.inspection.pipeline:fit_classifier",
    "tiles": "expert_training.inspection.pipeline:fit_tiles",
}


def fit(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    """Fit, cross-validate, export and check. Nothing is written or registered."""
    pipeline: Callable[[Recipe, Table, Progress], Trained] = resolve_name(_PIPELINES[recipe.kind])
    return pipeline(recipe, table, progress)
