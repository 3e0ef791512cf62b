"""Which settings give the wanted quality?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from expert.advice.optimisation.desirability import Compromise, RampFields
from expert.advice.optimisation.goal import LIMIT_WEIGHT, Aim, Goal, merit
from expert.advice.optimisation.rounding import round_off
from expert.advice.optimisation.search import RADII, STARTS, MultiStartSearch
from expert.advice.optimisation.windows import windows
from expert.advice.space.ranges import Range, RangeLike, in_words
from expert.advice.space.region import Region
from expert.advice.space.settings import Value, as_surrogate, by_column, check_count, described, measured, take
from expert.advice.space.specification import Specification
from expert.errors import InputError
from expert.inference.model import Heading, Model
from expert.inference.surrogate.counts import has_whole_values
from expert.inference.surrogate.formula import Formula
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Floats, Ints, Row

COUNT, FRONT_COUNT, MAX_COUNT = 3, 7, 25
_GAP = 0.15
# The weights of two aims at each end of their front: the other aim only breaks ties.
_LEANINGS = np.array([[1, 1e-3], [1e-3, 1]])

Names: TypeAlias = str | Sequence[str] | None


class Solution(Heading):
    feasible: bool
    """False when no setting meets the targets. The one result is then the nearest that can be had."""
    message: str
    targets: dict[str, Range]
    aims: dict[str, Literal["maximize", "minimize"]]
    ramps: dict[str, RampFields]
    """For a compromise, each aim's desirability. Results then have `desirability`, and `A_desirability` for each."""
    constraints: list[str]
    """Those that every result keeps: the ones given, and each mixture's total."""
    results: list[Row]
    """The inputs, their prediction, `in_spec`, `chance_in_spec`, and with targets `X_window` for each free `X`."""
    notes: list[str]


def solve(
    model: Model[Any],
    targets: Mapping[str, RangeLike] | None = None,
    fixed: Mapping[str, RangeLike] | None = None,
    *,
    maximize: Names = None,
    minimize: Names = None,
    count: int | None = None,
    safe: bool = False,
    extrapolate: bool = False,
    where: str | Sequence[str] | None = None,
    steps: Mapping[str, Value] | None = None,
    importances: Mapping[str, Value] | None = None,
    ramps: Mapping[str, RangeLike] | None = None,
) -> Solution:
    """Up to `count` distinct settings whose predictions meet `targets`, the best first.

    `fixed` holds inputs at a value, in a range, or among levels. An aim names an input or an output, and two aims
    give their trade-off front. With no aim, the best setting is the one most likely to be in specification.
    With `safe`, the whole 90 % interval must meet the targets. Settings stay inside the data unless `extrapolate`.

    `where` has linear constraints between inputs, such as "a + b <= 80", and an input in `steps` takes multiples of
    its step. Three aims or more, or any with `importances` or `ramps`, give the compromise of greatest desirability.
    """
    model = as_surrogate(model)
    aims = read_aims(model, maximize, minimize)
    if not targets and not aims and not ramps:
        raise InputError(
            "There is nothing to solve for. Give a target, or something to maximize or minimize.", "targets"
        )
    specification = Specification.read(model, targets or {}, safe=safe)
    variables = (*model.card.inputs, *model.card.outputs)
    aimed = [*(aim.column for aim in aims), *by_column(ramps or {}, variables, "ramps", "input or output")]
    region = Region.read(model, fixed or {}, aimed, extrapolate=extrapolate, where=where, steps=steps)
    goal = Goal(specification, aims, confined=not extrapolate and not region.beyond)
    if len(aims) > 2 or importances or ramps:
        directions, ends = {aim.column: aim.direction for aim in aims}, (region.low, region.high)
        goal = replace(
            goal, aims=(), compromise=Compromise.read(model, directions, ramps or {}, importances or {}, ends)
        )
    if count is None:
        count = 1 if goal.compromise else FRONT_COUNT if len(aims) == 2 else COUNT
    check_count(count, 1, MAX_COUNT, "count")

    search = _explore(model, region, goal, count)
    notes = [f"{name} is held outside its measured range, so the answer extrapolates." for name in region.beyond]
    if not goal.allows(search.tried()[2]).any():
        asked = "settings that the constraints leave" if where else "fixed values"
        notes.append(f"Nothing like the {asked} was measured together, so the answer extrapolates.")
        goal = replace(goal, confined=False)
        search = _explore(model, region, goal, count)

    settings, terms, prediction = search.tried()
    feasible = bool(goal.accepts(prediction).any())
    chosen = _choose(search, settings, terms, prediction, count) if feasible else _nearest(goal, prediction)
    settings, prediction = _ranked(model, goal, round_off(model, region, goal, settings[chosen]))
    feasible = bool(goal.accepts(prediction).all())
    rows = specification.annotate(described(model, settings, prediction), prediction)
    if goal.compromise:
        rows = goal.compromise.annotate(rows, settings, prediction)
    notes += specification.notes() + _setting_notes(model, region, settings[0])
    notes += _edge_notes(region, goal, rows[0]) if feasible else _remedies(goal, prediction, extrapolate=extrapolate)
    if feasible and targets:
        _add_windows(rows, model, region, windows(model, region, goal, settings))
    return {
        **model.heading(),
        "feasible": feasible,
        "message": _found(goal, rows) if feasible else _impossible(model, region, goal, prediction),
        "targets": specification.ranges(),
        "aims": {aim.name: aim.direction for aim in aims},
        "ramps": goal.compromise.fields() if goal.compromise else {},
        "constraints": list(dict.fromkeys(region.constraints.texts)),
        "results": rows,
        "notes": notes,
    }


def read_aims(model: Surrogate, maximize: Names, minimize: Names) -> tuple[Aim, ...]:
    """The aims that these names stand for. Raises InputError for a name that is unknown or comes twice."""

    def listed(names: Names) -> Sequence[str]:
        return [names] if isinstance(names, str) else names or ()

    aims = [Aim.read(model, name, "maximize") for name in listed(maximize)]
    aims += [Aim.read(model, name, "minimize") for name in listed(minimize)]
    for index, aim in enumerate(aims):
        if aim.column in (earlier.column for earlier in aims[:index]):
            raise InputError(f"{aim.name!r} is named as an aim twice. Name it once.", aim.direction)
    return tuple(aims)


def _explore(model: Surrogate, region: Region, goal: Goal, count: int) -> MultiStartSearch:
    search = MultiStartSearch(model, region, goal)
    if len(goal.aims) == 2:
        _trace_front(search, count)
        return search
    weights, floors = search.weights, search.floors
    search.refine(search.starts(weights, floors, max(STARTS, count)), weights, floors)
    if goal.aims or goal.compromise or not goal.accepts(search.tried()[2]).any():
        # Slopes miss a better stair or level nearby, which chance can find.
        for radius in RADII:
            search.scatter(search.starts(weights, floors, 2)[:2], radius)
    return search


def _trace_front(search: MultiStartSearch, count: int) -> None:
    """The Pareto front by the epsilon-constraint method: its ends, then the first aim under limits on the second."""
    leanings = np.tile(search.weights, (2, 1))
    leanings[:, -2:] = _LEANINGS
    starts = [search.starts(weights, search.floors, STARTS // 2) for weights in leanings]
    search.refine(np.vstack(starts), np.repeat(leanings, list(map(len, starts)), axis=0), search.floors)

    settings, terms, prediction = search.tried()
    accepted = search.goal.accepts(prediction)
    if count > 2 and accepted.any():
        floors = np.tile(search.floors, (count - 2, 1))
        floors[:, -1] = _front_levels(terms[accepted, -2:], count)[1:-1] - 1e-6
        weights = np.append(search.weights[:-1], LIMIT_WEIGHT / 10)
        search.refine(settings[merit(terms[:, None], weights, floors).argmin(axis=0)], weights, floors)


def _front_levels(costs: Floats, count: int) -> Floats:
    """Limits on the second of `costs`, (n_rows, 2), from where the first is best to where the second is."""
    first, last = costs[(costs @ _LEANINGS).argmin(axis=0), 1]
    return np.linspace(first, last, count)


def _choose(search: MultiStartSearch, settings: Floats, terms: Floats, prediction: Prediction, count: int) -> Ints:
    """The rows to report, among those that meet the goal."""
    goal = search.goal
    rows = np.flatnonzero(goal.accepts(prediction))
    merits = merit(terms[rows, 1:], search.weights[1:], search.floors[1:])
    # Among these, only a point target can still be missed, within its tolerance.
    misses = goal.excesses(take(prediction, rows)).max(axis=1, initial=1e-5)
    if search.region.steps.any():
        # On steps none hits it exactly, and the nearest miss must not outrank a better aim.
        misses = misses * (not goal.aims and not goal.compromise)
    if len(goal.aims) == 2:
        rows = rows[misses == misses.min()]
        rows = rows[(terms[rows, -2:] @ _LEANINGS[0]).argsort(kind="stable")]
        costs = terms[rows, -2:]
        firsts = np.unique((costs[:, 1] <= _front_levels(costs, count)[:, None]).argmax(axis=1))
        return search.region.distinct(settings, rows[firsts], count, 1e-3)
    chances = goal.specification.chance(take(prediction, rows)).round(2)
    order = np.lexsort([merits, misses] if goal.aims else [merits, -chances, misses])
    if goal.compromise:
        order = np.lexsort([merits, -goal.compromise.overall(settings[rows], take(prediction, rows)), misses])
    # The same setting with less of the input that is aimed at is no alternative.
    others = ~np.isin(np.arange(settings.shape[1]), [aim.column for aim in goal.aims])
    return search.region.distinct(settings * others, rows[order], count, _GAP)


def _ranked(model: Surrogate, goal: Goal, settings: Floats) -> tuple[Floats, Prediction]:
    """The distinct `settings` with their predictions, the best first. Rounding may have merged or swapped some."""
    settings = settings[np.sort(np.unique(settings, axis=0, return_index=True)[1])]
    prediction, costs = model.evaluate(settings), np.zeros(len(settings))
    if goal.compromise:
        costs = -goal.compromise.overall(settings, prediction)
    elif goal.aims:
        costs = goal.aims[0].cost(settings, prediction)
    order = costs.argsort(kind="stable")
    return settings[order], take(prediction, order)


def _nearest(goal: Goal, prediction: Prediction) -> Ints:
    """The allowed row whose misses, each as a share of its output's range, sum to the least."""
    misses = np.maximum(goal.excesses(prediction), 0).sum(axis=1)
    return np.lexsort([misses, ~goal.allows(prediction)])[:1]


def _add_windows(rows: list[Row], model: Surrogate, region: Region, corners: tuple[Floats, Floats]) -> None:
    for row, ends in zip(rows, np.stack(corners, axis=-1).tolist(), strict=True):
        row |= {f"{model.card.inputs[column].name}_window": ends[column] for column in region.sliding}


def _found(goal: Goal, rows: Sequence[Row]) -> str:
    aims, count = goal.aims, len(rows)
    found = "This setting" if count == 1 else f"Of these {count} settings, the first"
    if goal.compromise:
        if spoilt := [ramp.name for ramp in goal.compromise.ramps if not rows[0][f"{ramp.name}_desirability"]]:
            return (
                f"No setting was found that is of any worth to every aim. {found} comes nearest, with a desirability "
                f"of 0 for {', '.join(spoilt)}. Widen a ramp."
            )
        return f"{found} is the best compromise, with a desirability of {rows[0]['desirability']:.3f}."
    if len(aims) == 2 and count > 1:
        return f"{count} settings on the trade-off front, from the best {aims[0].name} to the best {aims[1].name}."
    best = " and ".join(f"the {'greatest' if aim.direction == 'maximize' else 'least'} {aim.name}" for aim in aims)
    return f"{found} has {best or 'the best chance of being in specification'}."


def _impossible(model: Surrogate, region: Region, goal: Goal, nearest: Prediction) -> str:
    wanted = goal.specification
    misses = []
    for index in np.flatnonzero(~wanted.each_met(nearest)[0]):
        value, low, high = (part[0, wanted.columns[index]] for part in nearest[:3])
        has = f"{low:.5g} to {high:.5g}" if wanted.safe else f"{value:.5g}"
        misses.append(f"{wanted.names[index]} {has} (wanted: {in_words(wanted.low[index], wanted.high[index])})")
    where = "inside the data" if goal.confined and not isinstance(model, Formula) else "in the ranges searched"
    limits = [("the constraints", len(region.constraints)), ("the steps", region.steps.any())]
    if named := [name for name, apply in limits if apply]:
        where += f", with {' and '.join(named)}"
    return f"The target is impossible {where}. The nearest that can be had is {', '.join(misses)}."


def _remedies(goal: Goal, nearest: Prediction, *, extrapolate: bool) -> list[str]:
    wanted = goal.specification
    low, high = nearest.low[0, wanted.columns], nearest.high[0, wanted.columns]
    if not wanted.safe and ((low <= wanted.high) & (wanted.low <= high)).all():
        return ["The miss is within the model's 90 % interval, so a trial may yet meet the target. See `suggest`."]
    return [] if extrapolate else ["Widen a target, free an input, or search further with the `extrapolate` option."]


def _setting_notes(model: Surrogate, region: Region, best: Floats) -> list[str]:
    """What was taken for granted about the inputs."""
    notes = [f"The inputs are a mixture, so every setting keeps {mixture}." for mixture in model.mixtures]
    runs = measured(model)[0]
    for column in region.sliding if len(runs) else ():
        variable = model.card.inputs[column]
        is_dense = variable.high - variable.low < len(np.unique(runs[:, column]))
        if best[column] % 1 and not region.steps[column] and is_dense and has_whole_values(variable, runs[:, column]):
            notes.append(f"{variable.name} was only run at whole numbers. If it has no others, give it a step of 1.")
    return notes


def _edge_notes(region: Region, goal: Goal, best: Row) -> list[str]:
    """What held an aim back, where the user may not expect it, and what pressing on a limit costs."""
    notes = []
    for aim in goal.aims:
        if aim.column in region.sliding:
            edge = (region.high if aim.direction == "maximize" else region.low)[aim.column]
            if abs(best[aim.name] - edge) < 1e-4 * aim.span:
                notes.append(f"{aim.name} stops at {edge:.5g} because the range searched ends there.")
    if (goal.aims or goal.compromise) and best["chance_in_spec"] < 0.8 and not goal.specification.is_point.any():
        notes.append(
            f"The first setting is close to a limit: only {best['chance_in_spec']:.0%} of parts would be in "
            "specification. The `safe` option keeps the whole 90 % interval inside."
        )
    return notes
