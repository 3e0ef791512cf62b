"""Regular two-level fractions and their blocks.

Each factor is a Walsh function, known by its index. The product of two is the function at the XOR of their indices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from expert.types import Floats, Ints

MAX_FRACTION_RUNS = 256
_BEAM = 24
# No fraction of up to 256 runs has a higher resolution than this.
_LONGEST_WORD = 9


@dataclass(frozen=True)
class Fraction:
    """A two-level design of `runs` runs, a power of two. With no words, it is the full factorial."""

    runs: int
    indices: tuple[int, ...]
    words: tuple[int, ...] = ()
    """The word length pattern: how many words of the defining relation have 3 letters, 4 letters, and so on."""

    @classmethod
    def of(cls, n_factors: int, runs: int) -> Self:
        """The fraction with the least aberration that a beam search finds. `n_factors < runs <= 2**n_factors`."""
        basic = tuple(1 << bit for bit in range(runs.bit_length() - 1))
        if len(basic) == n_factors:
            return cls(runs, basic)
        every = np.arange(1, runs)
        # A search among all columns can strand itself at resolution III, which those of odd weight never have.
        pools = [pool for pool in (every, every[np.bitwise_count(every) % 2 == 1]) if len(pool) >= n_factors]
        words, indices = min(_beam_search(basic, pool, n_factors, runs) for pool in pools)
        return cls(runs, indices, words)

    @property
    def resolution(self) -> int | None:
        """The length of the shortest word, and None for a full factorial."""
        return next((length for length, count in enumerate(self.words, start=3) if count), None)

    def corners(self) -> Floats:
        """The runs, (runs, n_factors), at -1 and 1."""
        return walsh(self.runs, self.indices)

    def blocks(self, count: int) -> Ints | None:
        """Each run's block, confounded with no main effect and with the fewest two-factor interactions found.

        None unless `count` is a power of two for which that can be done.
        """
        if count == 1:
            return np.zeros(self.runs, dtype=np.int64)
        if count & (count - 1) or count >= self.runs:
            return None
        indices = np.array(self.indices)
        pairs = np.bincount((indices[:, None] ^ indices).ravel(), minlength=self.runs)
        costs = pairs + 1 / (1 + np.bitwise_count(np.arange(self.runs)))
        costs[[0, *self.indices]] = np.inf
        # Each group lists the indices that are confounded with blocks. Those at 1, 2, 4 and so on generate it.
        groups = [np.array([0])]
        for _ in range(count.bit_length() - 1):
            grown = [np.append(group, group ^ index) for group in groups for index in range(1, self.runs)]
            distinct = {frozenset(each.tolist()): each for each in grown if np.isfinite(costs[each[1:]].sum())}
            groups = sorted(distinct.values(), key=lambda group: costs[group[1:]].sum())[:_BEAM]
        if not groups:
            return None
        powers = 1 << np.arange(count.bit_length() - 1)
        return (walsh(self.runs, groups[0][powers].tolist()) < 0) @ powers


def walsh(runs: int, indices: Sequence[int]) -> Floats:
    """The Walsh functions at `indices`, (runs, n_indices)."""
    return (-1.0) ** np.bitwise_count(np.arange(runs)[:, None] & np.array(indices))


def _beam_search(
    basic: tuple[int, ...], pool: Ints, n_factors: int, runs: int
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Add a factor at a time, keeping a design for each of the best few word length patterns."""
    bits = (walsh(runs, range(runs)) < 0).astype(np.int64)
    beam: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), basic)]
    for size in range(len(basic) + 1, n_factors + 1):
        polynomials, found = _krawtchouk(size), {}
        for _, indices in beam:
            free = np.setdiff1d(pool, indices)
            weights = bits[list(indices)].sum(axis=0) + bits[free]
            # MacWilliams's identities give the words from the runs' weights, without listing the defining relation.
            patterns = polynomials[weights].sum(axis=1) // runs
            for pattern, index in zip(patterns.tolist(), free.tolist(), strict=True):
                found[tuple(pattern)] = (*indices, index)
        beam = sorted(found.items())[:_BEAM]
    return beam[0]


def _krawtchouk(size: int) -> Ints:
    """Krawtchouk's polynomials, (size + 1, n_lengths): at each weight of a run, for each length of a word."""

    def value(weight: int, length: int) -> int:
        return sum((-1) ** j * math.comb(weight, j) * math.comb(size - weight, length - j) for j in range(length + 1))

    return np.array([[value(weight, length) for length in range(3, _LONGEST_WORD + 1)] for weight in range(size + 1)])
