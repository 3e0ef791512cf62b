"""`solve`: the settings whose predictions meet a specification, and are best for the aims."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, get_args

import numpy as np

from expert.advice.optimisation.desirability import Compromise, RampFields
from expert.advice.optimisation.goal import LIMIT_WEIGHT, Aim, Direction, Goal, merit
from expert.advice.optimisation.rounding import round_off
from expert.advice.optimisation.search import RADII, STARTS, MultiStartSearch, Trials, first_occurrences
from expert.advice.optimisation.windows import windows
from expert.advice.space.ranges import Range, RangeLike, in_words
from expert.advice.space.region import Region
from expert.advice.space.settings import Value, as_surrogate, by_column, check_count, described, measured, take
from expert.advice.space.specification import Specification
from expert.errors import InputError
from expert.findings import Finding, Notes, as_notes, note, warning
from expert.inference.model import Heading, Model
from expert.inference.surrogate.counts import has_whole_values
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Floats, Ints, Row

COUNT, FRONT_COUNT, MAX_COUNT = 3, 7, 25
_GAP = 0.15
# The weights of two aims at each end of their front: the other aim only breaks ties.
_END_WEIGHTS = np.array([[1, 1e-3], [1e-3, 1]])

Names: TypeAlias = str | Sequence[str] | None


class Solution(Heading, Notes):
    feasible: bool
    """False when no setting meets the targets. The one result is then the nearest that can be had."""
    message: str
    targets: dict[str, Range]
    aims: dict[str, Direction]
    ramps: dict[str, RampFields]
    """For a compromise, each aim's desirability. Results then have `desirability`, and `A_desirability` for each."""
    constraints: list[str]
    """The constraints that every result keeps: the ones given, and each mixture's total."""
    results: list[Row]
    """The inputs, their prediction, `in_spec`, `chance_in_spec`, and with targets `X_window` for each free `X`."""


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
    aims, ramps, importances = read_aims(model, maximize, minimize), ramps or {}, importances or {}
    if not (targets or aims or ramps):
        message = "There is nothing to solve for. Give a target, or something to maximize or minimize."
        raise InputError(message, "targets")
    specification = Specification.read(model, targets or {}, safe=safe)
    directions = {aim.column: aim.direction for aim in aims}
    aimed = [*directions, *by_column(ramps, (*model.card.inputs, *model.card.outputs), "ramps", "input or output")]
    region = Region.read(model, fixed or {}, aimed, extrapolate=extrapolate, where=where, steps=steps)
    goal = Goal(specification, aims, confined=not extrapolate and not region.beyond)
    if len(aims) > 2 or importances or ramps:
        compromise = Compromise.read(model, directions, ramps, importances, (region.low, region.high))
        goal = replace(goal, aims=(), compromise=compromise)
    count = _default_count(goal) if count is None else count
    check_count(count, 1, MAX_COUNT, "count")

    search, findings = _search(model, region, goal, count, constrained=bool(where))
    settings, prediction = _best_settings(search, count)
    goal, feasible = search.goal, bool(search.goal.accepts(prediction).all())
    rows = _described(search, settings, prediction, with_windows=feasible and bool(targets))
    findings += [*specification.findings(), *_input_findings(model, region, settings[0])]
    findings += _limit_findings(region, goal, rows[0]) if feasible else _miss_findings(goal, prediction, extrapolate)
    return {
        **model.heading(),
        "feasible": feasible,
        "message": _feasible_message(goal, rows) if feasible else _infeasible_message(model, region, goal, prediction),
        "targets": specification.ranges(),
        "aims": {aim.name: aim.direction for aim in aims},
        "ramps": goal.compromise.fields() if goal.compromise else {},
        "constraints": list(dict.fromkeys(region.constraints.texts)),
        "results": rows,
        **as_notes(findings),
    }


def read_aims(model: Surrogate, maximize: Names, minimize: Names) -> tuple[Aim, ...]:
    """The aims that these names stand for. Raises InputError for a name that is unknown or comes twice."""
    aims: dict[int, Aim] = {}
    for direction, names in zip(get_args(Direction), (maximize, minimize), strict=True):
        for name in [names] if isinstance(names, str) else names or ():
            aim = Aim.read(model, name, direction)
            if aims.setdefault(aim.column, aim) is not aim:
                raise InputError(f"{aim.name!r} is named as an aim twice. Name it once.", direction)
    return tuple(aims.values())


def _default_count(goal: Goal) -> int:
    return 1 if goal.compromise else FRONT_COUNT if len(goal.aims) == 2 else COUNT


def _search(
    model: Surrogate, region: Region, goal: Goal, count: int, *, constrained: bool
) -> tuple[MultiStartSearch, list[Finding]]:
    """Search inside the data, or beyond it if the region holds none. Also returns a warning for each extrapolation."""
    search, findings = _explore(model, region, goal, count), []
    for name in region.beyond:
        message = f"{name} is held outside its measured range, so the answer extrapolates."
        findings.append(warning("held_outside_range", message, column=name))
    if not goal.allows(search.tried().prediction).any():
        asked = "settings that the constraints leave" if constrained else "fixed values"
        message = f"Nothing like the {asked} was measured together, so the answer extrapolates."
        findings.append(warning("held_outside_data", message))
        search = _explore(model, region, replace(goal, confined=False), count)
    return search, findings


def _explore(model: Surrogate, region: Region, goal: Goal, count: int) -> MultiStartSearch:
    search = MultiStartSearch(model, region, goal)
    if len(goal.aims) == 2:
        _trace_front(search, count)
        return search
    search.refine_best(count)
    if goal.aims or goal.compromise or not goal.accepts(search.tried().prediction).any():
        # Slopes miss a better stair or level nearby, which a random search can find.
        for radius in RADII:
            search.scatter(search.starts(search.weights, 2)[:2], radius)
    return search


def _trace_front(search: MultiStartSearch, count: int) -> None:
    """The Pareto front by the epsilon-constraint method: its ends, then the first aim under limits on the second."""
    ends = np.tile(search.weights, (2, 1))
    ends[:, -2:] = _END_WEIGHTS
    starts = [search.starts(weights, STARTS // 2) for weights in ends]
    search.refine(np.vstack(starts), np.repeat(ends, list(map(len, starts)), axis=0), search.floors)

    settings, terms, prediction = search.tried()
    accepted = search.goal.accepts(prediction)
    if count > 2 and accepted.any():
        floors = np.tile(search.floors, (count - 2, 1))
        floors[:, -1] = _front_levels(terms[accepted, -2:], count)[1:-1] - 1e-6
        weights = np.append(search.weights[:-1], LIMIT_WEIGHT / 10)
        search.refine(settings[merit(terms[:, None], weights, floors).argmin(axis=0)], weights, floors)


def _front_levels(costs: Floats, count: int) -> Floats:
    """Limits on the second of `costs`, (n_rows, 2), from where the first is best to where the second is."""
    first, last = costs[(costs @ _END_WEIGHTS).argmin(axis=0), 1]
    return np.linspace(first, last, count)


def _best_settings(search: MultiStartSearch, count: int) -> tuple[Floats, Prediction]:
    """Up to `count` rounded settings, the best first, and their predictions. If none is feasible, the nearest one."""
    model, goal, trials = search.model, search.goal, search.tried()
    if goal.accepts(trials.prediction).any():
        chosen = _choose(search, trials, count)
    else:
        misses = np.maximum(goal.excesses(trials.prediction), 0).sum(axis=1)
        chosen = np.lexsort([misses, ~goal.allows(trials.prediction)])[:1]
    settings = round_off(model, search.region, goal, trials.settings[chosen])
    # Rounding may have merged some, or swapped their order.
    settings = settings[first_occurrences(settings)]
    prediction, costs = model.evaluate(settings), np.zeros(len(settings))
    if goal.compromise:
        costs = -goal.compromise.overall(settings, prediction)
    elif goal.aims:
        costs = goal.aims[0].cost(settings, prediction)
    order = costs.argsort(kind="stable")
    return settings[order], take(prediction, order)


def _choose(search: MultiStartSearch, trials: Trials, count: int) -> Ints:
    """The indices of up to `count` distinct feasible trials: the best, or with two aims a spread along the front."""
    goal, (settings, terms, prediction) = search.goal, trials
    rows = np.flatnonzero(goal.accepts(prediction))
    merits = merit(terms[rows, 1:], search.weights[1:], search.floors[1:])
    # Among these, only a point target can still be missed, within its tolerance.
    misses = goal.excesses(take(prediction, rows)).max(axis=1, initial=1e-5)
    if search.region.steps.any():
        # On steps none hits it exactly, and the nearest miss must not outrank a better aim.
        misses = misses * (not goal.aims and not goal.compromise)
    if len(goal.aims) == 2:
        rows = rows[misses == misses.min()]
        rows = rows[(terms[rows, -2:] @ _END_WEIGHTS[0]).argsort(kind="stable")]
        costs = terms[rows, -2:]
        firsts = np.unique((costs[:, 1] <= _front_levels(costs, count)[:, None]).argmax(axis=1))
        return search.region.distinct(settings, rows[firsts], count, 1e-3)
    probabilities = goal.specification.probability(take(prediction, rows)).round(2)
    order = np.lexsort([merits, misses] if goal.aims else [merits, -probabilities, misses])
    if goal.compromise:
        order = np.lexsort([merits, -goal.compromise.overall(settings[rows], take(prediction, rows)), misses])
    # The same setting with less of the input that is aimed at is no alternative.
    others = ~np.isin(np.arange(settings.shape[1]), [aim.column for aim in goal.aims])
    return search.region.distinct(settings * others, rows[order], count, _GAP)


def _described(search: MultiStartSearch, settings: Floats, prediction: Prediction, *, with_windows: bool) -> list[Row]:
    model, region, goal = search.model, search.region, search.goal
    rows = goal.specification.annotate(described(model, settings, prediction), prediction)
    if goal.compromise:
        rows = goal.compromise.annotate(rows, settings, prediction)
    if with_windows:
        for row, ends in zip(rows, np.stack(windows(model, region, goal, settings), axis=-1).tolist(), strict=True):
            row |= {f"{model.card.inputs[column].name}_window": ends[column] for column in region.sliding}
    return rows


def _feasible_message(goal: Goal, rows: Sequence[Row]) -> str:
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


def _infeasible_message(model: Surrogate, region: Region, goal: Goal, nearest: Prediction) -> str:
    wanted = goal.specification
    misses = []
    for index in np.flatnonzero(~wanted.each_met(nearest)[0]):
        value, low, high = (part[0, wanted.columns[index]] for part in nearest[:3])
        has = f"{low:.5g} to {high:.5g}" if wanted.safe else f"{value:.5g}"
        misses.append(f"{wanted.names[index]} {has} (wanted: {in_words(wanted.low[index], wanted.high[index])})")
    where = "inside the data" if goal.confined and model.is_trained else "in the ranges searched"
    limits = [("the constraints", len(region.constraints)), ("the steps", region.steps.any())]
    if named := [name for name, apply in limits if apply]:
        where += f", with {' and '.join(named)}"
    return f"The target is impossible {where}. The nearest that can be had is {', '.join(misses)}."


def _miss_findings(goal: Goal, nearest: Prediction, extrapolate: bool) -> Iterator[Finding]:
    """What to try next, when no setting is feasible."""
    wanted = goal.specification
    low, high = nearest.low[0, wanted.columns], nearest.high[0, wanted.columns]
    if not wanted.safe and ((low <= wanted.high) & (wanted.low <= high)).all():
        message = "The miss is within the model's 90 % interval, so a trial may yet meet the target."
        yield note("miss_within_interval", message, remedy="See `suggest`.")
    elif not extrapolate:
        yield note(
            "target_out_of_reach",
            "No setting in the ranges searched will do.",
            remedy="Widen a target, free an input, or search further with the `extrapolate` option.",
        )


def _input_findings(model: Surrogate, region: Region, best: Floats) -> Iterator[Finding]:
    """What the search assumed about the inputs."""
    for mixture in model.mixtures:
        message = f"The inputs are a mixture, so every setting keeps {mixture}."
        yield note("mixture_total_kept", message, columns=list(mixture.parts), total=mixture.total)
    runs = measured(model)[0]
    for column in region.sliding if len(runs) else ():
        variable = model.card.inputs[column]
        is_dense = variable.high - variable.low < len(np.unique(runs[:, column]))
        if best[column] % 1 and not region.steps[column] and is_dense and has_whole_values(variable, runs[:, column]):
            message = f"{variable.name} was only run at whole numbers."
            remedy = "If it has no others, give it a step of 1."
            yield note("whole_number_runs", message, remedy=remedy, column=variable.name)


def _limit_findings(region: Region, goal: Goal, best: Row) -> Iterator[Finding]:
    """Whether the best setting is at the end of an aim's range, or so near a limit that many parts would fail."""
    for aim in goal.aims:
        if aim.column in region.sliding:
            edge = (region.high if aim.direction == "maximize" else region.low)[aim.column]
            if abs(best[aim.name] - edge) < 1e-4 * aim.span:
                message = f"{aim.name} stops at {edge:.5g} because the range searched ends there."
                yield note("aim_at_range_end", message, column=aim.name, value=float(edge))
    share = best["chance_in_spec"]
    if (goal.aims or goal.compromise) and share < 0.8 and not goal.specification.is_point.any():
        yield warning(
            "close_to_limit",
            f"The first setting is close to a limit: only {share:.0%} of parts would be in specification.",
            remedy="The `safe` option keeps the whole 90 % interval inside.",
            probability=share,
        )
