"""Cross-validation for one output: each family's error, the blend, its intervals, and what to expect of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.base import clone

from expert.system.progress import Progress
from expert.types import Bools, Floats, Ints
from expert_models.surrogate.applicability_domain import ApplicabilityDomain
from expert_models.surrogate.base import IntervalPredictor, Predictor
from expert_models.surrogate.bounds import Bounds
from expert_models.surrogate.formulas.formula import Corrected, UserFormula
from expert_models.surrogate.intervals import HalfWidth
from expert_models.surrogate.process import OutputModel
from expert_training.fitting.cross_validation import splits
from expert_training.fitting.workers import Task, run_all
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.data.folds import assign_folds, is_designed
from expert_training.surrogate.data.outputs import Output
from expert_training.surrogate.selection.adjustment import OutputRows
from expert_training.surrogate.selection.blending import choose_weights
from expert_training.surrogate.selection.candidates import Candidate, build_candidates


@dataclass(frozen=True)
class SurrogateSelection:
    """One output's fitted blend and its cross-validation. The arrays but `offsets` have a value per measured row."""

    model: OutputModel
    rmse: dict[str, float]
    """Each candidate's cross-validated error, with the baseline first."""
    blend: dict[str, float]
    measured: Floats
    adjusted: Floats
    """What the families were fitted to: the measurements less their blocks' offsets, with bounds filled in."""
    offsets: Floats
    """Each block's offset."""
    held_out: Floats
    """Each row's prediction, from fits and weights that were made without its fold."""
    errors: Floats
    baseline_errors: Floats
    half_widths: Floats
    """The half-width of each row's held-out interval, on the side where its measurement lies."""


def select(dataset: Dataset, output: int, progress: Progress) -> SurrogateSelection:
    """Choose and fit the blend for one output. Nested cross-validation gives its error on a new run."""
    rows = dataset.rows_with(output)
    result, x = dataset.results[output].take(rows), dataset.coding(dataset.settings[rows])
    data = _output_rows(dataset, result, x, rows)
    (adjusted, offsets), bounds = data.adjusted(), data.bounds
    designed = is_designed(x) and not dataset.recipe.group
    folds, by_run = assign_folds(dataset.groups[rows], x, adjusted, dataset.recipe.seed, designed=designed)
    candidates = build_candidates(dataset, result, designed=designed)
    predictions, ends = cross_validate(candidates, data, folds, f"Cross-validating {result.name}", progress)
    errors = data.errors(predictions)
    baseline = clone(candidates[0].model).fit(x, adjusted)
    formula = dataset.formulas.get(result.name)
    built_on = formula is not None and formula.built_on
    # Where errors are proportional, the largest values would decide alone, and the smallest could be far off.
    proportional = built_on and isinstance(baseline, UserFormula) and baseline.problem_.log_scale
    compared = errors / adjusted[:, None] if proportional else errors

    held_out = _nested_predictions(predictions, compared, candidates, folds)
    misses, weights = data.errors(held_out), choose_weights(compared, candidates)
    chosen = [(float(weights[k]), candidates[k]) for k in np.argsort(-weights, kind="stable") if weights[k]]
    fits = run_all([Task(partial(_fitted, each, baseline, x, adjusted), each.needs_torch) for _, each in chosen])
    members = [(weight, model) for (weight, _), model in zip(chosen, fits, strict=True)]

    domain = ApplicabilityDomain(x, dataset.coding.numeric)
    conformal = partial(_conformal, x, domain.held_out_distances(x, folds), folds, proportional=proportional)
    interval: HalfWidth | IntervalPredictor
    if len(chosen) == 1 and chosen[0][1].gives_interval and (by_run or result.is_binary):
        interval, best = cast(IntervalPredictor, members[0][1]), weights.argmax()
        half_widths = np.abs(np.where(misses < 0, *ends[:, :, best]) - predictions[:, best])
    else:
        interval, half_widths = conformal(misses, held_out)
    fallback = None
    if built_on and weights[0] == 1:
        bounds = Bounds(bounds.low, bounds.high)  # A formula is trusted up to the limits, so it is not bent near them.
    elif built_on:
        fallback = conformal(errors[:, 0], predictions[:, 0])[0]
    return SurrogateSelection(
        OutputModel(members, baseline, domain, interval, bounds, fallback),
        rmse={candidate.name: rms(column) for candidate, column in zip(candidates, errors.T, strict=True)},
        blend={candidate.name: weight for weight, candidate in chosen},
        measured=data.y,
        adjusted=adjusted,
        offsets=offsets,
        held_out=held_out,
        errors=misses,
        baseline_errors=errors[:, 0],
        half_widths=half_widths,
    )


def _output_rows(dataset: Dataset, result: Output, x: Floats, rows: Ints) -> OutputRows:
    # A bound such as "<0.1" says that the output comes nearer to its limit than any number in the table does.
    nearest = np.where(result.censoring < 0, np.maximum(result.values / 100, result.limits[0]), result.values)
    bounds = Bounds.around(np.minimum(nearest, result.values), *result.limits)
    n_blocks = 0 if result.is_binary else len(dataset.block_names)
    blocks = dataset.blocks[rows] * bool(n_blocks)
    return OutputRows(x, result.values, result.censoring, blocks, n_blocks, bounds, dataset.recipe.latest_block)


def _nested_predictions(predictions: Floats, errors: Floats, candidates: Sequence[Candidate], folds: Ints) -> Floats:
    """Nested cross-validation: each fold's predictions by the blend that the other folds' `errors` choose."""
    held_out = np.empty(len(folds))
    for others, own in splits(folds):
        held_out[own] = predictions[own] @ choose_weights(errors[others], candidates)
    return held_out


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def cross_validate(
    candidates: Sequence[Candidate], data: OutputRows, folds: Ints, stage: str, progress: Progress
) -> tuple[Floats, Floats]:
    """Each row's predictions from fits that did not see its fold, (n_rows, n_candidates), and their intervals' ends.

    The ends are (2, n_rows, n_candidates), with NaN for a candidate that gives no interval of its own.
    """
    answers = np.full((3, len(folds), len(candidates)), np.nan)
    tasks, places = [], []
    for others, own in splits(folds):
        x, (y, offsets) = data.x[others], data.take(others).adjusted()
        offset = offsets[data.blocks[own]]
        baseline = clone(candidates[0].model).fit(x, y)
        answers[0, own, 0] = baseline.predict(data.x[own]) + offset
        for column, candidate in enumerate(candidates[1:], start=1):
            tasks.append(Task(partial(_held_out, candidate, baseline, x, y, data.x[own]), candidate.needs_torch))
            places.append((own, column, offset))
    for (own, column, offset), answer in zip(places, run_all(tasks, stage, progress), strict=True):
        answers[: len(answer), own, column] = answer + offset
    predictions, ends = answers[0], answers[1:]
    # The baseline is a formula or plain least squares, and is only cut off at the limits.
    return np.column_stack([data.bounds.clip(predictions[:, 0]), data.bounds.bend(predictions[:, 1:])]), ends


def _held_out(candidate: Candidate, baseline: Predictor, x: Floats, y: Floats, unseen: Floats) -> Floats:
    """A row of predictions at `unseen`, and then a row for each end of their intervals if the candidate gives them."""
    model = _fitted(candidate, baseline, x, y)
    return np.array([model.predict(unseen), *(model.interval(unseen) if candidate.gives_interval else ())])


def _fitted(candidate: Candidate, baseline: Predictor, x: Floats, y: Floats) -> Any:
    """Fit a candidate. One that corrects a formula reuses `baseline`, which is fitted to the same rows."""
    model = clone(candidate.model)
    return model.fit_beside(baseline, x, y) if isinstance(model, Corrected) else model.fit(x, y)


def _conformal(
    x: Floats, distances: Floats, folds: Ints, errors: Floats, held_out: Floats, *, proportional: bool
) -> tuple[HalfWidth, Floats]:
    """Conformal intervals: the half-width that all rows give, and each row's own from the other folds' rows."""

    def calibrate(among: Ints | Bools) -> HalfWidth:
        n_settings = len(np.unique(x[among], axis=0))
        return HalfWidth.fit(errors[among], held_out[among], distances[among], n_settings, proportional=proportional)

    half_widths = np.empty(len(x))
    for others, own in splits(folds):
        half_widths[own] = calibrate(others)(held_out[own], distances[own])
    return calibrate(np.arange(len(x))), half_widths
