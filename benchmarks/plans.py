"""An optimal plan of 6 factors and 40 runs, beside plain coordinate exchange: `python -m benchmarks.plans`."""

import time
from itertools import combinations_with_replacement, product

import numpy as np

import expert
from benchmarks.common import print_markdown

FACTORS, RUNS, SEEDS, STARTS = 6, 40, 3, 50
_PAIRS = list(combinations_with_replacement(range(FACTORS + 1), 2))


def quadratic(x):
    return np.column_stack([np.ones(len(x)), x])[:, _PAIRS].prod(axis=2)


# The mean of x x' over the cube, which three Gauss points on each axis give exactly.
_NODES, _WEIGHTS = (np.array(list(product(each, repeat=FACTORS))) for each in np.polynomial.legendre.leggauss(3))
MOMENTS = quadratic(_NODES).T * _WEIGHTS.prod(axis=1) @ quadratic(_NODES) / 2**FACTORS


def loss(criterion, information):
    """Less is better: 1 / det(X'X / n) ^ (1 / p), or the mean variance of prediction."""
    if criterion == "D":
        return np.exp(-np.linalg.slogdet(information / RUNS)[1] / len(MOMENTS))
    return np.linalg.solve(information, MOMENTS).trace(axis1=-2, axis2=-1)


def loss_of(criterion, x):
    return loss(criterion, quadratic(x).T @ quadratic(x))


def by_plan(criterion, seed):
    factors = {f"x{index}": "-1..1" for index in range(FACTORS)}
    rows = expert.plan(factors, RUNS, criterion=criterion, seed=seed)["results"]
    return np.array([[row[name] for name in factors] for row in rows])


def by_coordinates(criterion, starts):
    """Meyer and Nachtsheim's algorithm on three levels, which works the criterion out anew for every trial."""
    rng, found = np.random.default_rng(0), []
    for _ in range(starts):
        x, before = rng.uniform(-1, 1, (RUNS, FACTORS)), np.inf
        rows = quadratic(x)
        while (now := loss_of(criterion, x)) < before - 1e-9:
            before = now
            for run, factor in product(range(RUNS), range(FACTORS)):
                trials = np.where(np.arange(FACTORS) == factor, [[-1], [0], [1]], x[run])
                terms = quadratic(trials)
                others = rows.T @ rows - np.outer(rows[run], rows[run])
                best = loss(criterion, others + terms[:, :, None] * terms[:, None]).argmin()
                x[run], rows[run] = trials[best], terms[best]
        found.append(x)
    return min(found, key=lambda x: loss_of(criterion, x))


def measure(criterion, label, work, argument):
    start = time.process_time()
    x = work(criterion, argument)
    return [criterion, label, f"{loss_of(criterion, x):.4f}", f"{time.process_time() - start:.1f}"]


def rows():
    for criterion in "DI":
        for seed in range(SEEDS):
            yield measure(criterion, f"`plan`, seed {seed}", by_plan, seed)
        yield measure(criterion, f"Coordinate exchange, {STARTS} starts", by_coordinates, STARTS)


if __name__ == "__main__":
    print_markdown(["Criterion", "Plan", "Loss", "CPU seconds"], rows())
