"""Counterfactual reasons: the inputs that, when reset to sound values, move an item furthest towards acceptance."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from expert.inference.inspection.card import DEFECT_SCORE, ClassifierCard
from expert.inference.inspection.reasons.wording import MOST_REASONS, Wording
from expert.types import Bools, Floats, Ints

_CELLS_AT_ONCE = 2_000_000
_LEAST_SHARE = 0.05  # of the score's drop so far, for one more reason to be worth naming
_FAR_WIDTHS = 0.5  # of the sound range, past its end
_PARTNER_SHARE = 0.25  # of the first reason's drop, for another input to be in a combination with it


def with_inputs(x: Floats, columns: Ints, values: Floats) -> Floats:
    """Set one input of each row, in place: row i gets `values[i]` in `columns[i]`."""
    x[np.arange(len(x)), columns] = values
    return x


class Trials(NamedTuple):
    """How the search changes an item and scores it. The defaults suit an item that is one row of inputs."""

    run: Callable[[Floats], Mapping[str, Floats]]
    """The graph's outputs for some items."""
    change: Callable[[Floats, Ints, Floats], Floats] = with_inputs
    first_tries: int = 48
    """How many inputs are tried for the first reason. Every try is a row through the graph."""
    later_tries: int = 12


class Counterfactuals:
    """A greedy search, which resets one input at a time until the item would be accepted. It returns columns."""

    def __init__(self, card: ClassifierCard, wording: Wording, trials: Trials) -> None:
        assert card.thresholds is not None
        self._trials, self._thresholds, self._wording = trials, card.thresholds, wording
        self._sound, self._reliance = np.array(card.sound_values), np.array(card.reliance)
        self._defective = np.array(card.gap_fills[0]) if card.gap_fills else None
        self._is_text = np.array([variable.levels is not None for variable in card.inputs])
        self._relied_on = self._reliance > _LEAST_SHARE * self._reliance.max()
        margin = _FAR_WIDTHS * (wording.high - wording.low)
        self._far = wording.low - margin, wording.high + margin
        self._has_text = bool(self._is_text.any())
        self._sd = np.array([variable.sd or 1e-12 for variable in card.inputs])

    def for_accepted(self, x: Floats) -> list[int]:
        """For each row, the input that is farthest from a defect's value, weighed by the model's reliance on it.

        An input whose value supports acceptance comes before any whose value does not.
        """
        weight = -self._distance(x, self._sound) if self._defective is None else self._distance(x, self._defective)
        weight = np.fmax(weight * self._reliance, -np.inf)  # A gap comes last.
        columns, supports = weight.argmax(axis=1).tolist(), self._wording.supports
        for row, best in enumerate(columns):
            if not supports(best, x.item(row, best)):
                ranked = (-weight[row]).argsort(kind="stable").tolist()
                columns[row] = next((column for column in ranked if supports(column, x.item(row, column))), best)
        return list(columns)

    def for_gaps(self, gaps: Bools) -> list[int]:
        """The missing inputs of one row on which the model relies most."""
        columns = np.flatnonzero(gaps)
        return list(columns[(-self._reliance[columns]).argsort(kind="stable")[:MOST_REASONS]].tolist())

    def for_held(self, x: Floats, items: Floats, defect_score: Floats, novelty: Floats) -> list[list[int]]:
        """The columns to name for each item that is not accepted. `items` are the rows of `x` as `Trials` take them.

        The search lowers an unfamiliar item's novelty, and any other's defect score.
        """
        size = max(_CELLS_AT_ONCE // (x.shape[1] * min(x.shape[1], self._trials.first_tries)), 1)
        named = []
        for start in range(0, len(x), size):
            named += self._search(*(each[start : start + size] for each in (x, items, defect_score, novelty)))
        return named

    def _search(self, x: Floats, items: Floats, defect_score: Floats, novelty: Floats) -> list[list[int]]:
        unfamiliar, unusual = novelty > 1, self._wording.unusual(x)
        start = np.where(unfamiliar, novelty, defect_score)
        goal = np.where(unfamiliar, 1.0, self._thresholds.accept_below)
        distance = self._distance(x, self._sound)
        distance[np.isnan(distance)] = 1.0
        priority = np.where(unfamiliar[:, None], distance, distance * (self._reliance + 1e-9))
        tries = (-priority).argsort(axis=1, kind="stable")[:, : self._trials.first_tries]
        rows = np.arange(len(x))
        scores, changed = self._try(items, tries, self._sound[tries], unfamiliar)
        order = scores.argsort(axis=1, kind="stable")
        if len(usual := np.flatnonzero(~unusual[rows, tries[rows, order[:, 0]]])):
            drops = start[usual, None] - scores[usual]
            order[usual] = self._unusual_first(x[usual], unusual[usual], tries[usual], drops)
        named = [[column] for column in tries[rows, order[:, 0]].tolist()]
        first = score = scores[rows, order[:, 0]]
        searching = score >= goal
        for _ in range(1, min(MOST_REASONS, x.shape[1])):
            if not len(kept := np.flatnonzero(searching)):
                break
            rows, before, order = rows[kept], score[kept], order[kept]
            state = changed[kept * tries.shape[1] + order[:, 0]]
            tries = tries[kept[:, None], order[:, 1 : 1 + self._trials.later_tries]]
            scores, changed = self._try(state, tries, self._sound[tries], unfamiliar[rows])
            order, each = scores.argsort(axis=1, kind="stable"), np.arange(len(rows))
            score = scores[each, order[:, 0]]
            helps = before - score > _LEAST_SHARE * (start[rows] - before) + 2e-9
            for row, column in zip(rows[helps].tolist(), tries[each, order[:, 0]][helps].tolist(), strict=True):
                named[row].append(column)
            searching = helps & (score >= goal[rows])
        alone = [
            row
            for row, columns in enumerate(named)
            if len(columns) == 1
            and not unusual[row, columns[0]]
            and (unfamiliar[row] or start[row] > self._thresholds.reject_above)
        ]
        if alone:
            excluded = unusual[alone] | np.isnan(x[alone])
            excluded[np.arange(len(alone)), [named[row][0] for row in alone]] = True
            enough = start[alone] - _PARTNER_SHARE * np.maximum(start[alone] - first[alone], 1e-6)
            partners = self._partners(items[alone], excluded, unfamiliar[alone], enough)
            for row, partner in zip(alone, partners, strict=True):
                named[row] += partner
        return named

    def _unusual_first(self, x: Floats, unusual: Bools, tries: Ints, drops: Floats) -> Ints:
        """Rank each row's tries by the score's drop, but put first the best of them whose value is unusual by itself.

        That try must lower the score, or be of an input that the model relies on and that is far outside its range:
        a gross defect moves many inputs, so resetting only one may not help.
        """
        rows, best = np.arange(len(x))[:, None], drops.max(axis=1, keepdims=True)
        far = ((x < self._far[0]) | (x > self._far[1])) & self._relied_on
        helps = drops > np.maximum(_LEAST_SHARE * best, 1e-8)
        counts = unusual[rows, tries] & (helps | far[rows, tries] | ((best < 1e-8) & self._relied_on[tries]))
        leads = counts & (drops == np.where(counts, drops, -np.inf).max(axis=1, keepdims=True))
        return np.where(leads, -np.inf, -drops).argsort(axis=1, kind="stable")

    def _partners(self, items: Floats, excluded: Bools, unfamiliar: Bools, enough: Floats) -> list[list[int]]:
        """For items whose only reason is a usual value: the other input, if any, with which that value interacts.

        That input may have the sound value already, so it is tried at both ends of its sound range.
        """
        columns = (-self._reliance).argsort(kind="stable")[: self._trials.first_tries]
        ends = np.where(self._is_text, self._sound, [self._wording.low, self._wording.high])[:, columns].ravel()
        tries, values = np.tile(columns, (len(items), 2)), np.tile(ends, (len(items), 1))
        scores = np.where(excluded[:, tries[0]], np.inf, self._try(items, tries, values, unfamiliar)[0])
        best, helps = tries[0, scores.argmin(axis=1)], scores.min(axis=1) < enough
        return [[column] if found else [] for column, found in zip(best.tolist(), helps.tolist(), strict=True)]

    def _try(self, items: Floats, tries: Ints, values: Floats, unfamiliar: Bools) -> tuple[Floats, Floats]:
        """The novelty or defect score after each try, (n_items, n_tries), and the changed items, one for each try."""
        changed = self._trials.change(items.repeat(tries.shape[1], axis=0), tries.ravel(), values.ravel())
        outputs = self._trials.run(changed)
        novelty, defect_score = outputs["novelty"].reshape(tries.shape), outputs[DEFECT_SCORE].reshape(tries.shape)
        # Rounding differs with a row's place in the batch, and must not decide a tie.
        return np.where(unfamiliar[:, None], novelty, defect_score).round(9), changed

    def _distance(self, x: Floats, values: Floats) -> Floats:
        """In standard deviations. Another level counts as two, as between two equally common levels."""
        distance = np.abs(x - values) / self._sd
        return np.where(self._is_text, 2.0 * np.sign(distance), distance) if self._has_text else distance
