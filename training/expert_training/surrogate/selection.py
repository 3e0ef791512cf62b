"""Cross-validation for one output: each family's error, the blend, its intervals, and what to expect of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from expert.progress import Progress, track
from expert.types import Floats, Ints
from expert_models.surrogate.intervals import HalfWidth
from expert_models.surrogate.process import OutputModel
from expert_models.surrogate.support import Support
from expert_training.recipe import Recipe
from expert_training.surrogate.blending import blend_weights
from expert_training.surrogate.candidates import Candidate, line_up
from expert_training.surrogate.study import Study


@dataclass(frozen=True)
class Selection:
    model: OutputModel
    rmse: dict[str, float]
    """Of each candidate, with the baseline first."""
    blend: dict[str, float]
    measured: Floats
    held_out: Floats
    """Each row's prediction, from fits and weights that were made without its fold."""
    half_widths: Floats
    """Of each row's interval, likewise."""

    @property
    def errors(self) -> Floats:
        return self.measured - self.held_out


def select(recipe: Recipe, study: Study, output: int, progress: Progress) -> Selection:
    rows = study.rows_with(output)
    x, y = study.coding(study.settings[rows]), study.measured[rows, output]
    folds = assign_folds(study.groups[rows], len(np.unique(x, axis=0)), recipe.seed)
    candidates = line_up(recipe, study, y)
    floor = 0.0 if y.min() >= 0 else -np.inf
    stage = f"Cross-validating {study.outputs[output].name}"
    predictions = np.maximum(cross_validate(candidates, x, y, folds, stage, progress), floor)
    errors = predictions - y[:, None]
    eligible = np.array([candidate.eligible for candidate in candidates])
    smooth = np.array([candidate.smooth for candidate in candidates])

    support = Support(x, study.coding.numeric)
    distances = support.held_out_distances(x, folds)
    held_out, half_widths = np.empty((2, len(y)))

    def calibrate(among: Ints) -> HalfWidth:
        n_settings = len(np.unique(x[among], axis=0))
        return HalfWidth.fit((y - held_out)[among], held_out[among], distances[among], n_settings)

    # Choosing is a kind of fitting, so each fold is scored with the choices that the other folds make.
    for others, own in _splits(folds):
        held_out[own] = predictions[own] @ blend_weights(errors[others], eligible, smooth)
    for others, own in _splits(folds):
        half_widths[own] = calibrate(others)(held_out[own], distances[own])

    weights = blend_weights(errors, eligible, smooth)
    chosen = [(float(weights[k]), candidates[k]) for k in np.argsort(-weights, kind="stable") if weights[k]]
    members = [(weight, clone(candidate.model).fit(x, y)) for weight, candidate in chosen]
    return Selection(
        OutputModel(members, clone(candidates[0].model).fit(x, y), support, calibrate(np.arange(len(y))), floor),
        rmse={candidate.name: rms(column) for candidate, column in zip(candidates, errors.T, strict=True)},
        blend={candidate.name: weight for weight, candidate in chosen},
        measured=y,
        held_out=held_out,
        half_widths=half_widths,
    )


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def assign_folds(groups: Ints, n_settings: int, seed: int) -> Ints:
    """Each row's fold. A small table can spare few rows at a time, so it gets more folds."""
    names, numbers = np.unique(groups, return_inverse=True)
    n_folds = 20 if n_settings <= 20 else 10 if n_settings <= 50 else 5
    return np.random.default_rng(seed).permutation(len(names))[numbers] % n_folds


def cross_validate(
    candidates: Sequence[Candidate], x: Floats, y: Floats, folds: Ints, stage: str, progress: Progress
) -> Floats:
    """(n_rows, n_candidates): each row's predictions from fits that did not see its fold."""
    predictions = np.empty((len(y), len(candidates)))
    for others, own in track(_splits(folds), stage, progress):
        for column, candidate in enumerate(candidates):
            predictions[own, column] = clone(candidate.model).fit(x[others], y[others]).predict(x[own])
    return predictions


def _splits(folds: Ints) -> list[tuple[Ints, Ints]]:
    return [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)]
