"""Registering a trained model as a version, and reading back what it was trained on."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import orjson

from expert.errors import UnavailableError
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_training.fitting.kept_table import KEPT_TABLE, kept_table, table_json
from expert_training.fitting.trainer import Trained
from expert_training.recipe import Recipe, make_recipe
from expert_training.registry.tracking.location import Version
from expert_training.registry.tracking.metrics import card_metrics, run_parameters

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

_RESOLVED_RECIPE = "resolved_recipe.json"


def register(
    store: ModelStore, registry: "Registry", run_id: str, given: Recipe, trained: Trained, tags: Mapping[str, str]
) -> int:
    """Add a version to MLflow and to the store, or to neither. `given` is the recipe as the pipeline got it."""
    name, card, report = given.name, trained.bundle.card, trained.report_html.encode()
    # The kept table has no row of roles, so where the file had one, the recipe names the columns.
    rebuilding = (trained.recipe if trained.table.origin.roles else given).model_copy(
        update={"data": KEPT_TABLE, "labels": None}
    )
    files = {
        "recipe.toml": rebuilding.to_toml().encode(),
        KEPT_TABLE: table_json(trained.table),
        _RESOLVED_RECIPE: trained.recipe.model_dump_json(indent=1).encode(),
        **trained.artifacts,
    }
    registry.log(run_id, run_parameters(trained.recipe, card), card_metrics(card), files)
    version = registry.add_version(
        name, run_id, trained.bundle, report, tags, after=max([store.last_removed(name), *store.versions(name)])
    )
    try:
        store.add(name, version, trained.bundle, report)
    except BaseException:
        with suppress(UnavailableError):
            registry.remove_version(name, version)
        raise
    return version


def trained_on(registry: "Registry", name: str, version: Version) -> tuple[Recipe, Table]:
    """A version's recipe, with its columns resolved, and its exact table."""
    source = f"version {version.number} of {name!r}"
    recipe = make_recipe(orjson.loads(registry.artifact(version.run_id, _RESOLVED_RECIPE)), f"The recipe of {source}")
    recipe = recipe.model_copy(update={"name": name})  # the model may have been renamed since
    return recipe, kept_table(registry.artifact(version.run_id, KEPT_TABLE), f"the table of {source}")
