"""Designs for a response surface, on the cube from -1 to 1. Each is (n_runs, n_factors), with no centre runs."""

from itertools import combinations, count, product

import numpy as np

from expert.advice.design.fractions import walsh
from expert.types import Floats

# Optimising a larger hypercube takes many seconds, and one with so many runs is nearly even as it is drawn.
_MAX_OPTIMISED_CELLS = 2500


def central_composite(n_factors: int) -> Floats:
    """A face-centred central composite design: corners and the middle of each face, so no run leaves the ranges."""
    faces = np.vstack([-np.eye(n_factors), np.eye(n_factors)])
    return faces if n_factors == 1 else np.vstack([_corners(n_factors), faces])


def box_behnken(n_factors: int) -> Floats:
    """Each pair of factors at its four corners, with the others at their middles. No run has every factor extreme."""
    blocks = []
    for pair in combinations(range(n_factors), 2):
        blocks.append(np.zeros((4, n_factors)))
        blocks[-1][:, pair] = list(product((-1, 1), repeat=2))
    return np.vstack(blocks)


def latin_hypercube(n_factors: int, runs: int, rng: np.random.Generator) -> Floats:
    """Each factor takes `runs` evenly spaced values once, paired so as to minimise the centred discrepancy."""
    from scipy.stats.qmc import LatinHypercube

    if runs == 1:
        return rng.uniform(-1, 1, (1, n_factors))
    optimization = "random-cd" if runs * n_factors <= _MAX_OPTIMISED_CELLS else None
    centres = LatinHypercube(n_factors, scramble=False, optimization=optimization, rng=rng).random(runs)
    return np.linspace(-1, 1, runs)[(centres * runs).astype(int)]


def _corners(n_factors: int) -> Floats:
    """A two-level design of resolution V: from five factors on a fraction, which still parts all two-way effects.

    Each factor is a Walsh function. The product of two is the function at the XOR of their indices, so no index may
    be the XOR of three others or fewer.
    """
    indices: list[int] = []
    for _ in range(n_factors):
        taken = {a ^ b ^ c for a, b, c in product([0, *indices], repeat=3)}
        indices.append(next(index for index in count() if index not in taken))
    return walsh(2 ** indices[-1].bit_length(), indices)
