"""Giving a classifier another limit on escapes, as a new version, without training it again."""

from expert.errors import InputError
from expert.inference.bundle import Bundle
from expert.inference.inspection.card import ClassifierCard
from expert.store.model_store import ModelStore
from expert_training.fitting.trainer import Trained
from expert_training.registry.tracking.clients import open_registry
from expert_training.registry.versions import trained_on
from expert_training.training import Registered, add_version, require_mlflow

_TESTED_AGAINST_CHANCE_FROM = 3  # the card's format version


def set_limit(name: str, escape_rate: float, version: int | None = None, *, promote: bool = False) -> Registered:
    """Register a copy of a version, by default the live one, whose thresholds are set for `escape_rate`.

    The graphs stay as they are. With `promote`, the new version goes live at once.
    """
    if not 0 < escape_rate < 1:
        raise InputError(f"An escape rate of {escape_rate:g} is no share. For 5 %, give 0.05.", "escape_rate")
    store = ModelStore()
    version = store.live_version(name) if version is None else version
    bundle = store.bundle(name, version)
    card = with_trade_off(bundle, name, version)
    require_mlflow()
    from expert_training.inspection.reports.card_report import card_report
    from expert_training.inspection.selection.significance import chance_warning, is_no_better_than_chance
    from expert_training.inspection.thresholds.escape_limit import with_limit, without_limit
    from expert_training.inspection.thresholds.held_out_scores import HELD_OUT_FILE, HeldOutScores

    registry = open_registry()
    source = next((each for each in registry.versions(name) if each.number == version and each.is_bundle(bundle)), None)
    if source is None:
        raise InputError(
            f"Version {version} of {name!r} was not trained with this MLflow, which would have its held-out scores. "
            "Set the limit where it was trained.",
            "version",
        )
    recipe, table = trained_on(registry, name, source)
    recipe = recipe.model_copy(update={"escape_rate": escape_rate})
    scores = registry.artifact(source.run_id, HELD_OUT_FILE)
    held_out = HeldOutScores.from_bytes(scores)
    is_untested = card.format_version < _TESTED_AGAINST_CHANCE_FROM
    ranking = ~held_out.is_sound, held_out.scores.defect_score[-1]
    if is_untested and is_no_better_than_chance([ranking], held_out.groups, recipe.family):
        card = without_limit(card, held_out).model_copy(update={"no_better_than_chance": True})
        card = card.with_findings([chance_warning(gives_verdicts=True), *card.findings])
    card = with_limit(card, held_out, escape_rate)
    report = card_report(card)
    report.text(f"This is version {version} with another limit. That version's report has the rest.")
    trained = Trained(recipe, table, Bundle(card, bundle.graphs), report, {HELD_OUT_FILE: scores})
    return add_version(store, registry, recipe, trained, "limit", promote=promote)


def with_trade_off(bundle: Bundle, name: str, version: int) -> ClassifierCard:
    """The bundle's card. Raises `InputError` unless it has a limit that can be changed."""
    card = bundle.card
    if not (isinstance(card, ClassifierCard) and card.trade_off):
        raise InputError(
            f"Version {version} of {name!r} has no limit on escapes to choose. That takes a classifier or a tile model "
            "which this release trained on both sound and defective items.",
            "name",
        )
    return card
