"""Screening designs, on the cube from -1 to 1. Both kinds come from Paley's conference matrices."""

import numpy as np

from expert.types import Floats


def definitive_screening(n_factors: int, order: int) -> Floats | None:
    """Jones and Nachtsheim's design less its centre run, (2 * order, n_factors). None if there is none of this size."""
    matrix = _conference(order) if order >= n_factors else None
    return None if matrix is None else np.vstack([matrix, -matrix])[:, :n_factors]


def plackett_burman(n_factors: int, runs: int) -> Floats | None:
    """An orthogonal two-level design, (runs, n_factors). None if there is none of this size."""
    if runs % 4 or runs <= n_factors:
        return None
    if (skew := _conference(runs)) is not None:
        hadamard = skew + np.eye(runs)
    elif runs % 8 and (half := _conference(runs // 2)) is not None:
        hadamard = np.kron([[1, 1], [1, -1]], half) + np.kron([[1, -1], [-1, -1]], np.eye(runs // 2))
    else:
        return None
    return (hadamard * hadamard[:, :1])[:, 1 : n_factors + 1]


def _conference(order: int) -> Floats | None:
    """A matrix of orthogonal columns, with 0 on its diagonal and 1 or -1 elsewhere. Skew if 4 divides its order."""
    if order % 2 or order < 4:
        return None
    if (core := _jacobsthal(order - 1)) is not None:
        edge = np.ones((1, order - 1))
        return np.block([[np.zeros((1, 1)), edge], [edge.T if order % 4 else -edge.T, core]])
    if order % 8 == 0 and (half := _conference(order // 2)) is not None:
        unit = np.eye(order // 2)
        return np.block([[half, half + unit], [half - unit, -half]])
    return None


def _jacobsthal(size: int) -> Floats | None:
    """Whether each difference is a square, in the field of `size` elements: an odd prime, or the square of one."""
    prime = next(factor for factor in range(3, size + 1) if size % factor == 0)
    if size not in (prime, prime**2):
        return None
    character = np.full(prime, -1.0)
    character[np.arange(prime) ** 2 % prime], character[0] = 1, 0
    # An element is a + b * sqrt(n) for a non-square n, and is a square when its norm is one.
    b, a = (part[:, None] - part for part in np.divmod(np.arange(size), prime))
    return character[(a if size == prime else a**2 - character.argmin() * b**2) % prime]
