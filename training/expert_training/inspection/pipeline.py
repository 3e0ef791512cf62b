"""From a labelled table to a checked bundle, for any table and for tiles."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import confusion_matrix

from expert.findings import Finding
from expert.inference.bundle import MODEL_FILE, Bundle
from expert.inference.card import Quality
from expert.inference.inspection.card import ClassifierCard, Thresholds, TileCard
from expert.inference.inspection.tiles.sizes import SIZING_FILE
from expert.inference.inspection.tiles.table import repeated_turns
from expert.system.progress import Progress, silent
from expert.tables import Table
from expert_models.inspection.published import IntervalRules
from expert_training.fitting.families import find_family
from expert_training.fitting.parity import check_parity, probe_points
from expert_training.fitting.trainer import Trained, provenance
from expert_training.fitting.workers import fitting_settings
from expert_training.inspection.card.rules import card_rules
from expert_training.inspection.card.sensor_limits import fit_sensor_limits
from expert_training.inspection.card.statistics import class_fields, table_fields, tile_fields
from expert_training.inspection.evaluation import quality
from expert_training.inspection.evaluation.forward import forward_test
from expert_training.inspection.examples import table_examples
from expert_training.inspection.families import CHOICES
from expert_training.inspection.reports.report import inspection_report
from expert_training.inspection.selection.selection import ClassifierSelection, select_classifier
from expert_training.inspection.thresholds.escape_limit import verdict_shares, with_limit
from expert_training.inspection.thresholds.held_out_scores import HELD_OUT_FILE, VerdictScores
from expert_training.inspection.tiles.examples import tile_examples
from expert_training.inspection.tiles.sizing import fit_sizing
from expert_training.recipe import Recipe


@fitting_settings()
def fit_classifier(
    recipe: Recipe, table: Table, progress: Progress = silent, make_card: Callable[..., ClassifierCard] = ClassifierCard
) -> Trained:
    """A classifier of the table's rows, with its report. `make_card` is given the fields of a `ClassifierCard`."""
    examples, recipe = table_examples(_with_family(recipe), table)
    selection = select_classifier(examples, recipe, progress)
    fields = _card_fields(selection, recipe, table, *forward_test(selection, recipe.seed))
    card = make_card(**fields, **table_fields(selection), rules=card_rules(selection, on_inputs=True))
    return _trained(selection, recipe, table, card, {MODEL_FILE: _export(selection, "inputs", recipe.seed)})


@fitting_settings()
def fit_tiles(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    """A tile inspector, which also sizes defects, with its report."""
    examples, s, reference, characteristics, recipe = tile_examples(_with_family(recipe), table)
    selection = select_classifier(examples, recipe, progress)
    sizing = fit_sizing(selection, characteristics, progress, with_published=not (recipe.family or recipe.draft))
    fields = _card_fields(selection, recipe, table, sizing.quality, sizing.findings)
    # One such tile may be a fault in training too.
    turns_repeat = len({tile for tile, _, _ in repeated_turns(s)}) > max(1, 0.01 * len(s))
    fields["sensor"] = fields["sensor"].model_copy(update={"turns_repeat": turns_repeat})
    card = TileCard(
        **fields,
        **tile_fields(selection, s, reference),
        rules=card_rules(selection, on_inputs=False),
        frequency_hz=recipe.frequency_hz,
        reference=reference,
        gauges=sizing.gauges,
        polynomials=sizing.polynomials,
    )
    graphs = {MODEL_FILE: _export(selection, "features", recipe.seed)}
    if sizing.inverses:
        graphs[SIZING_FILE] = sizing.export(recipe.seed)
    return _trained(selection, recipe, table, card, graphs)


def _with_family(recipe: Recipe) -> Recipe:
    return recipe.model_copy(update={"family": find_family(recipe.family, CHOICES)})


def _trained(
    selection: ClassifierSelection, recipe: Recipe, table: Table, card: ClassifierCard, graphs: dict[str, bytes]
) -> Trained:
    """Set the card's thresholds, and write the report."""
    artifacts, y = {}, selection.examples.y
    if held_out := selection.held_out_scores:
        card, artifacts = with_limit(card, held_out, recipe.escape_rate), {HELD_OUT_FILE: held_out.to_bytes()}
    elif card.sound_only:
        outcome, thresholds = selection.held_out, Thresholds(accept_below=0, reject_above=0)
        incomplete = selection.validation.incomplete
        scores = VerdictScores(outcome.defect_score, outcome.label == 0, outcome.unfamiliar, incomplete)
        shares = verdict_shares(scores.verdicts(thresholds), y, card.classes)
        card = card.model_copy(update={"thresholds": thresholds, "verdict_shares": shares})
    report = None if recipe.draft else inspection_report(card, selection)
    return Trained(recipe, table, Bundle(card, graphs), report, artifacts)


def _export(selection: ClassifierSelection, input_name: str, seed: int) -> bytes:
    x = selection.features.x
    probes = probe_points(x, seed, selection.examples.inputs)
    graph = selection.classifier.export(input_name, x.shape[1])
    check_parity(graph, probes, selection.classifier.outputs(probes))
    return graph


def _card_fields(
    selection: ClassifierSelection, recipe: Recipe, table: Table, figures: list[Quality], findings: list[Finding]
) -> dict[str, Any]:
    """The fields that every classifier's card has. The kind's own `figures` and `findings` come last."""
    examples, sounds = selection.examples, recipe.sounds
    return {
        "simulated": recipe.simulated,
        "inputs": examples.inputs,
        "quality": [*quality.quality(selection), *figures],
        "scores": quality.family_scores(selection),
        "provenance": provenance(table, recipe),
        "findings": [*quality.findings(selection, recipe), *findings],
        "no_better_than_chance": selection.no_better_than_chance,
        "family": selection.family,
        "label": recipe.label,
        "classes": examples.classes,
        "sound": sounds[0] if sounds else None,
        "also_sound": sounds[1:],
        **class_fields(selection),
        "subsets": _subsets(selection),
        "verdict_shares": {},
        "sensor": fit_sensor_limits(selection.features.x[:, : len(examples.inputs)], examples.inputs, examples.folds),
        "confusion": _confusion(selection),
    }


def _confusion(selection: ClassifierSelection) -> list[list[int]]:
    examples = selection.examples
    n_labels = max(len(examples.classes), 2)  # with one class, the second label is for what is unlike it
    counts = confusion_matrix(examples.y, selection.held_out.label, labels=range(n_labels))
    return counts[: len(examples.classes)].tolist()


def _subsets(selection: ClassifierSelection) -> dict[str, list[str]]:
    """By decision, the inputs that the subset search chose, if the model is that search."""
    for preprocessor, rules, _ in selection.classifier.members:
        if isinstance(rules, IntervalRules) and rules.search:
            masks = {quality.TYPE: rules.voters_}
            if rules.sound is not None:
                masks[quality.SOUND_OR_DEFECTIVE] = rules.watched_
            names, columns = selection.examples.names, preprocessor.columns
            return {key: [names[column] for column in np.unique(columns[mask])] for key, mask in masks.items()}
    return {}
