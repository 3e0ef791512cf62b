"""From a recipe to a registered version."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expert.findings import Finding, distinct
from expert.inference.card import Card
from expert.store.model_store import ModelStore, check_distinct
from expert.system.progress import Progress, silent
from expert_training.fitting.trainer import Trained
from expert_training.fitting.workers import meanwhile, worker_processes
from expert_training.pipelines import fit, read_rows
from expert_training.recipe import Recipe, load_recipe
from expert_training.registry.champion import go_live, reconcile
from expert_training.registry.tracking.clients import open_registry, warm_up_steps
from expert_training.registry.versions import register

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

REGISTERING = "Registering"
"""The stage in which MLflow and the store are written. Until then, stopping loses only time."""


@dataclass(frozen=True)
class Registered:
    name: str
    version: int
    live: bool
    """Whether it is live. A first version is; a later one waits for `retrain` or `promote`, unless training asked."""
    run_id: str
    card: Card
    report: Path
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    """How the table was read; `notes` are their sentences. The card has the findings of the training."""

    def summary(self) -> dict[str, Any]:
        """The version, its figures and all its findings, in plain JSON types."""
        shown = {"kind", "simulated", "quality", "scores", "warnings", "trade_off"}
        shown |= {"no_better_than_chance", "doubtful_labels"}
        card = self.card.model_dump(mode="json", include=shown)
        return {
            "model": self.name,
            "version": self.version,
            "live": self.live,
            "run_id": self.run_id,
            "report": str(self.report),
            "inputs": [variable.name for variable in self.card.inputs],
            **card,
            "constants": self.card.constant_rows(),
            "notes": list(dict.fromkeys((*self.notes, *self.card.notes))),
            "findings": distinct((*self.card.findings, *self.findings)),
        }


def require_mlflow() -> None:
    """Fail before the work if MLflow is missing, without the seconds that importing it takes."""
    if find_spec("mlflow") is None:
        raise ModuleNotFoundError("Training needs shopfloor-expert[train].", name="mlflow")


def train(
    recipe: Recipe | str | os.PathLike[str], table: Any = None, progress: Progress = silent, *, promote: bool = False
) -> Registered:
    """Fit a model, and register it in MLflow and the model store.

    `recipe` is a `Recipe`, a TOML file or a built-in recipe's name. `table` takes the place of its `data`: a file,
    a list of rows or a DataFrame. With `promote`, here or in the recipe, the new version goes live at once.
    """
    require_mlflow()
    recipe = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
    # The stored recipe never asks for it, so that building a version again does not change what is live.
    promote, recipe = promote or recipe.promote, recipe.model_copy(update={"promote": False})
    if table is not None:
        recipe = recipe.model_copy(update={"data": os.fspath(table) if isinstance(table, str | os.PathLike) else None})
    store = ModelStore()
    check_distinct(recipe.name, store.names())
    with worker_processes():
        meanwhile(*warm_up_steps())
        table = read_rows(recipe, table)
        recipe = recipe.anchored(Path())
        trained = fit(recipe, table, progress)

    progress(REGISTERING, 0, 1)
    registered = add_version(store, open_registry(), recipe, trained, "train", promote=promote)
    progress(REGISTERING, 1, 1)
    return registered


def add_version(
    store: ModelStore, registry: "Registry", recipe: Recipe, trained: Trained, title: str, *, promote: bool
) -> Registered:
    """Log a run with this `title`, and register its version. A model's first goes live, and with `promote` any."""
    name = recipe.name
    with store.lock(name):
        check_distinct(name, registry.names())
        registry.check_free(name)
        reconcile(store, registry, name)
        with registry.run(name, title, {}) as run_id:
            version = register(store, registry, run_id, recipe, trained, {})
        first = not store.history(name)
        if first or promote:
            go_live(store, registry, name, version, "The first version." if first else "Promoted when trained.")
    report, table = store.report_path(name, version), trained.table
    return Registered(name, version, first or promote, run_id, trained.bundle.card, report, table.notes, table.findings)
