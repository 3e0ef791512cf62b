"""The `Trainer`, by which each kind of model reads its rows and is fitted, and the result that it gives."""

import hashlib
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from expert.inference.bundle import Bundle
from expert.inference.card import Card, Provenance
from expert.jobs import Files, Retraining, Training
from expert.system.progress import Progress
from expert.tables import Table, read_bytes, read_table
from expert_training.fitting.kept_table import table_json
from expert_training.recipe import Recipe

if TYPE_CHECKING:
    from expert_training.reports.page import Report

_version = cache(version)  # A look-up is slow, and a retraining asks for each fold.
_LIBRARIES = ("shopfloor-expert", "numpy", "scipy", "scikit-learn", "torch", "onnx", "onnxruntime")


@dataclass(frozen=True)
class Trained:
    recipe: Recipe
    """The recipe with its columns resolved, so that a retraining takes the same ones."""
    table: Table
    """The table as it was given to the pipeline."""
    bundle: Bundle
    report: "Report | None"
    """None for a draft."""
    artifacts: dict[str, bytes] = field(default_factory=dict)
    """More files for the version's run, by name."""

    @cached_property
    def report_html(self) -> str:
        return self.report.html(self.recipe.name, self.bundle.card) if self.report else ""


def provenance(table: Table, recipe: Recipe) -> Provenance:
    """The table's digest, the seed and the libraries' versions."""
    return Provenance(
        data_sha256=hashlib.sha256(table_json(table)).hexdigest(),
        rows=len(table),
        seed=recipe.seed,
        libraries={library: _version(library) for library in _LIBRARIES},
    )


@dataclass(frozen=True)
class Trainer:
    """Reads a kind's rows and fits them. A kind that does not learn from ordinary tables has a subclass."""

    pipeline: str
    """The function that fits, by name, so that its estimators are imported only when they are needed."""

    def fit(self, recipe: Recipe, table: Table, progress: Progress) -> Trained:
        """Fit a checked bundle and write its report. It touches no file and no MLflow, so it runs on any worker."""
        return resolve_name(self.pipeline)(recipe, table, progress)

    def read(self, recipe: Recipe, path: Path) -> Table:
        """The rows to learn from in a file or a folder."""
        return read_table(path, recipe.read)

    def read_uploads(self, task: Training | Retraining, files: Files, card: Card | None) -> list[Table]:
        """The rows in a job's uploads. `card` is the live version's, in a retraining."""
        return [read_bytes(content, name, task.read) for name, content in files.get("file", ())]
