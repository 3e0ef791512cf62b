"""From a recipe and a table to a checked surrogate bundle and its report."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import isnan

import numpy as np
from sklearn import config_context
from threadpoolctl import threadpool_limits

from expert.bundle import MODEL_FILE, Bundle
from expert.card import Quality, Score
from expert.progress import Progress, silent
from expert.surrogate.card import Analysis, Blocks, SurrogateCard
from expert.tables import Table
from expert_models.surrogate.applicability_domain import ApplicabilityDomain
from expert_models.surrogate.process import GapModel, ProcessModel
from expert_training.families import find_family
from expert_training.parity import check_parity, probe_points
from expert_training.recipe import Recipe
from expert_training.surrogate import remarks
from expert_training.surrogate.analysis import analyse
from expert_training.surrogate.candidates import LOGISTIC
from expert_training.surrogate.dataset import Dataset, read_dataset
from expert_training.surrogate.families import FAMILIES
from expert_training.surrogate.inverse import with_inverse
from expert_training.surrogate.report import write_report
from expert_training.surrogate.selection import SurrogateSelection, rms, select
from expert_training.trained import Trained, provenance
from expert_training.workers import Task, run_all


def fit_surrogate(recipe: Recipe, table: Table, progress: Progress = silent) -> Trained:
    """A model for each output, exported as one graph, with its report."""
    family = find_family(recipe.family, FAMILIES)
    dataset = read_dataset(recipe.model_copy(update={"family": family}), table)
    recipe = dataset.recipe
    # One thread is faster on matrices this small, and gives the same bytes on any number of cores.
    with threadpool_limits(1), config_context(skip_parameter_validation=True):
        selections = [select(dataset, output, progress) for output in range(len(dataset.outputs))]
        progress("Exporting", 0, 1)
        graph = _export(dataset, selections, recipe.seed)
        bundle = Bundle(_card(recipe, table, dataset, selections), {MODEL_FILE: graph})
        if family in (None, "mlp") and not recipe.draft:
            (bundle,) = run_all([Task(partial(with_inverse, bundle, recipe.seed), needs_torch=True)])
        report = "" if recipe.draft else write_report(recipe.name, bundle, dataset, selections)
        progress("Exporting", 1, 1)
    return Trained(recipe, table, bundle, report)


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


def _card(recipe: Recipe, table: Table, dataset: Dataset, selections: Sequence[SurrogateSelection]) -> SurrogateCard:
    analyses = [analyse(dataset, output, selection, recipe.seed) for output, selection in enumerate(selections)]
    found = list(zip(analyses, selections, strict=True))
    count = len(dataset.settings)
    rows = np.linspace(0, count - 1, min(count, SurrogateCard.MOST_ROWS)).round().astype(int)
    sample = np.hstack([dataset.settings, dataset.measured])[rows]
    blocks = None
    if recipe.block and dataset.block_names:
        blocks = Blocks(column=recipe.block, names=tuple(dataset.block_names), of_rows=dataset.blocks[rows].tolist())
    return SurrogateCard(
        simulated=recipe.simulated,
        inputs=tuple(dataset.inputs),
        outputs=tuple(dataset.outputs),
        baseline=next((formula.name for formula in dataset.formulas.values()), "quadratic"),
        quality=tuple(figure for pair in found for figure in _quality(*pair)),
        scores=tuple(
            Score(target=analysis.output, family=family, metric="rmse", value=rmse, chosen=family in selection.blend)
            for analysis, selection in found
            for family, rmse in selection.rmse.items()
        ),
        provenance=provenance(table, recipe),
        notes=(*dataset.notes, *remarks.notes(dataset, analyses, selections)),
        warnings=(*dataset.warnings, *remarks.warnings(dataset, analyses, selections)),
        measured=tuple(tuple(None if isnan(cell) else cell for cell in row) for row in sample.tolist()),
        blocks=blocks,
        mixtures=dataset.mixtures,
        analyses=tuple(analyses),
    )


def _quality(analysis: Analysis, selection: SurrogateSelection) -> Iterator[Quality]:
    target, family = analysis.output, " + ".join(selection.blend)
    baseline, baseline_rmse = next(iter(selection.rmse.items()))
    rmse = rms(selection.errors)
    yield Quality(
        target=target, metric="rmse", value=rmse, family=family, baseline=baseline, baseline_value=baseline_rmse
    )
    if LOGISTIC not in selection.blend:  # Its interval is for the chance, which no single outcome can test.
        covered = np.abs(selection.errors) <= selection.half_widths
        yield Quality(target=target, metric="coverage", value=covered.mean(), family=family)
