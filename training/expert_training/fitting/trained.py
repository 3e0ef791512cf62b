"""The result of a pipeline: a bundle, its report, and the recipe and table that it came from."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version

from expert.inference.bundle import Bundle
from expert.inference.card import Provenance
from expert.tables import Table
from expert_training.fitting.kept_table import table_json
from expert_training.recipe import Recipe

_LIBRARIES = ("shopfloor-expert", "numpy", "scipy", "scikit-learn", "torch", "onnx", "onnxruntime")


@dataclass(frozen=True)
class Trained:
    recipe: Recipe
    """The recipe with its columns resolved, so that a retraining takes the same ones."""
    table: Table
    """The table as it was given to the pipeline."""
    bundle: Bundle
    report_html: str
    artifacts: dict[str, bytes] = field(default_factory=dict)
    """More files for the version's run, by name."""


def provenance(table: Table, recipe: Recipe) -> Provenance:
    """The table's digest, the seed and the libraries' versions."""
    return Provenance(
        data_sha256=hashlib.sha256(table_json(table)).hexdigest(),
        rows=len(table),
        seed=recipe.seed,
        libraries=_versions(),
    )


@cache
def _versions() -> dict[str, str]:
    """The libraries' versions. A look-up is slow, and a retraining asks for each fold."""
    return {library: version(library) for library in _LIBRARIES}
