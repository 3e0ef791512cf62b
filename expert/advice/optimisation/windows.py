"""Process windows: how far the inputs may drift from a setting, all at once, and stay in specification."""

from collections.abc import Callable

import numpy as np

from expert.advice.optimisation.goal import Goal
from expert.advice.space.region import Region
from expert.advice.space.resolution import inward, resolution
from expert.inference.surrogate.model import Surrogate
from expert.stats.least_squares import independent_columns
from expert.types import Bools, Floats, Ints

_CORNERS, _INNER_POINTS = 16, 4


def windows(model: Surrogate, region: Region, goal: Goal, settings: Floats) -> tuple[Floats, Floats]:
    """The low and high corners of a feasible box about each setting. All are (n_settings, n_inputs), in shop units.

    Each input is first pushed alone, each way, by bisection. That box then shrinks until its corners pass too.
    Where inputs have a fixed sum, the one with the most room makes it up, and its window is what that takes.
    """
    equalities = region.constraints.equalities
    if not equalities.involved[region.sliding].any():
        corners = _box(model, region, goal, settings, np.eye(len(region.low))[region.sliding], region.sliding)
    else:
        boxes = [_box(model, region, goal, row[None], *_directions(region, row)) for row in settings]
        corners = np.concatenate(boxes, axis=1)
    digits = np.where(region.width > 0, resolution(np.where(region.width > 0, region.width, 1)) / 1000, 0)
    low, high = inward(corners[0], corners[1], np.where(region.steps > 0, region.steps, digits))
    return np.minimum(low, settings), np.maximum(high, settings)


def _directions(region: Region, setting: Floats) -> tuple[Floats, Ints]:
    """How all inputs move when each free one rises by 1, (n_free, n_inputs), and the columns of the free ones."""
    equalities = region.constraints.equalities
    tied = region.sliding[equalities.involved[region.sliding]]
    tied = tied[np.argsort(-np.minimum(setting - region.low, region.high - setting)[tied], kind="stable")]
    balancing = tied[independent_columns(equalities.matrix[:, tied])]
    free = np.setdiff1d(region.sliding, balancing)
    directions = np.eye(len(setting))[free]
    directions[:, balancing] = -np.linalg.lstsq(equalities.matrix[:, balancing], equalities.matrix[:, free])[0].T
    return directions, free


def _box(model: Surrogate, region: Region, goal: Goal, settings: Floats, directions: Floats, sliding: Ints) -> Floats:
    """The low and the high corners, (2, n_settings, n_inputs), with each of `sliding` moving along its direction."""
    n_settings, n_inputs = settings.shape
    if not len(sliding):
        return np.stack([settings, settings])
    # Pushes are (n_settings, 2, n_sliding, n_inputs): down and up, for each input.
    room = np.stack([region.low - settings, region.high - settings], axis=1)
    pushes = room[:, :, sliding, None] * directions
    origins = np.broadcast_to(settings[:, None, None], pushes.shape)

    def inside(points: Floats) -> Bools:
        flat = np.clip(points.reshape(-1, n_inputs), region.low, region.high)
        return (goal.accepts(model.evaluate(flat)) & region.constraints.holds(flat)).reshape(points.shape[:-1])

    alone = _furthest(inside, origins.reshape(-1, n_inputs), pushes.reshape(-1, 1, n_inputs), halvings=9)
    pushes = pushes * alone.reshape(n_settings, 2, -1, 1)
    down, up = pushes.min(axis=1).sum(axis=1), pushes.max(axis=1).sum(axis=1)
    shares = _corners(model, region, goal, settings, pushes)
    offsets = (1 - shares) @ pushes[:, 0] + shares @ pushes[:, 1]
    together = _furthest(inside, settings, offsets, halvings=5)[:, None]
    return np.clip([settings + together * down, settings + together * up], region.low, region.high)


def _corners(model: Surrogate, region: Region, goal: Goal, settings: Floats, pushes: Floats) -> Floats:
    """The places to check in each box, (n_settings, n_places, n_sliding), from 0 at its low end to 1 at its high."""
    n_settings, _, n_sliding, n_inputs = pushes.shape
    rng = np.random.default_rng(0)
    inner = rng.uniform(size=(_INNER_POINTS, n_sliding))
    if 2**n_sliding <= _CORNERS:
        every = np.arange(2**n_sliding)[:, None] >> np.arange(n_sliding) & 1
        return np.tile(np.vstack([every, inner]), (n_settings, 1, 1))
    # There are too many corners, so take the worst one for each constraint, and a few others.
    faces = (settings[:, None, None] + pushes).reshape(-1, n_inputs)
    prediction = model.evaluate(faces)
    sums = faces @ np.vstack([region.constraints.matrix, np.eye(n_inputs)[region.constraints.equalities.involved]]).T
    violations = np.column_stack([prediction.novelty, goal.excesses(prediction), sums, -sums])
    violations = violations.reshape(n_settings, 2, n_sliding, -1)
    worst = violations.argmax(axis=1).transpose(0, 2, 1)
    others = np.vstack([rng.integers(2, size=(_CORNERS // 2, n_sliding)), inner])
    return np.hstack([worst, np.tile(others, (n_settings, 1, 1))])


def _furthest(inside: Callable[[Floats], Bools], origins: Floats, offsets: Floats, halvings: int) -> Floats:
    """By bisection, the share of its `offsets`, (n, n_points, n_inputs), that each origin can go with all inside."""

    def passes(rows: Ints, shares: Floats) -> Bools:
        return np.logical_and.reduce(inside(origins[rows, None] + shares[:, None, None] * offsets[rows]), axis=1)

    good = passes(np.arange(len(origins)), np.ones(len(origins))).astype(np.float64)
    rows = np.flatnonzero(good == 0)
    for halving in range(1, 1 + halvings * bool(len(rows))):
        # Halving the square root resolves a narrow window as well as a wide one.
        good[rows] += 0.5**halving * passes(rows, (good[rows] + 0.5**halving) ** 2)
    return good**2
