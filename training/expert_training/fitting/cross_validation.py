"""Which rows are held out together, and in which fold. Surrogates, classifiers and the retraining gate share it."""

from collections.abc import Sequence

import numpy as np

from expert.tables import match_key
from expert.types import Floats, Ints


def fold_groups(settings: Floats, named: Sequence[str | None] | None = None) -> Ints:
    """Number the rows so that those which must share a fold share a number, in order of first appearance.

    Rows go together if they repeat a setting, or have the same value in the group column, `named`.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first_row: dict[object, int] = {}
    links = [(row, first_row.setdefault((setting + 0.0).tobytes(), row)) for row, setting in enumerate(settings)]
    for row, group in enumerate(named or ()):
        if group is not None:
            links.append((row, first_row.setdefault(match_key(group), row)))
    rows, partners = np.array(links).T
    adjacency = coo_array((np.ones(len(links)), (rows, partners)), shape=(len(settings), len(settings)))
    return connected_components(adjacency, directed=False)[1].astype(np.int64)


def group_k_fold(groups: Ints, n_folds: int, shuffled: Floats | Ints, strata: Sequence[Ints] = ()) -> Ints:
    """Each row's fold, as in stratified group k-fold: whole groups are dealt out in turn, stratum by stratum.

    `groups` numbers the rows from 0. `shuffled` has a random key for each group, and so has each of `strata`, of which
    the last is the first to sort by.
    """
    return (np.lexsort((shuffled, *strata)).argsort() % n_folds)[groups]


def splits(folds: Ints) -> list[tuple[Ints, Ints]]:
    """For each fold, the rows to train on and the rows to test on."""
    return [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)]
