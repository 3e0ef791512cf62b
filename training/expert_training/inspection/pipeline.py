"""From a labelled table to a checked bundle, for any table and for tiles."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from expert.bundle import MODEL_FILE, Bundle
from expert.inspection.card import ClassifierCard, TileCard
from expert.inspection.sizes import SIZING_FILE
from expert.progress import Progress, silent
from expert.tables import Table
from expert_models.inspection.base import class_statistics
from expert_models.inspection.published import IntervalRules
from expert_training.families import CLASSIFIER_FAMILIES, find_family
from expert_training.inspection import quality
from expert_training.inspection.examples import table_examples
from expert_training.inspection.report import inspection_report
from expert_training.inspection.sizing import fit_sizing
from expert_training.inspection.study import Study, run_study
from expert_training.inspection.tile_examples import tile_examples
from expert_training.parity import check_parity, probe_points
from expert_training.recipe import Recipe
from expert_training.trained import Trained, provenance


def fit_classifier(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    # The matrices are small, so one thread is fastest, and its sums come out the same on any machine.
    with threadpool_limits(1):
        examples, recipe = table_examples(_with_family(recipe), table)
        study = run_study(examples, recipe, progress)
        card = ClassifierCard(**_card_fields(study, recipe, table))
        return _trained(study, recipe, table, card, {MODEL_FILE: _export(study, "inputs", recipe.seed)})


def fit_tiles(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    with threadpool_limits(1):
        examples, reference, characteristics, recipe = tile_examples(_with_family(recipe), table)
        study = run_study(examples, recipe, progress)
        sizing = fit_sizing(study, characteristics, progress, with_published=not (recipe.family or recipe.draft))
        fields = _card_fields(study, recipe, table)
        fields["quality"] += sizing.quality
        fields["notes"] += sizing.notes
        card = TileCard(
            **fields,
            frequency_hz=recipe.frequency_hz,
            reference=reference,
            gauges=sizing.gauges,
            polynomials=sizing.polynomials,
        )
        graphs = {MODEL_FILE: _export(study, "features", recipe.seed)}
        if sizing.inverses:
            graphs[SIZING_FILE] = sizing.export(study.space.x, recipe.seed)
        return _trained(study, recipe, table, card, graphs)


def _with_family(recipe: Recipe) -> Recipe:
    return recipe.model_copy(update={"family": find_family(recipe.family, CLASSIFIER_FAMILIES)})


def _trained(study: Study, recipe: Recipe, table: Table, card: ClassifierCard, graphs: dict[str, bytes]) -> Trained:
    report = "" if recipe.draft else inspection_report(recipe.name, card, study)
    return Trained(recipe, table, Bundle(card, graphs), report)


def _export(study: Study, input_name: str, seed: int) -> bytes:
    x = study.space.x
    probes = probe_points(x, seed, study.examples.inputs)
    graph = study.judge.export(input_name, x.shape[1])
    check_parity(graph, probes, study.judge.outputs(probes))
    return graph


def _card_fields(study: Study, recipe: Recipe, table: Table) -> dict[str, Any]:
    examples = study.examples
    classes, x = examples.classes, study.space.x[:, : len(examples.inputs)]
    means, sds = class_statistics(x, examples.y)
    level_shares = {
        variable.name: {
            name: np.mean(x[examples.y == index, column, None] == np.arange(len(variable.levels)), axis=0).tolist()
            for index, name in enumerate(classes)
        }
        for column, variable in enumerate(examples.inputs)
        if variable.levels
    }
    return {
        "simulated": recipe.simulated,
        "inputs": examples.inputs,
        "quality": quality.quality(study),
        "scores": quality.family_scores(study),
        "provenance": provenance(table, recipe),
        "notes": examples.notes + quality.notes(study, recipe),
        "warnings": examples.warnings + quality.warnings(study, recipe),
        "family": study.family,
        "label": recipe.label,
        "classes": classes,
        "sound": recipe.sound,
        "class_counts": dict(zip(classes, np.bincount(examples.y).tolist(), strict=True)),
        "class_means": dict(zip(classes, means.tolist(), strict=True)),
        "class_sds": dict(zip(classes, sds.tolist(), strict=True)),
        "level_shares": level_shares,
        "subsets": _subsets(study),
        "thresholds": study.policy.thresholds,
        "verdict_shares": quality.verdict_shares(study),
    }


def _subsets(study: Study) -> dict[str, list[str]]:
    for view, rules, _ in study.judge.members:
        if isinstance(rules, IntervalRules) and rules.search:
            masks = {quality.TYPE: rules.voters_}
            if rules.sound is not None:
                masks[quality.SOUND_OR_DEFECTIVE] = rules.watched_
            names = study.examples.names
            return {key: [names[column] for column in np.unique(view.columns[mask])] for key, mask in masks.items()}
    return {}
