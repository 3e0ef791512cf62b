"""Bayesian optimisation: the runs with the greatest expected improvement times probability of feasibility."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.advice.optimisation.goal import Aim
from expert.advice.optimisation.posterior import Posterior
from expert.advice.space.region import Region
from expert.advice.space.settings import measured
from expert.advice.space.specification import Specification, span
from expert.errors import InputError
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Bools, Floats, Ints

MOST_RUNS = 200
"""The posterior of a larger table is of its best runs and an even sample of the rest."""
_FEWEST_RUNS = 3
_SCREENED, _PARENTS, _CHILDREN = 1024, 8, 24
_RADII = (0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.02, 0.02, 0.01, 0.005, 0.002)
_BATCH_GAP, _PARENT_GAP, _SAME_RUN = 0.05, 0.1, 5e-4
# A run counts as being in the region if it misses it by less than this share of each range.
_NEAR = 0.02


@dataclass(frozen=True)
class Improvement:
    """The acquisition function. Costs are the aim, signed so that less is better."""

    model: Surrogate
    aim: Aim
    wanted: Specification
    posterior: Posterior | None
    """None if the aim is an input, which is known exactly."""
    made: Floats
    """The settings of the runs so far, the least expected cost first."""
    incumbent: float
    """The cost to beat."""
    best_row: int | None
    """Among the card's runs, the best as measured of those in the region that met the targets."""

    @classmethod
    def of(cls, model: Surrogate, aim: Aim, wanted: Specification, region: Region) -> Self:
        """Fit to the runs on the model's card. Raises InputError if there are too few."""
        settings, outputs = measured(model)
        as_measured = Prediction(outputs, outputs, outputs, outputs, np.zeros(len(outputs)))
        costs = aim.cost(settings, as_measured)
        rows = np.flatnonzero(np.isfinite(costs) & np.isfinite(settings).all(axis=1))
        if len(rows) < _FEWEST_RUNS:
            raise InputError(
                f"{aim.direction}: {model.name!r} has {len(rows)} runs with {aim.name}, too few to improve on. "
                "Use solve, which needs none.",
                aim.direction,
            )
        made, posterior = settings[rows], None
        if aim.column >= settings.shape[1]:
            level = _without_block_effects(model, aim, rows, made, costs[rows])
            kept = _best_and_sample(level)
            posterior = Posterior.fit(model.card.inputs, made[kept], level[kept])
        expected = posterior.at(made)[0] if posterior else costs[rows]
        misses = np.abs(region.nearest(made) - made) / [span(each) for each in model.card.inputs]
        counts = wanted.met(as_measured)[rows] & (misses < _NEAR).all(axis=1)
        # With nothing to beat, any run that meets the targets improves, and a better one improves more.
        incumbent = expected[counts].min() if counts.any() else expected.max() + np.ptp(expected) + 1e-3
        best_row = int(rows[counts][costs[rows][counts].argmin()]) if counts.any() else None
        return cls(model, aim, wanted, posterior, made[np.lexsort([expected, ~counts])], incumbent, best_row)

    def batch(self, region: Region, count: int, rng: np.random.Generator) -> tuple[Floats, bool]:
        """Up to `count` distinct runs, (n_runs, n_inputs), and whether they are new. Repeats come only if none is.

        Each is chosen as if those before it had come out as expected, which is Ginsbourger's kriging believer.
        """
        state, runs = self, np.empty((0, len(region.low)))
        screened = np.vstack([region.sample(_SCREENED, rng), region.nearest(self.made[:_PARENTS])])
        for _ in range(count):
            settings, scores = state._climb(region, screened, runs, rng)
            if not len(settings):
                break
            ranked = settings[np.argsort(-scores, kind="stable")]
            run = next((each for each in ranked if not self._is_made(each)), None)
            if run is None:
                return (runs, True) if len(runs) else (ranked[:1], False)
            runs, state = np.vstack([runs, run]), state._conditioned_on(run)
        if not len(runs):
            raise InputError(f"{self.model.name!r} has no finite answer here. Check the fixed values.", "fixed")
        return runs, True

    def score(self, settings: Floats) -> Floats:
        """The logarithm of the expected improvement times the probability of meeting the targets, (n_rows,)."""
        mean, deviation, probability = self._predict(settings)
        return log_expected_improvement(self.incumbent - mean, deviation) + np.log(probability.clip(1e-300))

    def _predict(self, settings: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost's mean and standard deviation, and the probability of meeting the targets."""
        if self.posterior and not self.wanted.names:
            return (*self.posterior.at(settings), np.ones(len(settings)))
        prediction = self.model.evaluate(settings)
        probability = self.wanted.probability(prediction)
        if self.posterior:
            return (*self.posterior.at(settings), probability)
        return self.aim.cost(settings, prediction), np.full(len(settings), 1e-4), probability

    def _conditioned_on(self, run: Floats) -> Self:
        (mean,), _, (probability,) = self._predict(run[None])
        incumbent = min(self.incumbent, mean) if probability > 0.5 else self.incumbent
        return replace(self, posterior=self.posterior and self.posterior.conditioned_on(run), incumbent=incumbent)

    def _climb(
        self, region: Region, screened: Floats, taken: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Random search ever closer to the best settings, clear of those `taken`. Returns all tried, with scores."""

        def tried(settings: Floats) -> tuple[Floats, Floats]:
            scores = self.score(settings)
            clear = np.isfinite(scores) & (region.distance(settings[:, None], taken) >= _BATCH_GAP).all(axis=1)
            return settings[clear], scores[clear]

        settings, scores = tried(screened)
        for radius in _RADII:
            parents = settings[region.distinct(settings, np.argsort(-scores, kind="stable"), _PARENTS, _PARENT_GAP)]
            # The improvement often peaks just beside the best run, where it is itself next to nothing.
            children = np.repeat(np.vstack([parents, screened[_SCREENED : _SCREENED + 1]]), _CHILDREN, axis=0)
            moves = rng.normal(0, 1, children.shape) * (rng.uniform(size=children.shape) < 0.7)
            children += moves * np.maximum(radius * region.width, region.steps)
            more, more_scores = tried(region.nearest(children))
            settings, scores = np.vstack([settings, more]), np.append(scores, more_scores)
        return settings, scores

    def _is_made(self, run: Floats) -> bool:
        same: Bools = np.abs(self.made - run) < _SAME_RUN * np.array([span(each) for each in self.model.card.inputs])
        return bool(same.all(axis=1).any())


def log_expected_improvement(margin: Floats, deviation: Floats) -> Floats:
    """log E[max(margin + deviation * Z, 0)] for a standard normal Z. It keeps its slope where the value underflows."""
    from scipy.special import erfcx, ndtr

    z = margin / deviation
    near, far = z.clip(-1, None), z.clip(None, -1)
    with np.errstate(over="ignore"):
        direct = np.log(near * ndtr(near) + np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi))
        # This is 1 less the Mills ratio times |z|, which tends to 1 / z^2 and loses its digits on the way.
        rest = np.where(far > -1e3, 1 + far * np.sqrt(np.pi / 2) * erfcx(-far / np.sqrt(2)), far**-2.0)
        tail = np.log(rest) - far**2 / 2 - np.log(2 * np.pi) / 2
    return np.log(deviation) + np.where(z > -1, direct, tail)


def _without_block_effects(model: Surrogate, aim: Aim, rows: Ints, settings: Floats, costs: Floats) -> Floats:
    """The costs as they would be in the average block, which is what the model predicts."""
    if model.card.blocks is None:
        return costs
    blocks = np.unique(np.array(model.card.blocks.of_rows)[rows], return_inverse=True)[1]
    errors = costs - aim.cost(settings, model.evaluate(settings))
    return costs - (np.bincount(blocks, errors) / np.bincount(blocks))[blocks]


def _best_and_sample(costs: Floats) -> Ints:
    ranking, half = costs.argsort(kind="stable"), MOST_RUNS // 2
    if len(ranking) <= MOST_RUNS:
        return ranking
    return np.append(ranking[:half], ranking[np.linspace(half, len(ranking) - 1, half).astype(np.int64)])
