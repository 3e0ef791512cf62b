"""Training the sizing of each type of defect, and finding out which characteristics the readings can tell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from expert.findings import Finding, note
from expert.inference.card import Quality
from expert.inference.inspection.card import Gauge, Polynomials
from expert.inference.inspection.tiles.features import FEATURES, INVARIANT_COLUMNS
from expert.inference.inspection.tiles.newton import solve_pairs
from expert.inference.inspection.tiles.parameters import PARAMETERS
from expert.instruments.tiles.columns import CHARACTERISTICS
from expert.system.progress import Progress, track
from expert.types import Bools, Floats
from expert_models.graph import Graph
from expert_models.inspection.kernel import RadialBasis, radial_basis_graph
from expert_models.inspection.sizing import fit_inverse, fit_polynomials
from expert_training.fitting.parity import check_parity, probe_points
from expert_training.fitting.workers import Task, run_all
from expert_training.inspection.selection.out_of_fold import Fold
from expert_training.inspection.selection.selection import ClassifierSelection

COVERAGE, _HIGHEST_LEVEL = 0.9, 0.97
FEWEST_SIZED = 10
# Errors as a share of those of guessing the median.
_CLEARLY_TOLD, _HARDLY_TOLD = 0.5, 0.8
_MOST_PUBLISHED_PER_FOLD = 30


@dataclass
class Sizing:
    """The fitted sizing and its figures, which grow by one gauge at a time."""

    selection: ClassifierSelection
    gauges: dict[str, dict[str, Gauge]] = field(default_factory=dict)
    polynomials: dict[str, Polynomials] = field(default_factory=dict)
    inverses: list[RadialBasis] = field(default_factory=list)
    quality: list[Quality] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def add_gauge(self, defect: str, name: str, values: Floats, known: Bools, published: Floats) -> None:
        """Cross-validate and fit one characteristic of one defect. `published` has the baseline's errors, or NaN."""
        selection, low, high = self.selection, values[known].min(), values[known].max()
        if low == high:
            return  # A column filled with one number says nothing.
        errors, guess = _errors(selection.folds, values, known)
        published = published[~np.isnan(published)]
        baseline = ("newton-raphson", published.mean()) if len(published) else ("median", guess)
        self.quality.append(_mean_error(f"{name}, {defect}", errors, *baseline))
        told, target = "value", values
        if errors.mean() > _CLEARLY_TOLD * guess and low < 0 < high:
            unsigned, unsigned_guess = _errors(selection.folds, np.abs(values), known)
            if unsigned.mean() < min(_HARDLY_TOLD * unsigned_guess, errors.mean() / 2):
                told, target, errors = "magnitude", np.abs(values), unsigned
                self.quality.append(_mean_error(f"{name} without its sign, {defect}", errors, "median", unsigned_guess))
                message = f"{name} of {defect!r} is told without its sign, because mirror images look alike."
                self.findings.append(note("sized_without_sign", message, column=name, label=defect))
        if told == "value" and errors.mean() > _HARDLY_TOLD * guess:
            told, column = "nothing", None
            message = f"{name} of {defect!r} can't be told from these readings, so no number is given for it."
            self.findings.append(note("not_sizable", message, column=name, label=defect))
        else:
            column = len(self.inverses)
            self.inverses.append(fit_inverse(selection.features.x[known][:, INVARIANT_COLUMNS], target[known]))
        fields = {"told": told, "column": column, "margin": _margin(errors, selection, defect)}
        self.gauges.setdefault(defect, {})[name] = Gauge.model_validate(fields | {"low": low, "high": high})

    def export(self, seed: int) -> bytes:
        """The sizing graph, checked against the fitted models near the training tiles."""
        graph, probes = Graph("features", len(FEATURES)), probe_points(self.selection.features.x, seed)
        exported = graph.serialize(estimates=radial_basis_graph(graph.x.take(INVARIANT_COLUMNS), self.inverses))
        estimates = np.hstack([inverse(probes[:, INVARIANT_COLUMNS]) for inverse in self.inverses])
        check_parity(exported, probes, {"estimates": estimates})
        return exported


def fit_sizing(
    selection: ClassifierSelection, characteristics: Floats, progress: Progress, *, with_published: bool
) -> Sizing:
    """Fit each type of defect's size and place. `with_published` scores the published sizing as the baseline."""
    sizing, examples, parameters = Sizing(selection), selection.examples, selection.features.x[:, : len(PARAMETERS)]
    defects = [index for index in range(len(examples.classes)) if index != examples.sound]
    for index in track(defects, "Sizing", progress):
        defect = examples.classes[index]
        known = (examples.y == index)[:, None] & ~np.isnan(characteristics)
        published = np.full(characteristics.shape, np.nan)
        if _enough(both := known.all(axis=1), selection):
            sizing.polynomials[defect] = fit_polynomials(parameters[both], characteristics[both])
            if with_published:
                published = _published_errors(selection.folds, characteristics, both)
        for column, name in enumerate(CHARACTERISTICS):
            if _enough(known[:, column], selection):
                sizing.add_gauge(defect, name, characteristics[:, column], known[:, column], published[:, column])
            elif known[:, column].any():
                message = f"{name} of {defect!r} is not estimated: that takes {FEWEST_SIZED} tiles that give it."
                sizing.findings.append(note("too_few_sizes", message, column=name, label=defect))
    return sizing


def _enough(known: Bools, selection: ClassifierSelection) -> bool:
    return known.sum() >= FEWEST_SIZED and len(np.unique(selection.examples.folds[known])) > 1


def _mean_error(target: str, errors: Floats, baseline: str, baseline_value: float) -> Quality:
    fields = {"target": target, "metric": "mean absolute error", "family": "gaussian-process", "baseline": baseline}
    return Quality.model_validate(fields | {"value": errors.mean(), "baseline_value": baseline_value})


def _margin(errors: Floats, selection: ClassifierSelection, defect: str) -> float:
    """The conformal half-width. A tile that is sized as the wrong type counts as a miss, so the rest must do better."""
    index = selection.examples.classes.index(defect)
    labelled = selection.examples.y[selection.held_out.label == index]
    level = COVERAGE * (len(labelled) + 1) / (np.sum(labelled == index) + 1)
    return np.sort(errors)[min(math.ceil(min(level, _HIGHEST_LEVEL) * (len(errors) + 1)), len(errors)) - 1]


def _errors(folds: Sequence[Fold], values: Floats, known: Bools) -> tuple[Floats, float]:
    """The absolute errors out of fold, and the mean error of guessing the median."""
    errors, guesses = [], []
    for train, test, features, _ in folds:
        seen, unseen, x = train[known[train]], test[known[test]], features.x[:, INVARIANT_COLUMNS]
        if len(unseen):
            errors.append(fit_inverse(x[seen], values[seen])(x[unseen])[:, 0] - values[unseen])
            guesses.append(np.median(values[seen]) - values[unseen])
    return np.abs(np.concatenate(errors)), np.abs(np.concatenate(guesses)).mean()


def _published_errors(folds: Sequence[Fold], characteristics: Floats, known: Bools) -> Floats:
    """Absolute errors out of fold, (n_tiles, 2). NaN for a tile that was not tried or has no root."""
    errors = np.full(characteristics.shape, np.nan)
    tasks, tried = [], []
    for train, test, features, _ in folds:
        seen, unseen = train[known[train]], test[known[test]][:_MOST_PUBLISHED_PER_FOLD]
        parameters = features.x[:, : len(PARAMETERS)]
        polynomials = fit_polynomials(parameters[seen], characteristics[seen])
        tasks.append(Task(partial(solve_pairs, polynomials, parameters[unseen])))
        tried.append(unseen)
    for unseen, found in zip(tried, run_all(tasks), strict=True):
        errors[unseen] = np.abs(found[:, :2] - characteristics[unseen])
    return errors
