"""Rounding the settings that a search found to the fewest digits that keep them as good."""

import numpy as np

from expert.advice.optimisation.goal import Goal
from expert.advice.space.region import MOST_FINER, Region
from expert.inference.surrogate.model import Surrogate
from expert.types import Floats

# A digit is added if rounding costs an aim, or adds to a target's miss, over this share of its range. By digits added.
_LOSSES = {0: 2e-4, 1: 7e-4}
_NEIGHBOURS = 48


def round_off(model: Surrogate, region: Region, goal: Goal, settings: Floats) -> Floats:
    """Each of `settings`, (n_rows, n_inputs), moved to the best of the round settings about it.

    One that was in specification, or inside the data, stays so. It keeps its digits if no round setting does that.
    """
    settings, pending = settings.copy(), np.arange(len(settings))
    weights, floors = goal.weights_and_floors()
    before = model.evaluate(settings)
    costs = np.maximum(goal.terms(settings, before), floors)[:, 1:]
    scales = np.minimum(weights[1:], 1)
    met, allowed = goal.specification.each_met(before), goal.allows(before)
    rng = np.random.default_rng(0)
    for finer in range(MOST_FINER + 1):
        grid = region.rounded(finer)
        moves = rng.integers(-1, 2, (_NEIGHBOURS, settings.shape[1])) * (grid.steps - region.steps)
        moves[0] = 0
        for row in pending:
            trials = grid.nearest(settings[row] + moves)
            prediction = model.evaluate(trials)
            changes = (np.maximum(goal.terms(trials, prediction), floors)[:, 1:] - costs[row]) * scales
            # The sides of ramps trade against each other, and no other terms may.
            sides = changes.shape[1] - (len(goal.compromise.weights()) if goal.compromise else 0)
            losses = np.maximum(changes[:, :sides].max(axis=1, initial=0), changes[:, sides:].sum(axis=1))
            kept = (goal.specification.each_met(prediction) >= met[row]).all(axis=1) & np.isfinite(losses)
            kept &= (goal.allows(prediction) >= allowed[row]) & (losses <= _LOSSES.get(finer, np.inf))
            if kept.any():
                gaps = (np.abs(trials - settings[row]) / np.where(region.width, region.width, 1)).sum(axis=1)
                settings[row] = trials[np.where(kept, losses + 1e-3 * gaps, np.inf).argmin()]
                pending = pending[pending != row]
        if not len(pending):
            break
    return settings
