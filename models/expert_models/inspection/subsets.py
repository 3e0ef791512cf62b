"""The exhaustive search for the subset of parameters that decides right most often.

Both published decisions have one form: a row is decided right if, for each of a few conditions, the sum of its
parameters' `gains` over the subset reaches its `need`. The parameters are split into halves. For a subset of the
first half, the subsets of the second that make up the shortfall are a ready-made row of bits. Rows of bits are
then added up over the table with carry-save adders, 64 subsets to a machine word.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from expert.types import Bools, Floats, Ints

EXACT_COLUMNS = 24
EXACT_CONDITIONS = 6000
"""Rows x (classes - 1). Past either limit, the search is exhaustive only among `SHORTLIST` columns."""
SHORTLIST = 18
_SAMPLED_CONDITIONS = 30_000
_BLOCK = 256  # subsets of the first half at a time, so that the adders work in the cache

_Small = NDArray[np.int8]
_Words = NDArray[np.uint64]


class Search(NamedTuple):
    subsets: Bools
    """(n_sizes, n_columns): the best subset of 1, 2, 3... columns."""
    accuracy: Floats
    """(n_sizes,): their accuracy on the rows that were searched, which is optimistic."""
    exact: bool

    @property
    def best(self) -> Bools:
        """The most accurate subset, and the smallest in a tie."""
        return self.subsets[self.accuracy.argmax()]


def search_votes(ballots: Bools, y: Ints) -> Search:
    """Search for the vote on type. `ballots` is (n_rows, n_classes, n_columns). A tie goes to the first class."""
    rows, n_classes = np.arange(len(y))[:, None], ballots.shape[1]
    rivals = (y[:, None] + np.arange(1, n_classes)) % n_classes
    gains = ballots[rows, y[:, None]].astype(np.int8) - ballots[rows, rivals]
    return _search(gains, [(rivals < y[:, None]).astype(np.int8)])


def search_outside(outside: Bools, defective: Bools) -> Search:
    """Search every subset and threshold for sound or defective. `outside` is (n_rows, n_columns)."""
    gains = (outside * np.where(defective, 1, -1)[:, None]).astype(np.int8)
    counts = range(1, min(outside.shape[1], EXACT_COLUMNS) + 1)
    needs = [np.where(defective, count, 1 - count).astype(np.int8)[:, None] for count in counts]
    return _search(gains[:, None], needs, smallest=counts)


def _search(gains: _Small, needs: Sequence[_Small], smallest: Sequence[int] = (1,)) -> Search:
    """`gains` is (n_rows, n_conditions, n_columns). Each of `needs` is tried, on subsets from its `smallest` size."""
    n_rows, n_conditions, n_columns = gains.shape
    exact = n_rows * n_conditions <= (_SAMPLED_CONDITIONS if n_columns <= SHORTLIST else EXACT_CONDITIONS)
    exact &= n_columns <= EXACT_COLUMNS
    columns = list(range(n_columns))
    if not exact:
        rows = np.random.default_rng(0).permutation(n_rows)[: _SAMPLED_CONDITIONS // n_conditions]
        gains, needs = gains[rows], [need[rows] for need in needs]
        columns = _shortlist(gains, needs)
    halves = _Halves(gains[:, :, columns])
    for need, size in zip(needs, smallest, strict=True):
        halves.improve(need, size)
    subsets = np.zeros((len(columns), n_columns), dtype=bool)
    subsets[:, columns] = halves.winners[1:]
    return Search(subsets, halves.right[1:] / len(gains), exact)


def _shortlist(gains: _Small, needs: Sequence[_Small]) -> list[int]:
    """Columns by forward selection: each is the one that helps those before it most."""
    chosen: list[int] = []
    while len(chosen) < min(SHORTLIST, gains.shape[2]):
        sums = gains + gains[:, :, chosen].sum(axis=2, keepdims=True, dtype=np.int8)
        right = np.max([(sums >= need[..., None]).all(axis=1).sum(axis=0) for need in needs[: len(chosen) + 1]], axis=0)
        right[chosen] = -1
        chosen.append(int(right.argmax()))
    return sorted(chosen)


class _Halves:
    """The tables of both halves, and the best subset of each size so far."""

    def __init__(self, gains: _Small) -> None:
        n_columns = gains.shape[2]
        split = n_columns // 2
        self._first, first_sums = _all_subsets(gains[:, :, :split])
        self._second, second_sums = _all_subsets(gains[:, :, split:])
        self._first_sums, self._most = first_sums, second_sums.max(axis=2, keepdims=True)
        self._reach = reach = n_columns - split
        # _enough[row, condition, shortfall + reach] has a bit for each subset of the second half.
        words = -(-len(self._second) // 64)
        enough = np.zeros((*gains.shape[:2], 2 * reach + 2, 8 * words), dtype=np.uint8)
        for shortfall in range(-reach, reach + 1):
            bits = np.packbits(second_sums >= shortfall, axis=2)
            enough[:, :, shortfall + reach, : bits.shape[2]] = bits
        self._enough = enough.view(np.uint64)
        self.right = np.full(n_columns + 1, -1)
        self.winners = np.zeros((n_columns + 1, n_columns), dtype=bool)

    def improve(self, need: _Small, smallest: int) -> None:
        shortfall = need[..., None] - self._first_sums
        possible = (shortfall <= self._most).all(axis=1)
        certain = (shortfall <= -self._reach).all(axis=(1, 2))
        first_sizes, bound = self._first.sum(axis=1), possible.sum(axis=0)
        edges = np.searchsorted(self._second.sum(axis=1), np.arange(self._reach + 2))
        # A subset of the first half is skipped if, at its very best, it beats no size that it could be part of.
        to_beat = np.where(np.arange(len(self.right)) >= smallest, self.right, np.inf)
        weakest = np.lib.stride_tricks.sliding_window_view(to_beat, self._reach + 1).min(axis=1)
        hopeful = np.flatnonzero(bound > weakest[first_sizes])
        for start in range(0, len(hopeful), _BLOCK):
            block = hopeful[start : start + _BLOCK]
            lookup = shortfall[:, :, block].clip(-self._reach, self._reach + 1) + np.int8(self._reach)
            open_rows = np.flatnonzero(possible[:, block].any(axis=1) & ~certain).tolist()
            counts = _count_bits((self._decided(row, lookup[row]) for row in open_rows), len(block), len(self._second))
            tallest = np.maximum.reduceat(counts, edges[:-1], axis=1).astype(np.int64) + certain.sum()
            sizes = first_sizes[block, None] + np.arange(self._reach + 1)
            for size in range(max(smallest, sizes.min()), sizes.max() + 1):
                first, part = np.unravel_index(np.where(sizes == size, tallest, -1).argmax(), sizes.shape)
                if sizes[first, part] == size and tallest[first, part] > self.right[size]:
                    second = edges[part] + counts[first, edges[part] : edges[part + 1]].argmax()
                    self.right[size] = tallest[first, part]
                    self.winners[size] = np.concatenate([self._first[block[first]], self._second[second]])

    def _decided(self, row: int, lookup: _Small) -> _Words:
        """A bit for each pair of half subsets that decides `row` right."""
        bits = self._enough[row, 0].take(lookup[0], axis=0)
        for condition in range(1, len(lookup)):
            bits &= self._enough[row, condition].take(lookup[condition], axis=0)
        return bits


def _all_subsets(gains: _Small) -> tuple[Bools, _Small]:
    """Every subset of the columns, smallest first, and its sums, (n_rows, n_conditions, n_subsets)."""
    n_columns = gains.shape[2]
    numbers = np.arange(2**n_columns)
    numbers = numbers[np.bitwise_count(numbers).argsort(kind="stable")]
    subsets = (numbers[:, None] >> np.arange(n_columns) & 1).astype(bool)
    sums = np.tensordot(gains.astype(np.float32), subsets.T.astype(np.float32), axes=1)
    return subsets, sums.astype(np.int8)


def _count_bits(arrays: Iterable[_Words], n_rows: int, n_bits: int) -> NDArray[np.uint16]:
    """How many of `arrays` have each bit set, (n_rows, n_bits). The arrays are used up."""
    levels: list[list[_Words]] = [[] for _ in range(16)]
    for carry in arrays:
        for waiting in levels:
            if len(waiting) < 2:
                waiting.append(carry)
                break
            other, total = waiting.pop(), waiting[0]
            both = total & other
            total ^= other
            np.bitwise_and(total, carry, out=other)
            total ^= carry
            carry = np.bitwise_or(both, other, out=other)
    counts = np.zeros((n_rows, n_bits), dtype=np.uint16)
    for waiting in reversed(levels):
        if waiting:  # Only the top levels are empty.
            counts += counts
        for bits in waiting:
            counts += np.unpackbits(bits.view(np.uint8), axis=1, count=n_bits)
    return counts
