"""The terms of a quadratic response surface, and which of them a design can estimate."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from expert.stats.least_squares import independent_columns
from expert.types import Floats

Term: TypeAlias = tuple[int, ...]
"""The columns that a term multiplies: () is the constant, (0,) the first column, (0, 0) its square."""

_MOST_TERMS = 1000


def quadratic_terms(n_columns: int) -> list[Term]:
    """The constant, the linear terms, the products and the squares. Past 1,000 terms, only the first two sorts."""
    columns = range(n_columns)
    second = [*combinations(columns, 2), *((i, i) for i in columns)] if n_columns**2 < 2 * _MOST_TERMS else []
    terms: list[Term] = [(), *((i,) for i in columns)]
    return terms + second if len(terms) + len(second) <= _MOST_TERMS else terms


def without_implied(terms: Sequence[Term], mixtures: Sequence[Sequence[int]]) -> list[Term]:
    """`terms`, less those that follow from the others where each group of columns in `mixtures` has a fixed sum.

    Those are the parts' squares, and whatever has a last part, except its products with the other parts.
    """

    def is_implied(term: Term, parts: Sequence[int]) -> bool:
        return term[0] == term[1] if len(term) == 2 and set(term) <= set(parts) else parts[-1] in term

    return [term for term in terms if not any(is_implied(term, parts) for parts in mixtures)]


def scheffe_terms(terms: Sequence[Term], parts: Sequence[int]) -> list[Term]:
    """The terms of Scheffé's canonical polynomial that give the same surfaces as `terms`, from `without_implied`.

    The last part takes the constant's place. A process factor that is crossed with every other part is crossed with
    the last one too, in place of its own term, as in the model of Kowalski, Cornell and Vining.
    """

    def canonical(term: Term) -> Term:
        crossed = len(term) == 1 and term[0] not in parts and all(times(part, term) in terms for part in parts[:-1])
        return times(parts[-1], term) if crossed or not term else term

    def times(part: int, term: Term) -> Term:
        return tuple(sorted((part, *term)))

    return sorted(map(canonical, terms), key=lambda term: (len(term), not set(term) <= set(parts), term))


def model_matrix(x: Floats, terms: Sequence[Term]) -> Floats:
    """The design matrix, (n_rows, n_terms): each term's value in each row."""
    return np.column_stack([x[:, list(term)].prod(axis=1) for term in terms])


def estimable(x: Floats, terms: Sequence[Term]) -> list[Term]:
    """Those of `terms` that the distinct settings `x` can tell apart. Of two that they can't, the earlier stays.

    An orthogonal array such as the L9 has no runs to spare for products, and each is mixed with several other terms.
    Any that were fitted would be arbitrary, so then none is.
    """
    # The terms of a column that only follows others come last, so those others get the credit.
    own = {column - 1 for column in independent_columns(np.column_stack([np.ones(len(x)), x]))}
    terms = sorted(terms, key=lambda term: len(term) == 2 and not own.issuperset(term))
    # The triangle has the matrix's lengths and angles, in no more rows than columns.
    triangle = np.asarray(np.linalg.qr(model_matrix(x, terms), mode="r"))
    kept = independent_columns(triangle)
    if len(kept) == len(x) < len(terms) and not _is_regular(triangle, kept):
        simple = [index for index, term in enumerate(terms) if len(set(term)) < 2]
        kept = [simple[index] for index in independent_columns(triangle[:, simple])]
    return [terms[index] for index in kept]


def _is_regular(matrix: Floats, kept: list[int]) -> bool:
    """Whether each term that was dropped is one that was kept under another name, as in a regular fraction."""
    aliases = np.linalg.lstsq(matrix[:, kept], matrix)[0]
    return bool((np.count_nonzero(np.abs(aliases) > 1e-6, axis=0) <= 1).all())


def change_of_terms(old: Floats, new: Floats) -> Floats:
    """The matrix that takes coefficients of the model matrix `old` to those of `new`, which spans the same surfaces."""
    lengths = np.linalg.norm(new, axis=0)
    return np.linalg.lstsq(new / lengths, old)[0] / lengths[:, None]


def to_shop_units(terms: Sequence[Term], centres: Floats, gains: Floats) -> Floats:
    """The matrix that takes the coefficients of `terms` in (x - centre) * gain to those of the same terms in x."""
    shares: dict[Term, Floats] = defaultdict(lambda: np.zeros(len(terms)))
    for index, term in enumerate(terms):
        # Each factor (x - centre) gives either its x or its -centre.
        for picks in product((True, False), repeat=len(term)):
            kept = tuple(column for column, pick in zip(term, picks, strict=True) if pick)
            others = [column for column, pick in zip(term, picks, strict=True) if not pick]
            shares[kept][index] += gains[list(term)].prod() * (-centres[others]).prod()
    return np.array([shares[term] for term in terms])
