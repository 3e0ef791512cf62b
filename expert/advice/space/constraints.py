"""Linear constraints between inputs, as people write them: `a + 2*b <= 80`. They are parsed, and never run as code."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from expert.errors import LimitError, did_you_mean
from expert.formulas.expression import OPERATORS
from expert.formulas.parsing import NUMBER, Parser, Token, any_of
from expert.tables.values.names import name_index
from expert.types import Bools, Floats

MAX_CONSTRAINTS, MAX_LENGTH = 50, 1000

_MAX_DEPTH = 21
_LARGEST = 1e30
# A sum may pass its limit by this share of the size of its terms, which is what floating point loses.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Constraints:
    """The system `low <= matrix @ x <= high`. `matrix` is (n_constraints, n_inputs), and an open end is infinite."""

    matrix: Floats
    low: Floats
    high: Floats
    texts: tuple[str, ...]
    """Each row as the user wrote it."""

    @classmethod
    def read(cls, where: str | Sequence[str] | None, names: Sequence[str], text_factors: Collection[str] = ()) -> Self:
        """Parse each of `where` over `names`, of which the `text_factors` may not be used. Raises InputError."""
        texts = [where] if isinstance(where, str) else list(where or ())
        if len(texts) > MAX_CONSTRAINTS or any(len(text) > MAX_LENGTH for text in texts):
            raise LimitError(f"where: give at most {MAX_CONSTRAINTS} constraints of {MAX_LENGTH} characters.", "where")
        rows = [(*row, text.strip()) for text in texts for row in _LinearParser(text, names, text_factors).rows()]
        matrix = np.reshape([row[0] for row in rows], (len(rows), len(names)))
        low, high = np.reshape([row[1:3] for row in rows], (-1, 2)).T
        return cls(matrix, low, high, tuple(row[3] for row in rows))

    def __len__(self) -> int:
        return len(self.texts)

    def with_total(self, columns: Sequence[int], total: float, names: Sequence[str]) -> Self:
        """These constraints and one more: the `columns`, among `names`, add up to `total`."""
        row = np.isin(np.arange(len(names)), columns)
        text = f"{' + '.join(names[column] for column in columns)} = {total:g}"
        low, high = np.append(self.low, total), np.append(self.high, total)
        return type(self)(np.vstack([self.matrix, row]), low, high, (*self.texts, text))

    def take(self, rows: Sequence[int]) -> Self:
        """Only the constraints at `rows`."""
        rows = list(rows)
        return type(self)(self.matrix[rows], self.low[rows], self.high[rows], tuple(self.texts[row] for row in rows))

    @property
    def equalities(self) -> Self:
        """The constraints that hold a sum at one value."""
        return self.take(np.flatnonzero(self.low == self.high).tolist())

    @property
    def involved(self) -> Bools:
        """Whether any constraint names each input, (n_inputs,)."""
        return np.logical_or.reduce(self.matrix != 0, axis=0)

    def slack(self, settings: Floats) -> Floats:
        """How far each sum may pass its limit through floating-point error alone, (n_rows, n_constraints)."""
        return _TOLERANCE * (np.abs(settings) @ np.abs(self.matrix).T + np.abs(self.matrix).max(axis=1) * 1e-3)

    def holds(self, settings: Floats) -> Bools:
        """Whether each of `settings`, (n_rows, n_inputs), meets every constraint."""
        sums, slack = settings @ self.matrix.T, self.slack(settings)
        return np.logical_and.reduce((self.low - slack <= sums) & (sums <= self.high + slack), axis=1)


class _LinearParser(Parser[Floats]):
    """Reduces each part to a vector: the coefficient of each name, and then the constant."""

    example = "Write it like a + 2*b <= 80."

    def __init__(self, text: str, names: Sequence[str], text_factors: Collection[str]) -> None:
        self.names, self.text_factors = tuple(names), text_factors
        # A column's own name is tried first, since it may hold spaces, brackets or signs.
        own = any_of([name for name in names if not re.fullmatch(NUMBER, name)])
        super().__init__(text.strip(), rf"(?i:{own})|[^\W\d]\w*", "where:", "where")

    def rows(self) -> list[tuple[Floats, float, float]]:
        """The coefficients and the limits of each comparison. `10 <= a + b <= 80` has two."""
        with np.errstate(all="ignore"):
            sides, comparisons = [self._sum()], []
            while comparison := self._accept("<=", ">=", "="):
                comparisons.append(comparison)
                sides.append(self._sum())
            differences = [left - right for left, right in pairwise(sides)]
        if self._next.kind != "end":
            self._unexpected()
        if not comparisons:
            self._fail("has no <=, >= or =")
        rows = []
        for comparison, difference in zip(comparisons, differences, strict=True):
            if not (np.abs(difference) < _LARGEST).all():
                self._fail("divides by zero, or has a number that is too large")
            if not difference[:-1].any():
                self._fail("limits no input")
            limit = -float(difference[-1])
            low, high = -np.inf if comparison == "<=" else limit, np.inf if comparison == ">=" else limit
            rows.append((difference[:-1], low, high))
        return rows

    def _leaf(self, token: Token) -> Floats:
        vector = np.zeros(len(self.names) + 1)
        if token.kind == "number":
            vector[-1] = float(token.text)
        else:
            vector[self._column(token.text[1:-1] if token.kind == "quoted" else token.text)] = 1
        return vector

    def _call(self, operation: str, operands: tuple[Floats, ...], start: int) -> Floats:
        if operation not in ("*", "/"):
            return OPERATORS[operation](*operands)
        left, right = operands
        if not right[:-1].any():
            return OPERATORS[operation](left, right[-1])
        if operation == "/" or left[:-1].any():
            self._fail("is not linear", "Multiply inputs only by numbers: write a/b <= 2 as a <= 2*b.")
        return right * left[-1]

    def _implied_sign(self, left: Floats) -> str:
        if left[:-1].any() or self._next.kind == "number":
            self._unexpected()
        return "*"  # as in "2a" and "2(a + b)"

    def _check_depth(self, depth: int) -> None:
        if depth > _MAX_DEPTH:
            self._fail("is nested too deeply")

    def _column(self, word: str) -> int:
        word = word if word in self.names else word.strip("`\"'")
        found = [word] if word in self.names else name_index(self.names, {}).matches(word)
        if len(found) != 1:
            self._fail(f"names {word!r}, which is not an input", did_you_mean(word, self.names))
        if found[0] in self.text_factors:
            self._fail(f"names {found[0]!r}, which is a text factor", "Only numbers can be added up.")
        return self.names.index(found[0])
