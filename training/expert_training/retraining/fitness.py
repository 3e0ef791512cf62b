"""Whether the live version is still fit for use, by the newest results that it has not learned. It takes no fitting."""

from collections.abc import Sequence

import numpy as np

from expert.inference.bundle import Bundle
from expert.inference.inspection.card import ClassifierCard
from expert.inference.kinds import open_model
from expert.types import Row
from expert_training.retraining.schema import Item
from expert_training.retraining.task import EvaluationTask

NEWEST_RUNS, NEWEST_LABELS = 20, 200
"""How many results are judged. A label says far less than a number does."""


def knows_nothing(bundle: Bundle) -> bool:
    """Whether it is a classifier that its training found to be no better than chance."""
    return isinstance(bundle.card, ClassifierCard) and bundle.card.no_better_than_chance


def find_unfit(task: EvaluationTask, newest: Sequence[Item], version: int) -> str | None:
    """Why the task's champion, which is live as `version`, is unfit for use, and the remedy; or None."""
    lead = f"Version {version} is unfit for use, and no better one could be promoted."
    if knows_nothing(task.bundle):
        return f"{lead} It is no better than chance. Check the labels, and train on inputs that show the difference."
    if not newest:
        return None
    results = open_model(task.bundle, task.recipe.name, version).results(task.schema.table(newest, "the newest rows"))
    # The champion's own items are there only to give each output its scale.
    unasked: list[Row] = [{"error": "not asked"}] * len(task.fitted)
    is_fitted = np.arange(len(task.fitted) + len(newest)) < len(task.fitted)
    predictions = task.kind.predictions([*unasked, *results], [*task.fitted, *newest], is_fitted)
    if (cause := predictions.far_off(~is_fitted, task.bundle.card)) is None:
        return None
    return (
        f"{lead} {cause} If those results are wrong, correct or withdraw them. If they are right, the process has "
        "changed: retrain with --process-changed, or train a new version on recent rows."
    )
