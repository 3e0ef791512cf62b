"""The linear programme inside each round of the search: the best step under a linear model of the merit."""

from typing import NamedTuple

import numpy as np

from expert.types import Floats

# A small cost on moving picks the shortest of equally good steps.
_MOVE_COST = 1e-6
# HiGHS meets a constraint to 1e-7, which is coarser than the search's clearances, so steps are in finer units.
_UNIT = 1e-3


class Walls(NamedTuple):
    """Hard limits, `low <= matrix @ step <= high`. `matrix` is (n_walls, n_inputs), the ends (n_starts, n_walls)."""

    matrix: Floats
    low: Floats
    high: Floats


def best_steps(
    excess: Floats, slopes: Floats, weights: Floats, least: Floats, most: Floats, walls: Walls | None = None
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
    if walls is not None:
        sums = sparse.block_diag([walls.matrix] * len(most))
        system = sparse.hstack([sums, -sums, sparse.coo_array((sums.shape[0], excess.size))])
        constraints.append((system, (walls.low / unit).ravel(), (walls.high / unit).ravel()))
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
