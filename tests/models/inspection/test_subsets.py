"""The subset search against brute force."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from expert_models.inspection import subsets
from expert_models.inspection.subsets import search_outside, search_votes

SHAPES = {"seed": st.integers(0, 10**6), "n_rows": st.integers(1, 70), "n_columns": st.integers(1, 8)}


def random_votes(seed, n_rows, n_classes, n_columns):
    random = np.random.default_rng(seed)
    y = random.integers(n_classes, size=n_rows)
    voted = random.integers(-1, n_classes, size=(n_rows, n_columns))
    voted = np.where(random.random(voted.shape) < random.random(n_columns) / 2, y[:, None], voted)
    return voted[:, None] == np.arange(n_classes)[:, None], y


def assert_best_of_each_size(search, accuracy, n_columns):
    best = {}
    for subset in map(np.array, product([False, True], repeat=n_columns)):
        if size := subset.sum():
            best[size] = max(best.get(size, 0), accuracy(subset))
    assert search.exact
    assert search.subsets.sum(axis=1).tolist() == list(range(1, n_columns + 1))
    assert search.accuracy.tolist() == [best[size] for size in sorted(best)] == list(map(accuracy, search.subsets))


def vote_accuracy(ballots, y):
    return lambda subset: np.mean(ballots[:, :, subset].sum(axis=2).argmax(axis=1) == y)


@given(n_classes=st.integers(2, 5), **SHAPES)
def test_the_search_for_type_is_exact(seed, n_rows, n_classes, n_columns):
    ballots, y = random_votes(seed, n_rows, n_classes, n_columns)
    assert_best_of_each_size(search_votes(ballots, y), vote_accuracy(ballots, y), n_columns)


def test_it_is_exact_across_blocks_and_words(monkeypatch):
    monkeypatch.setattr(subsets, "_BLOCK", 7)
    ballots, y = random_votes(1, 90, 3, 13)
    assert_best_of_each_size(search_votes(ballots, y), vote_accuracy(ballots, y), 13)


@given(**SHAPES)
def test_the_search_for_sound_or_defective_is_exact_over_thresholds_too(seed, n_rows, n_columns):
    random = np.random.default_rng(seed)
    defective = random.random(n_rows) < 0.6
    outside = random.random((n_rows, n_columns)) < 0.15 + defective[:, None] * random.random(n_columns)

    def accuracy(subset):
        counts = outside[:, subset].sum(axis=1)
        return max(np.mean((counts > allowed) == defective) for allowed in range(subset.sum()))

    assert_best_of_each_size(search_outside(outside, defective), accuracy, n_columns)


def test_a_wide_table_is_searched_by_shortlist_and_says_so():
    ballots, y = random_votes(0, 200, 3, 40)
    ballots[:, :, [33, 38]] = False
    for column, rows in ((33, np.arange(100)), (38, np.arange(100, 200))):
        ballots[rows, y[rows], column] = True
    search = search_votes(ballots, y)
    assert not search.exact
    assert np.flatnonzero(search.best).tolist() == [33, 38]
