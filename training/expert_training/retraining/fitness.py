"""Whether the live version is still fit for use, judged on the newest results that it has not learned."""

from collections.abc import Iterator, Sequence

import numpy as np

from expert.findings import Finding
from expert.inference.kinds import open_model
from expert.types import Row
from expert_training.retraining.schema import Item
from expert_training.retraining.task import EvaluationTask


def unfit_findings(task: EvaluationTask, newest: Sequence[Item], version: int) -> Iterator[Finding]:
    """The finding `unfit`, if the task's champion, which is live as `version`, is unfit for use. Nothing is fitted."""
    lead = f"Version {version} is unfit for use, and no better one could be promoted."
    fields = {"version": version, "no_better_than_chance": task.kind.no_better_than_chance}
    if task.kind.no_better_than_chance:
        message = f"{lead} It is no better than chance."
        remedy = "Check the labels, and train on inputs that show the difference."
        yield Finding(code="unfit", severity="error", message=message, remedy=remedy, fields=fields)
    elif newest and (evidence := _fitness_test(task, newest, version)):
        yield Finding(
            code="unfit",
            severity="error",
            message=f"{lead} {evidence}",
            remedy="If those results are wrong, correct or withdraw them. If they are right, the process has changed: "
            "retrain with --process-changed, or train a new version on recent rows.",
            fields=fields,
        )


def _fitness_test(task: EvaluationTask, newest: Sequence[Item], version: int) -> str | None:
    results = open_model(task.bundle, task.recipe.name, version).results(task.schema.table(newest, "the newest rows"))
    # The champion's own items are there only to give each output its scale.
    unasked: list[Row] = [{"error": "not asked"}] * len(task.fitted)
    is_fitted = np.arange(len(task.fitted) + len(newest)) < len(task.fitted)
    return task.kind.predictions([*unasked, *results], [*task.fitted, *newest], is_fitted).fitness_test(~is_fitted)
