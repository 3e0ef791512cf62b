"""Splitting given runs into blocks so that the blocks take the least from the effects."""

from collections.abc import Sequence

import numpy as np

from expert.stats.least_squares import independent_columns
from expert.types import Floats, Ints

_MOST_STARTS, _MOST_PASSES = 24, 12
_WORK = 2e8
_RIDGE = 1e-6
# What each model counts for beside the one before it.
_PRIORITY = 0.02


def assign_blocks(models: Sequence[Floats], count: int, rng: np.random.Generator) -> Ints:
    """Each run's block, (n_runs,). Sizes differ by at most one.

    `models` are model matrices with a constant, (n_runs, n_terms), the most important first. Runs are swapped between
    blocks to maximise each one's D-criterion, as in Cook and Nachtsheim's interchange algorithm.
    """
    n_runs = len(models[0])
    bases = [np.linalg.qr(model[:, independent_columns(model)])[0] for model in models]
    # Each model's residual projection. The last block's share follows from the others', so ones stand in for it.
    residuals = np.array([(1 + _RIDGE) * np.eye(n_runs) - basis @ basis.T + 1 / n_runs for basis in bases])
    weights = np.array([_PRIORITY**rank for rank in range(len(models))])
    starts = int(np.clip(_WORK / (_MOST_PASSES * n_runs**2 * count**2 * len(models)), 1, _MOST_STARTS))
    found = []
    for _ in range(starts):
        # Once the first model is at its best no swap can help the others, so the last is optimised alone beforehand.
        blocks = _interchange(residuals[-1:], weights[:1], rng.permutation(n_runs) % count, count)[1]
        found.append(_interchange(residuals, weights, blocks, count))
    return max(found, key=lambda each: each[0])[1]


def _interchange(residuals: Floats, weights: Floats, blocks: Ints, count: int) -> tuple[float, Ints]:
    """The criterion and the blocks, once no swap of two runs helps."""
    marks = np.eye(count)[blocks]
    spread, own = residuals @ marks, residuals.diagonal(axis1=1, axis2=2)
    inverse = np.linalg.inv(marks.T @ spread)
    for _ in range(_MOST_PASSES):
        before = marks.copy()
        for run in range(len(marks)):
            # Swapping with each other run changes the blocks' information by a matrix of rank two.
            v, w = marks[run] - marks, spread - spread[:, run, None]
            apart, through = own + own[:, run, None] - 2 * residuals[:, run], v @ inverse
            ratios = (1 + (through * w).sum(2)) ** 2 + (through * v).sum(2) * (apart - (w @ inverse * w).sum(2))
            gains = weights @ np.log(ratios.clip(1e-300))
            if gains[other := gains.argmax()] > 1e-8:
                spread += (residuals[:, other] - residuals[:, run])[:, :, None] * v[other]
                marks[[run, other]] = marks[[other, run]]
                inverse = np.linalg.inv(marks.T @ spread)
        if (marks == before).all():
            break
    return float(-weights @ np.linalg.slogdet(inverse)[1]), marks.argmax(axis=1)
