"""The terms of a polynomial model: their names, their design matrix, and which of them a design can estimate."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import TypeAlias

import numpy as np

from expert.stats.least_squares import alias_matrix, independent_columns
from expert.types import Floats, Ints

Term: TypeAlias = tuple[int, ...]
"""The columns that a term multiplies: () is the constant, (0,) the first column, (0, 0) its square."""

_MOST_TERMS = 1000


def polynomial_terms(n_columns: int, degree: int) -> list[Term]:
    """Every term up to `degree`, in the order of scikit-learn's `PolynomialFeatures`."""
    return [term for order in range(degree + 1) for term in combinations_with_replacement(range(n_columns), order)]


def quadratic_terms(n_columns: int, mixtures: Sequence[Sequence[int]] = ()) -> list[Term]:
    """The constant, the linear terms, the products and the squares. Past 1,000 terms, only the first two sorts.

    Each of `mixtures` lists columns with a fixed sum. Terms that then follow from the others are left out: the parts'
    squares, and whatever has a last part, except its products with the other parts.
    """

    def is_implied(term: Term, parts: Sequence[int]) -> bool:
        return term[0] == term[1] if len(term) == 2 and set(term) <= set(parts) else parts[-1] in term

    terms, columns = polynomial_terms(n_columns, 1), range(n_columns)
    if (n_columns + 1) * (n_columns + 2) // 2 <= _MOST_TERMS:
        terms += [*combinations(columns, 2), *square_terms(columns)]
    return [term for term in terms if not any(is_implied(term, parts) for parts in mixtures)]


def square_terms(columns: Iterable[int]) -> list[Term]:
    return [(column, column) for column in columns]


def term_name(term: Term, names: Sequence[str]) -> str:
    """A quadratic's term in the `names` of its columns: "intercept", "time^2" or "heat * time"."""
    if len(set(term)) < len(term):
        return f"{names[term[0]]}^2"
    return " * ".join(names[column] for column in term) or "intercept"


def design_matrix(x: Floats, terms: Sequence[Term]) -> Floats:
    """Each term's value in each row of `x`, (n_rows, n_terms)."""
    matrix, columns = np.ones((len(terms), len(x))), list(np.ascontiguousarray(x.T))
    for values, term in zip(matrix, terms, strict=True):
        for column in term:
            values *= columns[column]
    return matrix.T


def sum_contrasts(levels: Floats | Ints, count: int) -> Floats:
    """Sum-to-zero coding of indices among `count` levels, (n_rows, count - 1). The first level has no column."""
    return (levels[:, None] == np.arange(1, count)) * 1.0 - (levels[:, None] == 0)


def scheffe_terms(terms: Sequence[Term], parts: Sequence[int]) -> list[Term]:
    """The terms of Scheffé's canonical polynomial that give the same surfaces as `terms`, from `quadratic_terms`.

    The last part takes the constant's place. A process factor that is crossed with every other part is crossed with
    the last one too, in place of its own term, as in the model of Kowalski, Cornell and Vining.
    """

    def canonical(term: Term) -> Term:
        crossed = len(term) == 1 and term[0] not in parts and all(times(part, term) in terms for part in parts[:-1])
        return times(parts[-1], term) if crossed or not term else term

    def times(part: int, term: Term) -> Term:
        return tuple(sorted((part, *term)))

    return sorted(map(canonical, terms), key=lambda term: (len(term), not set(term) <= set(parts), term))


def estimable(x: Floats, terms: Sequence[Term]) -> list[Term]:
    """Those of `terms` that the distinct settings `x` can tell apart. Of two that they can't, the earlier stays.

    An orthogonal array such as the L9 has no runs to spare for products, and each is mixed with several other terms.
    Any that were fitted would be arbitrary, so then none is.
    """
    # The terms of a column that only follows others come last, so those others get the credit.
    own = {column - 1 for column in independent_columns(np.column_stack([np.ones(len(x)), x]))}
    terms = sorted(terms, key=lambda term: len(term) == 2 and not own.issuperset(term))
    # The R of a QR has the matrix's lengths and angles, in no more rows than columns.
    triangle = np.asarray(np.linalg.qr(design_matrix(x, terms), mode="r"))
    kept = independent_columns(triangle)
    if len(kept) == len(x) < len(terms):
        # In a regular fraction, each term that was dropped is aliased with just one that was kept.
        aliases = np.abs(alias_matrix(triangle[:, kept], triangle)) > 1e-6
        if aliases.sum(axis=0).max() > 1:
            simple = [index for index, term in enumerate(terms) if len(set(term)) < 2]
            kept = [simple[index] for index in independent_columns(triangle[:, simple])]
    return [terms[index] for index in kept]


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
