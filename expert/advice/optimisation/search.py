"""The search that `solve` and `suggest` share: screen many settings, then refine the best few side by side.

Refining is sequential linear programming with move limits. Slopes are wide differences at first, which see the trend
through the stairs of a tree ensemble, and then fine ones, with which it converges fast on a smooth model.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from expert.advice.optimisation.goal import LIMIT_WEIGHT, Goal, merit
from expert.advice.space.region import Region
from expert.advice.space.settings import measured, take
from expert.advice.space.specification import span
from expert.errors import InputError, LimitError
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Floats, Ints

MAX_FREE_INPUTS = 60
STARTS = 8
RADII = (0.4, 0.2, 0.2, 0.1, 0.1, 0.05, 0.02)

_MEASURED_ROWS, _BLENDS, _RANDOM_ROWS, _PROPOSALS = 48, 48, 64, 16
_ROUNDS, _COARSE_ROUNDS, _SETTLING_ROUNDS = 18, 4, 3
_START_GAP = 0.35
_CHILDREN = 24
_WALKS, _MOST_TRIALS = 4, 24
_SNAP = 1e-7  # this near the end of a range, a setting is put on it
_FIRST_MOVE, _LEAST_MOVE, _WIDEST_DIFFERENCE = 0.25, 1e-6, 0.05
# A small cost on moving picks the shortest of equally good steps.
_MOVE_COST = 1e-6
# HiGHS meets a constraint to 1e-7, which is coarser than the search's clearances, so steps are in finer units.
_UNIT = 1e-3

LinearLimits: TypeAlias = tuple[Floats, Floats, Floats]
"""`low <= matrix @ step <= high`: the matrix, (n_limits, n_inputs), and both ends, each (n_starts, n_limits)."""


class Trials(NamedTuple):
    settings: Floats
    terms: Floats
    prediction: Prediction


class MultiStartSearch:
    """A constrained minimiser of `goal` over `region`, which keeps every setting that it has tried.

    Settings are (n_rows, n_inputs) in shop units, and terms, weights and floors are those of `Goal`. It is seeded, so
    the same calls try the same settings.
    """

    def __init__(self, model: Surrogate, region: Region, goal: Goal) -> None:
        if (free := np.count_nonzero(region.width)) > MAX_FREE_INPUTS:
            raise LimitError(f"{free} inputs are free, and a search takes {MAX_FREE_INPUTS}. Fix some.", "fixed")
        self.model, self.region, self.goal = model, region, goal
        self.weights, self.floors = goal.weights_and_floors()
        self.rng = np.random.default_rng(0)
        self._batches: list[tuple[Floats, ...]] = []
        self.try_settings(region.nearest(self._candidates()))

    def try_settings(self, settings: Floats) -> Floats:
        """Predict at `settings` and remember them. Returns their terms, (n_rows, n_terms)."""
        prediction = self.model.evaluate(settings)
        terms = self.goal.terms(settings, prediction)
        self._batches.append((settings, terms, *prediction))
        return terms

    def tried(self) -> Trials:
        """The trials so far that are in the region, and have a finite prediction."""
        settings, terms, *parts = (np.concatenate(part) for part in zip(*self._batches, strict=True))
        finite = np.isfinite(np.hstack([terms, *parts[:4]])).all(axis=1) & self.region.holds(settings)
        if not finite.any():
            raise InputError(f"{self.model.name!r} has no finite answer here. Check the fixed values.", "fixed")
        return Trials(settings[finite], terms[finite], take(Prediction(*parts), finite))

    def starts(self, weights: Floats, count: int) -> Floats:
        """The best distinct settings so far. Refining keeps a start's levels, so each set of levels gets a start."""
        settings, terms, _ = self.tried()
        ranking = merit(terms, weights, self.floors).argsort(kind="stable")
        chosen = self.region.distinct(settings, ranking, count, _START_GAP)
        if self.region.choices:
            firsts = first_occurrences(settings[ranking][:, list(self.region.choices)])
            chosen = np.union1d(chosen, ranking[firsts[: 2 * count]])
        return settings[chosen]

    def refine_best(self, count: int) -> None:
        """Refine at least `count` of the best distinct settings so far."""
        self.refine(self.starts(self.weights, max(STARTS, count)), self.weights, self.floors)

    def refine(self, starts: Floats, weights: Floats, floors: Floats) -> Floats:
        """The best setting that sequential linear programming reaches from each of `starts`, (n_starts, n_inputs).

        `weights` and `floors` are (n_terms,), or have a row for each start. Inputs with steps are first treated as
        continuous, and then walk among the steps nearby, while the other inputs are refined to suit.
        """
        region = self.region
        weights, floors = (np.broadcast_to(each, (len(starts), len(self.weights))) for each in (weights, floors))
        best = self._sequential_lp(starts, region.sliding, weights, floors)
        if not region.steps.any():
            return best
        free = region.sliding[region.steps[region.sliding] == 0]
        best = region.nearest(best)
        merits = merit(self.try_settings(best), weights, floors)
        rows = np.arange(len(best))
        for _ in range(_WALKS):
            trials = region.neighbours(best[rows])
            owners = np.repeat(rows, trials.shape[1])
            trials = trials.reshape(len(owners), -1)
            if len(free):
                owners, trials = self._refine_trials(owners, trials, free, weights, floors)
            scores = merit(self.try_settings(trials), weights[owners], floors[owners])
            before = merits.copy()
            for owner, trial, score in zip(owners, trials, scores, strict=True):
                if score < merits[owner]:
                    best[owner], merits[owner] = trial, score
            if not len(rows := np.flatnonzero(merits < before - 1e-6)):
                break
        return best

    def _refine_trials(
        self, owners: Ints, trials: Floats, free: Ints, weights: Floats, floors: Floats
    ) -> tuple[Ints, Floats]:
        """Refine the `free` inputs of the most promising `trials`, each for the weights and floors of its owner."""
        keys = np.hstack([trials[:, self.region.steps > 0], trials[:, list(self.region.choices)], floors[owners]])
        ranking = merit(self.try_settings(trials), weights[owners], floors[owners]).argsort(kind="stable")
        firsts = first_occurrences(np.hstack([keys, weights[owners]])[ranking])
        kept = ranking[firsts[: max(_MOST_TRIALS, 3 * len(np.unique(floors, axis=0)))]]
        owners = owners[kept]
        return owners, self._sequential_lp(trials[kept], free, weights[owners], floors[owners])

    def _sequential_lp(self, starts: Floats, sliding: Ints, weights: Floats, floors: Floats) -> Floats:
        """Sequential linear programming over the columns `sliding`. Each start has its own weights and floors."""
        if not len(sliding):
            return starts
        low, high, width = self.region.low[sliding], self.region.high[sliding], self.region.width[sliding]
        settings, best, ends = starts.copy(), starts.copy(), starts.copy()
        rows, best_merits = np.arange(len(starts)), np.full(len(starts), np.inf)
        limits = np.full((len(starts), len(sliding)), _FIRST_MOVE)
        last = np.full_like(limits, _WIDEST_DIFFERENCE)
        ramps = (self.weights <= 1) & bool(self.goal.compromise)
        for turn in range(_ROUNDS):
            places = (settings[:, sliding] - low) / width
            terms, slopes = self._linearise(settings, sliding, _differences(places, last, coarse=turn < _COARSE_ROUNDS))
            merits = merit(terms, weights[rows], floors[rows])
            better = merits < best_merits[rows]
            best[rows[better]], best_merits[rows[better]] = settings[better], merits[better]
            least, most = np.maximum(-limits, -places), np.minimum(limits, 1 - places)
            # A step along a curved constraint leaves it a little, so the last ones drop the aims and only return to it.
            dropped = (np.isinf(floors[rows]) | ramps) & (turn >= _ROUNDS - _SETTLING_ROUNDS)
            step_weights = np.where(dropped, 1e-9, weights[rows])
            steps = best_steps(
                terms - floors[rows], slopes, step_weights, least, most, self._step_constraints(settings, sliding)
            )
            places += steps
            settings[:, sliding] = np.select([places < _SNAP, places > 1 - _SNAP], [low, high], low + places * width)
            settings = self.region.project(settings, self.region.constraints, sliding)
            limits *= np.where((steps * last < 0) & (turn > 0), 0.5, 1.3)  # an input that turns back has overshot
            moving = np.abs(steps).max(axis=1) > _LEAST_MOVE
            ends[rows] = settings
            if not moving.any():
                break
            rows, settings, last = rows[moving], settings[moving], steps[moving]
            limits = limits[moving].clip(_LEAST_MOVE, 2 * _FIRST_MOVE)
        return np.where(merit(self.try_settings(ends), weights, floors)[:, None] < best_merits[:, None], ends, best)

    def scatter(self, parents: Floats, radius: float) -> None:
        """Try random neighbours of each of `parents`, each with about half of its inputs moved by `radius` widths."""
        children = np.repeat(parents, _CHILDREN, axis=0)
        moves = self.rng.normal(0, radius, children.shape) * self.rng.integers(2, size=children.shape)
        self.try_settings(self.region.nearest(children + moves * self.region.width))

    def _linearise(self, settings: Floats, sliding: Ints, differences: Floats) -> tuple[Floats, Floats]:
        """The terms, (n_starts, n_terms), and their slopes per width, (n_starts, n_terms, n_sliding)."""
        probes = np.repeat(settings[:, None], 1 + len(sliding), axis=1)
        probes[:, 1 + np.arange(len(sliding)), sliding] += differences * self.region.width[sliding]
        # A mixture's model knows nothing off its total, so probes are put back on it.
        equalities = self.region.constraints.equalities
        probes = self.region.project(probes.reshape(-1, settings.shape[1]), equalities, sliding).reshape(probes.shape)
        terms = self.try_settings(probes.reshape(-1, settings.shape[1])).reshape(*probes.shape[:2], -1)
        terms = np.nan_to_num(terms, nan=1e6).clip(-1e6, 1e6)
        rises = terms[:, 1:] - terms[:, :1]
        if not len(equalities):
            return terms[:, 0], (rises / differences[..., None]).transpose(0, 2, 1)
        moves = (probes[:, 1:] - probes[:, :1])[..., sliding] / self.region.width[sliding]
        return terms[:, 0], (np.linalg.pinv(np.where(np.abs(moves) > 1e-10, moves, 0), 1e-3) @ rises).transpose(0, 2, 1)

    def _step_constraints(self, settings: Floats, sliding: Ints) -> LinearLimits | None:
        """The region's constraints, as limits on a step from each of `settings`. Standing still always meets them."""
        constraints = self.region.constraints
        if not len(constraints):
            return None
        matrix, sums = (constraints.matrix * self.region.width)[:, sliding], settings @ constraints.matrix.T
        sizes = np.where(matrix.any(axis=1), np.abs(matrix).max(axis=1), 1)
        low, high = np.minimum(constraints.low - sums, 0), np.maximum(constraints.high - sums, 0)
        return matrix / sizes[:, None], low / sizes, high / sizes

    def _candidates(self) -> Floats:
        """Random settings, the most promising measured ones, blends of those, and the inverse network's proposals."""
        card = self.model.card
        if not card.measured:
            return self.region.sample(_RANDOM_ROWS + _MEASURED_ROWS + _BLENDS, self.rng)
        settings, outputs = measured(self.model)
        outputs = np.where(np.isnan(outputs), [output.mean for output in card.outputs], outputs)
        # A row that had to be moved into the region says less about where it now is.
        moved = np.abs(self.region.nearest(settings) - settings) / [span(variable) for variable in card.inputs]
        as_measured = Prediction(outputs, outputs, outputs, outputs, np.zeros(len(outputs)))
        promise = merit(self.goal.terms(settings, as_measured), self.weights, self.floors)
        ranking = (promise + LIMIT_WEIGHT * moved.sum(axis=1)).argsort(kind="stable")
        best = self.region.distinct(settings, ranking, _MEASURED_ROWS, 1e-9)
        candidates = [settings[best], blends(settings[best], _BLENDS, self.rng)]
        candidates.append(self.region.sample(_RANDOM_ROWS, self.rng))
        if self.model.inverse is not None:
            # The network takes every output, so those with no target are borrowed from measured rows.
            wanted, asked = outputs[best[:_PROPOSALS]], self.goal.specification
            wanted[:, asked.columns] = wanted[:, asked.columns].clip(asked.low, asked.high)
            candidates.append(np.nan_to_num(self.model.inverse.run(wanted)["settings"]))
        return np.vstack(candidates)


def best_steps(
    excess: Floats, slopes: Floats, weights: Floats, least: Floats, most: Floats, limits: LinearLimits | None = None
) -> Floats:
    """For each start, the `step` from `least` to `most` that minimises `weights @ max(excess + slopes @ step, 0)`.

    `excess` and `weights` are (n_starts, n_terms), `slopes` is (n_starts, n_terms, n_inputs), and the bounds and the
    result are (n_starts, n_inputs), with `least <= 0 <= most`. HiGHS solves all starts as one block-diagonal programme.
    """
    from scipy import optimize, sparse

    unit = _UNIT * (most - least).max(axis=1, keepdims=True)
    # A term that no step can bring to its kink is the same function with the kink just out of reach.
    reach = (np.abs(slopes).sum(axis=2) + 1) / _UNIT
    excess = np.clip(excess / unit, -reach, reach).ravel()
    # The variables, none negative, are each input's move up, its move down, and each term's excess after the step.
    blocks = sparse.block_diag(slopes)
    constraints: list[tuple[object, object, Floats]] = [
        (sparse.hstack([blocks, -blocks, -sparse.identity(excess.size)]), -np.inf, -excess)
    ]
    if limits is not None:
        matrix, low, high = limits
        sums = sparse.block_diag([matrix] * len(most))
        system = sparse.hstack([sums, -sums, sparse.coo_array((sums.shape[0], excess.size))])
        constraints.append((system, (low / unit).ravel(), (high / unit).ravel()))
    moves = optimize.milp(
        np.append(np.full(2 * most.size, _MOVE_COST), weights),
        constraints=constraints,
        bounds=(0, np.append(np.abs([most, least]) / unit, np.full(excess.size, np.inf))),
        options={"presolve": False},
    ).x
    if moves is None:  # A cliff in the model can give slopes that HiGHS can't scale. The search keeps its best so far.
        return np.zeros_like(most)
    up, down = moves[: 2 * most.size].reshape(2, *most.shape)
    return np.clip((up - down) * unit, least, most)


def blends(settings: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`count` random convex combinations of pairs of `settings`, (count, n_inputs)."""
    first, second = settings[rng.integers(len(settings), size=(2, count))]
    return first + rng.uniform(size=(count, 1)) * (second - first)


def first_occurrences(rows: Floats) -> Ints:
    """The index of the first of each set of equal rows, in rising order."""
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])


def _differences(places: Floats, last: Floats, *, coarse: bool) -> Floats:
    """Signed finite-difference steps, in widths: along the last move, unless the region ends there."""
    size = np.clip(np.abs(last).max(axis=1, keepdims=True) / (2 if coarse else 40), _LEAST_MOVE, _WIDEST_DIFFERENCE)
    onward = np.where(last < 0, -size, size)
    return np.where(np.abs(places + onward - 0.5) < 0.5, onward, np.where(places < 0.5, size, -size))
