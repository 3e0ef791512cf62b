"""The best step under a linear model of the merit, for many starts at once.

SciPy solves such programmes one at a time, and would add a third to the service's memory.
"""

import numpy as np

from expert.types import Floats

_ITERATIONS = 30
_WALL_WEIGHT = 1e8
# Of equally good steps, this picks the shortest.
_DAMPING = 1e-4


def best_steps(excess: Floats, slopes: Floats, weights: Floats, least: Floats, most: Floats) -> Floats:
    """For each start, the `step` from `least` to `most` that minimises `weights @ max(excess + slopes @ step, 0)`.

    `excess` and `weights` are (n_starts, n_terms), `slopes` is (n_starts, n_terms, n_inputs), and the bounds and the
    result are (n_starts, n_inputs). This is a primal-dual interior-point method, in which the bounds are steep terms.
    """
    n_starts, _, n_inputs = slopes.shape
    scale = (most - least).max(axis=1, keepdims=True)
    # A term that no step can bring to its kink is the same function with the kink just out of reach.
    reach = np.abs(slopes).sum(axis=2) + 1
    excess = np.hstack([np.clip(excess / scale, -reach, reach), -most / scale, least / scale])
    identity = np.eye(n_inputs)
    rows = np.hstack([slopes, np.broadcast_to(np.vstack([identity, -identity]), (n_starts, 2 * n_inputs, n_inputs))])
    columns = rows.transpose(0, 2, 1)
    weights = np.hstack([weights, np.full((n_starts, 2 * n_inputs), _WALL_WEIGHT)])

    # A term's price runs from 0, where it is slack, to its weight, where it is over.
    price = np.minimum(weights / 2, 100.0)
    state = np.stack([price, weights - price, 100 / price, 100 / (weights - price)])
    step = np.zeros((n_starts, n_inputs, 1))
    for _ in range(_ITERATIONS):
        price, rest, slack, over = state
        gap = (price * slack + rest * over).mean(axis=1, keepdims=True)
        if gap.max() < 1e-8:
            break
        barrier = np.maximum(0.03 * gap, 1e-10)
        stiffness = 1 / (slack / price + over / rest)
        pull = excess + barrier / price - barrier / rest
        curvature = columns @ (stiffness[..., None] * rows)
        damping = _DAMPING + 1e-13 * curvature.max(axis=(1, 2), keepdims=True)
        target = np.linalg.solve(curvature + damping * identity, -columns @ (price + stiffness * pull)[..., None])
        rise = stiffness * (pull + (rows @ target)[..., 0])
        moves = np.stack([rise, -rise, (barrier - slack * rise) / price - slack, (barrier + over * rise) / rest - over])
        length = 0.995 / np.maximum((-moves / state).max(axis=(0, 2)), 0.995)[:, None]
        state = state + length * moves
        step += length[..., None] * (target - step)
    return np.clip(step[..., 0] * scale, least, most)
