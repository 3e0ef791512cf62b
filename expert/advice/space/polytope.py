"""The geometry of a box cut by linear constraints: its nearest point, a uniform sample, and points on a grid in it.

Settings are (n_rows, n_inputs), and `low`, `high` and `steps` are (n_inputs,). Distances are in widths of the box.
"""

from collections.abc import Sequence

import numpy as np

from expert.advice.space.constraints import Constraints
from expert.errors import InputError
from expert.types import Bools, Floats

_ANCHORS, _MOVES_PER_INPUT = 32, 12
_REPAIRS, _NODES = 40, 2000
# Equalities are pairs of inequalities, which need this much room between them for the solver to see that they meet.
_ROOM = 1e-13


def project(settings: Floats, low: Floats, high: Floats, constraints: Constraints, moving: Bools) -> Floats:
    """The nearest settings that meet the constraints, changing only the `moving` inputs. A row with none stays.

    Each is a least-distance programme, which Lawson and Hanson turn into non-negative least squares.
    """
    from scipy.optimize import nnls

    settings = settings.copy()
    if not (moving := moving & constraints.involved & (high > low)).any():
        return settings
    inside = constraints.holds(settings) & ((low <= settings) & (settings <= high)).all(axis=1)
    rows = np.flatnonzero(~inside)
    normals, room = _faces(settings[rows], low, high, constraints, moving)
    system, target = np.vstack([-normals.T, np.zeros(len(normals))]), np.append(np.zeros(moving.sum()), 1)
    for row, spare in zip(rows, room, strict=True):
        system[-1] = -spare - _ROOM
        residual = system @ nnls(system, target, maxiter=50 * len(normals))[0] - target
        if residual[-1] < -1e-9:
            settings[row, moving] -= residual[:-1] / residual[-1] * (high - low)[moving]
    return settings.clip(low, high)


def corners(low: Floats, high: Floats, constraints: Constraints, rng: np.random.Generator) -> Floats:
    """Some dozens of settings on the polytope's corners and edges, found by projecting far random points onto it."""
    far = (low + high) / 2 + 2 * (high - low) * rng.normal(size=(_ANCHORS + 4 * constraints.involved.sum(), len(low)))
    return project(far, low, high, constraints, high > low)


def hit_and_run(count: int, low: Floats, high: Floats, constraints: Constraints, rng: np.random.Generator) -> Floats:
    """`count` settings, nearly uniform over those that meet the constraints, each from its own random walk."""
    moving = constraints.involved & (high > low)
    settings = rng.uniform(low, high, (count, len(low)))
    if not moving.any():
        return settings
    # Walking along the lines between corners keeps every equality.
    anchors = corners(low, high, constraints, rng)
    settings[:, moving] = anchors[:, moving].mean(axis=0)
    width = (high - low)[moving]
    normals, room = _faces(settings, low, high, constraints, moving)
    spokes = (anchors[:, moving] - anchors[:, moving].mean(axis=0)) / width
    for _ in range(_MOVES_PER_INPUT * moving.sum()):
        first, second = spokes[rng.integers(len(spokes), size=(2, count))]
        direction = first - second
        rates = direction @ normals.T
        reach = np.maximum(room, 0) / np.where(np.abs(rates) > 1e-9, rates, np.nan)
        ahead = np.where(rates > 1e-9, reach, 1e3).min(axis=1)
        behind = np.where(rates < -1e-9, reach, -1e3).max(axis=1)
        length = (behind + rng.uniform(size=count) * (ahead - behind))[:, None]
        settings[:, moving] += length * direction * width
        room -= length * rates
    return settings.clip(low, high)


def repair(settings: Floats, low: Floats, high: Floats, constraints: Constraints, steps: Floats) -> Floats:
    """Move stepped inputs, one step at a time, for as long as that brings a row nearer to meeting the constraints."""
    settings = settings.copy()
    stepped = (steps > 0) & constraints.involved
    if not stepped.any():
        return settings
    # Each limit is widened by what the other inputs can make up.
    others = constraints.matrix * ~stepped
    least = constraints.low - np.maximum(others * low, others * high).sum(axis=1)
    most = constraints.high - np.minimum(others * low, others * high).sum(axis=1)
    matrix = constraints.matrix * stepped
    sizes = np.abs(matrix) @ steps
    moves = np.vstack([np.zeros(len(steps)), np.diag(steps)[stepped], -np.diag(steps)[stepped]])
    rows = np.flatnonzero(~constraints.holds(settings))
    for _ in range(_REPAIRS):
        if not len(rows):
            break
        trials = (settings[rows, None] + moves).clip(low, high)
        sums = trials @ matrix.T
        misses = (np.maximum(np.maximum(least - sums, sums - most), 0) / np.where(sizes, sizes, np.inf)).sum(axis=2)
        best = misses.round(7).argmin(axis=1)
        settings[rows] = trials[np.arange(len(rows)), best]
        rows = rows[best > 0]
    return settings


def nearest_on_grid(
    setting: Floats, low: Floats, high: Floats, constraints: Constraints, steps: Floats
) -> Floats | None:
    """A setting near `setting`, (n_inputs,), in multiples of `steps`, by an integer programme, or None."""
    from scipy import optimize

    stepped = (steps > 0) & constraints.involved & (high > low)
    width = np.where(high > low, high - low, 1)
    unit, origin = np.where(stepped, steps, width), np.where(stepped, 0, low)
    matrix, offset = constraints.matrix * unit * (high > low), constraints.matrix @ origin
    sizes = np.abs(matrix).max(axis=1)
    # HiGHS meets a limit to 1e-7, so each row is scaled up until that is far less than any step.
    sizes = 1e-3 * np.where(sizes > 0, sizes, np.abs(constraints.matrix).max(axis=1))
    place, eye = (setting - origin) / unit, np.eye(len(setting))
    least, most = (low - origin) / unit, (high - origin) / unit
    least, most = np.where(stepped, [np.ceil(least - 1e-9), np.floor(most + 1e-9)], [least, most])
    # The variables are each input, and then its distance from where it was.
    found = optimize.milp(
        np.append(np.zeros_like(unit), unit / width),
        integrality=np.append(stepped, np.zeros_like(stepped)),
        bounds=(np.append(least, np.zeros_like(unit)), np.append(most, np.full_like(unit, np.inf))),
        constraints=[
            (
                np.hstack([matrix / sizes[:, None], np.zeros_like(matrix)]),
                (constraints.low - offset) / sizes,
                (constraints.high - offset) / sizes,
            ),
            (np.block([[eye, -eye], [-eye, -eye]]), -np.inf, np.append(place, -place)),
        ],
        options={"node_limit": _NODES, "mip_rel_gap": 0.05},
    ).x
    if found is None:
        return None
    found = found[: len(setting)]
    return np.clip(origin + unit * np.where(stepped, found.round(), found), low, high)


def contradiction(
    names: Sequence[str], low: Floats, high: Floats, constraints: Constraints, steps: Floats
) -> InputError:
    """The error for constraints that leave nothing of the box. It names an irreducible infeasible subset of them."""
    from scipy import optimize

    def at_all(some: Constraints) -> bool:
        system = (some.matrix, some.low, some.high)
        return optimize.milp(np.zeros(len(names)), constraints=system, bounds=(-np.inf, np.inf)).x is not None

    def in_box(some: Constraints) -> bool:
        return nearest_on_grid(low, low, high, some, np.zeros_like(steps)) is not None

    def on_steps(some: Constraints) -> bool:
        return nearest_on_grid(low, low, high, some, steps) is not None

    possible = next((test for test in (at_all, in_box) if not test(constraints)), on_steps)
    # The deletion filter: a constraint is dropped if the others contradict each other without it.
    kept = list(range(len(constraints)))
    for row in range(len(constraints)):
        others = [each for each in kept if each != row]
        if others and not possible(constraints.take(others)):
            kept = others
    conflicting = constraints.take(kept)
    texts = list(dict.fromkeys(conflicting.texts))
    listed = " and ".join(map(repr, texts))
    if possible is at_all:
        fault = "contradict each other. Drop or loosen one" if len(texts) > 1 else "contradicts itself. Correct it"
        return InputError(f"where: {listed} {fault}.", "where")
    limits = ", ".join(
        f"{names[column]} {low[column]:g}"
        + (f" to {high[column]:g}" if high[column] > low[column] else "")
        + (f" in steps of {steps[column]:g}" if steps[column] and possible is on_steps else "")
        for column in np.flatnonzero(conflicting.involved).tolist()
    )
    fault = "contradict each other" if len(texts) > 1 else "can't be met"
    return InputError(f"where: {listed} {fault} with {limits}. Loosen a constraint, a range or a step.", "where")


def _faces(
    settings: Floats, low: Floats, high: Floats, constraints: Constraints, moving: Bools
) -> tuple[Floats, Floats]:
    """The unit outward normals, (n_faces, n_moving), and each row's distance inside each face, (n_rows, n_faces)."""
    matrix = np.vstack([constraints.matrix, np.eye(len(low))[moving]])
    limits = np.concatenate([constraints.high, high[moving], -constraints.low, -low[moving]])
    matrix = np.vstack([matrix, -matrix])
    normals = (matrix * (high - low))[:, moving]
    lengths = np.linalg.norm(normals, axis=1)
    real = np.isfinite(limits) & (lengths > 0)
    return normals[real] / lengths[real, None], (limits[real] - settings @ matrix[real].T) / lengths[real]
