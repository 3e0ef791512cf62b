"""Reasons that come from the model itself: the inputs that move its verdict most, when put back to sound values."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from expert.inspection.card import ClassifierCard
from expert.inspection.reasons import MOST_REASONS, Wording
from expert.types import Bools, Floats, Ints, Row

_CELLS_AT_ONCE = 2_000_000
_LEAST_SHARE = 0.05  # of the fall so far, for one more reason to be worth naming


def with_inputs(x: Floats, columns: Ints, values: Floats) -> Floats:
    """Give one input of each row a value, in place."""
    x[np.arange(len(x)), columns] = values
    return x


class Trials(NamedTuple):
    """How a kind of item is changed, and put to the model. The defaults are those of a table's row."""

    run: Callable[[Floats], Mapping[str, Floats]]
    """The graph's outputs for some items."""
    change: Callable[[Floats, Ints, Floats], Floats] = with_inputs
    first_tries: int = 48
    """How many inputs are tried for the first reason. Every try is a row through the graph."""
    later_tries: int = 12


class Counterfactuals:
    """Puts back one input at a time, the most telling first, until the item would be accepted."""

    def __init__(self, card: ClassifierCard, words: Sequence[str], trials: Trials) -> None:
        assert card.thresholds is not None
        self._trials, self._accept_below = trials, card.thresholds.accept_below
        self.wording = Wording(card, words)
        self._sound, self._reliance = np.array(card.sound_values), np.array(card.reliance)
        self._defective = np.array(card.gap_fills[0]) if card.gap_fills else None
        self._is_text = np.array([variable.levels is not None for variable in card.inputs])
        self._sd = np.array([variable.sd or 1e-12 for variable in card.inputs])

    def for_accepted(self, x: Floats) -> list[list[Row]]:
        """For each row, the input that is farthest from a defect's value, weighed by the model's reliance on it."""
        weight = -self._distance(x, self._sound) if self._defective is None else self._distance(x, self._defective)
        columns = np.where(np.isnan(x), -np.inf, weight * self._reliance).argmax(axis=1).tolist()
        return [[self.wording(column, row[column])] for column, row in zip(columns, x.tolist(), strict=True)]

    def for_gaps(self, gaps: Bools) -> list[Row]:
        """The missing inputs of one row on which the model relies most."""
        columns = np.flatnonzero(gaps)
        ranked = columns[(-self._reliance[columns]).argsort(kind="stable")[:MOST_REASONS]]
        return [self.wording(column, np.nan) for column in ranked.tolist()]

    def for_held(self, x: Floats, items: Floats, suspicion: Floats, novelty: Floats) -> list[list[Row]]:
        """For items that are not accepted, whose inputs are `x`. An unfamiliar one is explained by what makes it so."""
        size = max(_CELLS_AT_ONCE // (x.shape[1] * min(x.shape[1], self._trials.first_tries)), 1)
        named = []
        for start in range(0, len(x), size):
            named += self._search(*(each[start : start + size] for each in (x, items, suspicion, novelty)))
        return [
            [self.wording(column, row[column]) for column in columns]
            for columns, row in zip(named, x.tolist(), strict=True)
        ]

    def _search(self, x: Floats, items: Floats, suspicion: Floats, novelty: Floats) -> list[list[int]]:
        strange = novelty > 1
        start, goal = np.where(strange, novelty, suspicion), np.where(strange, 1.0, self._accept_below)
        distance = self._distance(x, self._sound)
        distance[np.isnan(distance)] = 1.0
        promise = np.where(strange[:, None], distance, distance * (self._reliance + 1e-9))
        tries = (-promise).argsort(axis=1, kind="stable")[:, : self._trials.first_tries]
        named: list[list[int]] = [[] for _ in x]
        rows, now = np.arange(len(x)), start
        for step in range(min(MOST_REASONS, x.shape[1])):
            tries, best, items = self._try(items, tries, strange[rows])
            helps = (now - best > _LEAST_SHARE * (start[rows] - now) + 1e-9) | (step == 0)
            for row, column in zip(rows[helps].tolist(), tries[helps, 0].tolist(), strict=True):
                named[row].append(column)
            going = helps & (best >= goal[rows])
            rows, now, items = rows[going], best[going], items[going]
            tries = tries[going, 1 : 1 + self._trials.later_tries]
            if not len(rows):
                break
        return named

    def _try(self, items: Floats, tries: Ints, strange: Bools) -> tuple[Ints, Floats, Floats]:
        """Each item's tries, best first; the novelty or suspicion that the best leaves; and the item after it."""
        columns = tries.ravel()
        changed = self._trials.change(items.repeat(tries.shape[1], axis=0), columns, self._sound[columns])
        outputs = self._trials.run(changed)
        scores = np.where(strange.repeat(tries.shape[1]), outputs["novelty"], outputs["suspicion"])
        # Rounding differs with a row's place in the batch, and must not decide a tie.
        order = scores.round(9).reshape(tries.shape).argsort(axis=1, kind="stable")
        order += np.arange(0, tries.size, tries.shape[1])[:, None]
        return columns[order], scores[order[:, 0]], changed[order[:, 0]]

    def _distance(self, x: Floats, values: Floats) -> Floats:
        """In standard deviations. Another level counts as two, which is how far apart two even levels lie."""
        return np.where(self._is_text, 2.0 * (x != values), np.abs(x - values) / self._sd)
