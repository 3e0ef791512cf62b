"""`suggest`: the runs to make next, by expected improvement or by the probability of meeting the targets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from expert.advice.optimisation.goal import Aim, Direction, Goal, merit
from expert.advice.optimisation.improvement import Improvement
from expert.advice.optimisation.search import RADII, MultiStartSearch
from expert.advice.optimisation.solver import COUNT, MAX_COUNT, Names, read_aims
from expert.advice.space.ranges import Range, RangeLike
from expert.advice.space.region import Region
from expert.advice.space.settings import Value, as_surrogate, check_count, described, measured, named
from expert.advice.space.specification import Specification
from expert.errors import InputError
from expert.findings import Finding, Notes, as_notes, note, warning
from expert.inference.model import Heading, Model
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Bools, Floats, Ints, Row

_EXPLORED, _FINALISTS = 256, 24
_GAP = 0.15
# A setting this close to a measured one would repeat a run.
_REPEAT_GAP = 0.02


class Suggestion(Heading, Notes):
    targets: dict[str, Range]
    aims: dict[str, Direction]
    best_run: Row | None
    """With an aim: the inputs and outputs of the best run so far, of those in the ranges that met the targets."""
    results: list[Row]
    """The inputs, their prediction, `in_spec` and `chance_in_spec`."""


def suggest(
    model: Model[Any],
    targets: Mapping[str, RangeLike] | None = None,
    fixed: Mapping[str, RangeLike] | None = None,
    *,
    maximize: Names = None,
    minimize: Names = None,
    count: int = COUNT,
    extrapolate: bool = False,
    where: str | Sequence[str] | None = None,
    steps: Mapping[str, Value] | None = None,
) -> Suggestion:
    """Up to `count` new, distinct runs, the most promising first.

    With an aim, they have the greatest expected improvement on the best run so far, times their probability of meeting
    `targets`. Without, they have the highest probability. Unlike `solve`, this goes to combinations that were never
    measured. It stays within each input's measured range unless `extrapolate`.
    """
    model = as_surrogate(model)
    check_count(count, 1, MAX_COUNT, "count")
    if len(aims := read_aims(model, maximize, minimize)) > 1:
        message = f"There are {len(aims)} aims, and next runs are chosen for one. Make the others targets."
        raise InputError(message, aims[1].direction)
    aim = aims[0] if aims else None
    if not targets and aim is None:
        raise InputError("targets is empty. Give a range for an output, or one to maximize or minimize.", "targets")
    wanted = Specification.read(model, targets or {})
    aimed = [each.column for each in aims]
    region = Region.read(model, fixed or {}, aimed, extrapolate=extrapolate, where=where, steps=steps)
    findings, best_run = list(wanted.findings()), None
    if aim is None:
        runs, are_new = _likeliest_runs(model, region, wanted, count)
    else:
        improvement = Improvement.of(model, aim, wanted, region)
        # Near an optimum, a run a hundredth of a range away is too coarse a move.
        runs, are_new = improvement.batch(region.rounded(1), count, np.random.default_rng(len(model.card.measured)))
        best_run = _as_run(model, improvement.best_row)
        findings.append(_best_run_note(aim, best_run, has_targets=bool(targets)))
    if not are_new:
        findings.append(note("runs_repeated", "Every promising setting has been run already, so these are repeats."))
    prediction = model.evaluate(runs)
    rows = wanted.annotate(described(model, runs, prediction), prediction)
    if max(row["chance_in_spec"] for row in rows) < 0.01 and not wanted.is_point.any():
        message = "Even the best run has less than a 1 % chance. The target may lie outside the ranges searched."
        findings.append(warning("target_unlikely", message))
    return {
        **model.heading(),
        "targets": wanted.ranges(),
        "aims": {each.name: each.direction for each in aims},
        "best_run": best_run,
        "results": rows,
        **as_notes(findings),
    }


def _as_run(model: Surrogate, row: int | None) -> Row | None:
    if row is None:
        return None
    outputs = zip(model.card.outputs, model.card.measured[row][len(model.card.inputs) :], strict=True)
    return named(model, measured(model)[0][row]) | {output.name: value for output, value in outputs}


def _best_run_note(aim: Aim, best_run: Row | None, *, has_targets: bool) -> Finding:
    if best_run is None:
        message = f"No run so far {'met the targets' if has_targets else 'lies'} in the ranges searched."
        return note("no_best_run", message)
    message = (
        f"The best run so far{' that met the targets' * has_targets} has {aim.name} {best_run[aim.name]:.5g}. "
        "A new run may be predicted to do worse: it is named because little is known there."
    )
    return note("best_run", message, column=aim.name, value=best_run[aim.name])


def _likeliest_runs(model: Surrogate, region: Region, wanted: Specification, count: int) -> tuple[Floats, bool]:
    """The runs most likely to meet the targets, and whether they are new. Repeats come only if none is."""
    search = MultiStartSearch(model, region, Goal(wanted, (), confined=False))
    search.try_settings(region.sample(_EXPLORED, search.rng))
    search.refine_best(count)
    # Refining follows the predictions. The probability also depends on the intervals, so it has a search of its own.
    for radius in RADII:
        search.scatter(_likeliest(search, count + 1, _GAP), radius)

    runs = _likeliest(search, count + _FINALISTS, 2 * _REPEAT_GAP)
    runs = region.rounded().nearest(np.vstack([runs, _likeliest(search, count + _FINALISTS, _GAP)]))
    if (new := ~_repeats(search, runs)).any():
        runs = runs[new]
    prediction = model.evaluate(runs)
    ranking = _ranking(search, search.goal.terms(runs, prediction), prediction)
    return runs[region.distinct(runs, ranking, count, _GAP)], bool(new.any())


def _ranking(search: MultiStartSearch, terms: Floats, prediction: Prediction) -> Ints:
    """The rows' order by probability of meeting the targets, and by merit where that is the same, as at 0 or 1."""
    probabilities = search.goal.specification.probability(prediction)
    return np.lexsort([merit(terms, search.weights, search.floors), -probabilities])


def _likeliest(search: MultiStartSearch, count: int, gap: float) -> Floats:
    settings, terms, prediction = search.tried()
    return settings[search.region.distinct(settings, _ranking(search, terms, prediction), count, gap)]


def _repeats(search: MultiStartSearch, runs: Floats) -> Bools:
    region, made = search.region, measured(search.model)[0]
    # A run with other fixed values is another run, however alike its free ones are.
    made = made[np.isclose(made, region.low)[:, region.width == 0].all(axis=1)]
    return np.array([(region.distance(made, run) < _REPEAT_GAP).any() for run in runs])
