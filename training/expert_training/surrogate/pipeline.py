"""From a recipe and a table to a checked surrogate bundle and its report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import isnan
from typing import Any

import numpy as np

from expert.inference.bundle import MODEL_FILE, Bundle
from expert.inference.card import Quality, Score
from expert.inference.surrogate.card import Analysis, Blocks, SurrogateCard
from expert.system.progress import Progress, silent
from expert.tables import Table
from expert_models.surrogate.applicability_domain import ApplicabilityDomain
from expert_models.surrogate.process import GapModel, ProcessModel
from expert_training.fitting.families import find_family
from expert_training.fitting.parity import check_parity, probe_points
from expert_training.fitting.trainer import Trained, provenance
from expert_training.fitting.workers import Task, fitting_settings, run_all
from expert_training.recipe import Recipe
from expert_training.surrogate.analysis import analyse
from expert_training.surrogate.data.dataset import Dataset, read_dataset
from expert_training.surrogate.families import FAMILIES
from expert_training.surrogate.findings import findings
from expert_training.surrogate.inverse import with_inverse
from expert_training.surrogate.report import surrogate_report
from expert_training.surrogate.selection.candidates import LOGISTIC
from expert_training.surrogate.selection.selection import SurrogateSelection, rms, select


@fitting_settings()
def fit_surrogate(recipe: Recipe, table: Table, progress: Progress = silent, *, inputs_are_set: bool = True) -> Trained:
    """A model for each output, exported as one graph, with its report. See `Dataset.inputs_are_set`."""
    family = find_family(recipe.family, FAMILIES)
    dataset = replace(read_dataset(recipe.model_copy(update={"family": family}), table), inputs_are_set=inputs_are_set)
    recipe = dataset.recipe
    selections = [select(dataset, output, progress) for output in range(len(dataset.outputs))]
    progress("Exporting", 0, 1)
    # The graphs need none of the analyses, so the two are worked out side by side.
    inverse = family in (None, "mlp") and not recipe.draft
    tasks: list[Task[Any]] = [
        Task(partial(_bare_bundle, dataset, selections, inverse=inverse), needs_torch=inverse),
        Task(partial(_fitted_fields, dataset, selections)),
    ]
    bare, fields = run_all(tasks)
    card = SurrogateCard.model_validate(dict(bare.card) | fields | {"provenance": provenance(table, recipe)})
    bundle = Bundle(card.with_findings([*card.findings, *bare.card.findings]), bare.graphs)
    report = None if recipe.draft else surrogate_report(bundle, dataset, selections)
    progress("Exporting", 1, 1)
    return Trained(recipe, table, bundle, report)


def _bare_bundle(dataset: Dataset, selections: Sequence[SurrogateSelection], *, inverse: bool) -> Bundle:
    seed = dataset.recipe.seed
    bundle = Bundle(_bare_card(dataset), {MODEL_FILE: _export(dataset, selections, seed)})
    return with_inverse(bundle, seed) if inverse else bundle


def _export(dataset: Dataset, selections: Sequence[SurrogateSelection], seed: int) -> bytes:
    domain = ApplicabilityDomain(dataset.coding(dataset.settings), dataset.coding.numeric)
    outputs, gaps = [selection.model for selection in selections], None
    probes = probe_points(dataset.settings, seed, dataset.inputs)
    if dataset.imputer:
        as_read = np.where(dataset.missing, np.nan, dataset.settings)
        gaps = GapModel.fit(dataset.imputer, as_read, dataset.coding, outputs)
        probes[::2][np.resize(dataset.missing[dataset.missing.any(axis=1)], probes[::2].shape)] = np.nan
    model = ProcessModel(dataset.coding, outputs, domain, gaps)
    graph = model.to_onnx()
    check_parity(graph, probes, model.predict(probes)._asdict(), may_be_undefined=bool(dataset.formulas))
    return graph


def _bare_card(dataset: Dataset) -> SurrogateCard:
    """A card with only what the table says, which is enough for the model to answer."""
    count, recipe = len(dataset.settings), dataset.recipe
    rows = np.linspace(0, count - 1, min(count, SurrogateCard.MOST_ROWS)).round().astype(int)
    sample = np.column_stack([dataset.settings, *(result.values for result in dataset.results)])[rows]
    blocks = None
    if recipe.block and dataset.block_names:
        blocks = Blocks(column=recipe.block, names=tuple(dataset.block_names), of_rows=dataset.blocks[rows].tolist())
    return SurrogateCard(
        simulated=recipe.simulated,
        inputs=tuple(dataset.inputs),
        outputs=tuple(dataset.outputs),
        baseline=next((formula.name for formula in dataset.formulas.values()), "quadratic"),
        measured=tuple(tuple(None if isnan(cell) else cell for cell in row) for row in sample.tolist()),
        blocks=blocks,
        mixtures=dataset.mixtures,
    )


def _fitted_fields(dataset: Dataset, selections: Sequence[SurrogateSelection]) -> dict[str, Any]:
    """The card's fields that come from the fits."""
    analyses = [analyse(dataset, output, selection, dataset.recipe.seed) for output, selection in enumerate(selections)]
    found = list(zip(analyses, selections, strict=True))
    return {
        "quality": [figure for pair in found for figure in _quality(*pair)],
        "scores": [
            Score(target=analysis.output, family=family, metric="rmse", value=rmse, chosen=family in selection.blend)
            for analysis, selection in found
            for family, rmse in selection.rmse.items()
        ],
        "findings": list(findings(dataset, analyses, selections)),
        "analyses": analyses,
    }


def _quality(analysis: Analysis, selection: SurrogateSelection) -> Iterator[Quality]:
    target, family = analysis.output, " + ".join(selection.blend)
    baseline, baseline_rmse = next(iter(selection.rmse.items()))
    rmse = rms(selection.errors)
    yield Quality(
        target=target, metric="rmse", value=rmse, family=family, baseline=baseline, baseline_value=baseline_rmse
    )
    if LOGISTIC not in selection.blend:  # Its interval is for the probability, which no single outcome can test.
        covered = np.abs(selection.errors) <= selection.half_widths
        yield Quality(target=target, metric="coverage", value=covered.mean(), family=family)
