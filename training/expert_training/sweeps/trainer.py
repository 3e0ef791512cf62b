"""The trainer of models that take sweeps: files become a labelled table of features."""

from pathlib import Path
from typing import Any, cast

from expert.errors import InputError
from expert.inference.card import Card
from expert.inference.sweeps.parts import PartFile, PartReader, files_at, uploaded_files
from expert.instruments.tiles.columns import SOUND
from expert.jobs import Files, Retraining, Training
from expert.jobs.training_options import TrainingOptions
from expert.tables import Table, read_bytes, read_table
from expert_training.fitting.trainer import Trainer
from expert_training.recipe import Recipe
from expert_training.sweeps.labelling import Labelled, label_files


class PartTable(Table):
    """A table of features, with the recipe's fields that reading its files settled."""

    settled: dict[str, Any]


class SweepTrainer(Trainer):
    def read(self, recipe: Recipe, path: Path) -> Table:
        """Read a folder of sweeps. For a model that exists, a table of its features will do too."""
        labels = Path(recipe.labels) if recipe.labels else None
        files = [
            file for file in files_at(path) if not (labels and labels.resolve() == cast(Path, file.source).resolve())
        ]
        return _read(files, None if labels is None else read_table(labels), recipe, str(path))

    def read_uploads(self, task: Training | Retraining, files: Files, card: Card | None) -> list[Table]:
        """Read all the uploads as one table. A file of `labels`, or else the folders in their names, label them."""
        if not (uploads := files.get("file")):
            return []
        labels = next((read_bytes(content, name) for name, content in files.get("labels", [])[-1:]), None)
        options = task if isinstance(task, Training) else _options_of(task, cast(Card, card))
        return [_read(uploaded_files(uploads), labels, options, f"the {len(uploads)} files")]


def _options_of(task: Retraining, card: Card) -> TrainingOptions:
    """The options that read a retraining's files as the live version's were read."""
    fields = {name: value for name, value in card if name in ("kind", "label", "feature_plan")}
    outputs = [each.name for each in card.variables_by_role().get("output", ())]
    return TrainingOptions.model_validate(fields | {"name": task.name, "read": task.read, "outputs": outputs})


def _read(files: list[PartFile], labels: Table | None, options: TrainingOptions, source: str) -> Table:
    from expert_training.sweeps.planning import plan_features

    plan = options.feature_plan
    if plan and labels is None:
        opened = files[0].open(options.read) if len(files) == 1 else None
        if isinstance(opened, Table) and PartReader(plan).holds_features(opened):
            return opened
        # The files of a first training may all be declared sound. That says nothing of those in another folder.
        if source != getattr(options, "data", None) and not any("/" in file.name for file in files):
            message = f"Nothing labels {source}."
            raise InputError(message, "labels", code="no_labels", remedy="Give a folder for each class, or --labels.")
    labelled = label_files(files, labels, options, source)
    plan = plan or plan_features(labelled.files, options.read, options.trace, labelled.is_number)
    table = _with_labels(PartReader(plan).table(labelled.files, source, options.read), labelled, options)
    table.settled["feature_plan"] = plan
    return table


def _with_labels(parts: Table, labelled: Labelled, options: TrainingOptions) -> PartTable:
    """Add the labels and the groups to the parts' features. A model that exists keeps its names for those columns."""
    column, group = labelled.column, labelled.group_column if labelled.groups else None
    if options.feature_plan:
        column, group = next(iter(options.outputs), options.label) or column, options.group
    if column in parts.names:
        raise InputError(f"The labels' column can't be called {column!r}. Rename it.", "label")
    columns = {name: parts.cells(name) for name in parts.names} | {column: list(labelled.labels)}
    if group:
        columns[group] = labelled.groups or [None] * len(parts)
    units = {column: labelled.unit} if labelled.unit else None
    table = PartTable(columns, parts.source, units=units, findings=[*labelled.findings, *parts.findings])
    table.settled = {"label": column, "group": group or "", "categorical": ()}
    if labelled.is_number:
        table.settled |= {"kind": "sweep-regression", "outputs": (column,), "label": None}
    if not (options.sound or options.feature_plan) and SOUND in (str(label).casefold() for label in labelled.labels):
        table.settled["sound"] = SOUND
    return table
