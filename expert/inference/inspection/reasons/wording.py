"""The reasons for a verdict: each has a code for programs, and a sentence for people."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from expert.inference.inspection.card import ClassifierCard
from expert.types import Bools, Floats, Row

MOST_REASONS = 3
_RARE_SHARE = 0.05
_LIKELIER = 2.0

Code: TypeAlias = Literal[
    # Against an item
    "out_of_range", "rare_level", "combination", "contributes",
    # Why a person must look
    "close_call", "unfamiliar", "missing", "new_level", "no_better_than_chance",
    # For an item
    "in_range", "usual_level", "away_from_defects", "outweighed",
]  # fmt: skip


class Wording:
    """Words each reason: an input's value, what sound items have there, and how it bears on the verdict."""

    def __init__(self, card: ClassifierCard, words: Sequence[str]) -> None:
        assert card.sound is not None
        self._inputs, self._words = card.inputs, words
        self._names = [variable.name for variable in card.inputs]
        mean, reach = np.array(card.class_means[card.sound]), card.z * np.array(card.class_sds[card.sound])
        self._ranges = card.sound_ranges or np.column_stack([mean - reach, mean + reach]).tolist()
        self.low, self.high = np.array(self._ranges).T
        self._units = [f" {variable.unit}" if variable.unit else "" for variable in card.inputs]
        self._ends = [(f"{low:.4g}", f"{high:.4g}") for low, high in self._ranges]
        # The defects' outermost quartiles say whether they keep to one side of the sound range.
        fills = np.array(card.gap_fills or [self.low])
        lie_above = (fills.max(axis=0) > self.high) & (fills.min(axis=0) >= self.low)
        lie_below = (fills.min(axis=0) < self.low) & (fills.max(axis=0) <= self.high)
        self._defects_side = (1 * lie_above - lie_below).tolist()
        self._levels = {
            column: _level_shares(card, variable.name) for column, variable in enumerate(card.inputs) if variable.levels
        }

    def is_unusual(self, column: int, value: float) -> bool:
        """Whether a value is unusual by itself: outside the sound range, or a level that sound items seldom have."""
        if column in self._levels:
            return not math.isnan(value) and self._levels[column][1][int(value)]
        low, high = self._ranges[column]
        return value < low or value > high

    def unusual(self, x: Floats) -> Bools:
        """`is_unusual` for (n_rows, n_inputs)."""
        found = (x < self.low) | (x > self.high)
        for column, (_, is_rare) in self._levels.items():
            found[:, column] = np.isin(x[:, column], np.flatnonzero(is_rare))
        return found

    def supports(self, column: int, value: float) -> bool:
        """Whether a value supports acceptance: it is usual, or lies on the side where defects don't."""
        if column not in self._levels and (side := self._defects_side[column]):
            return value <= self._ranges[column][1] if side > 0 else value >= self._ranges[column][0]
        return not (math.isnan(value) or self.is_unusual(column, value))

    def of_accept(self, column: int, value: float) -> list[Row]:
        if not self.is_unusual(column, value):
            return [self._reason("usual_level" if column in self._levels else "in_range", column, value)]
        if self.supports(column, value):
            return [self._reason("away_from_defects", column, value, ", but defects lie on the other side")]
        return [self._reason("outweighed", column, value, ", but taken together the readings are a sound item's")]

    def of_reject(self, columns: Sequence[int], values: Sequence[float]) -> list[Row]:
        """The reasons for a reject: values that are unusual by themselves, or else their combination."""
        if not self.is_unusual(columns[0], values[columns[0]]):
            columns = sorted(columns, key=lambda column: not self.is_unusual(column, values[column]))
            members = [column for column in columns if not math.isnan(values[column])]
            if len(members) > 1 and members[0] == columns[0] and not self.is_unusual(members[0], values[members[0]]):
                *others, last = (self._words[column] for column in members)
                opening = f"The combination of {', '.join(others)} and {last} is unlike a sound item's"
                first, *rest = (self._reason("combination", column, values[column]) for column in members)
                return [first | {"text": f"{opening}: {first['text']}"}, *rest]
        return [self._against(column, values[column]) for column in columns]

    def of_review(self, columns: Sequence[int], values: Sequence[float], *, unfamiliar: bool) -> list[Row]:
        """The reasons for a review. The first says why the model did not decide."""
        if unfamiliar:
            first, *rest = self.of_reject(columns, values)
            return [first | {"code": "unfamiliar", "text": f"Unfamiliar. {first['text']}"}, *rest]
        first = self._reason("close_call", columns[0], values[columns[0]])
        first["text"] = f"Too close to call. {first['text']}"
        return [first, *(self._against(column, values[column]) for column in columns[1:])]

    def of_gaps(self, columns: Sequence[int]) -> list[Row]:
        return [self._reason("missing", column, math.nan, ", and may hide a defect") for column in columns]

    def of_new_level(self, column: int, level: str) -> Row:
        text = f"{self._words[column]} is {level!r}, which was not seen in training"
        return self._reason("new_level", column, math.nan) | {"value": level, "text": text}

    def of_chance(self, values: Sequence[float]) -> list[Row]:
        """The reason that a model no better than chance gives. It names the first input, as programs expect one."""
        text = "The model is no better than chance, so a person must judge every item"
        return [self._reason("no_better_than_chance", 0, values[0]) | {"text": text}]

    def _against(self, column: int, value: float) -> Row:
        if self.is_unusual(column, value):
            return self._reason("rare_level" if column in self._levels else "out_of_range", column, value)
        if math.isnan(value):
            return self._reason("missing", column, value, ", which counts against the item")
        return self._reason("contributes", column, value, ", but here it counts against the item")

    def _reason(self, code: Code, column: int, value: float, ending: str = "") -> Row:
        given: float | str | None = value
        low = high = None
        if math.isnan(value):
            given, fact = None, "missing"
        elif levels := self._inputs[column].levels:
            given = levels[int(value)]
            fact = f"{given!r}, as in {100 * self._levels[column][0][int(value)]:.0f} % of sound items"
        else:
            (low, high), ends, shown = self._ranges[column], self._ends[column], f"{value:.4g}"
            if not low <= value <= high:
                if shown in ends:  # Rounded alike, it would seem to be inside.
                    ends, shown = (f"{low:.7g}", f"{high:.7g}"), f"{value:.7g}"
                where = f"{'above' if value > high else 'below'} the sound range {ends[0]} to {ends[1]}"
            elif code == "in_range":
                where = f"within the sound range {ends[0]} to {ends[1]}"
            else:
                where = f"usual by itself ({ends[0]} to {ends[1]})"
            fact = f"{shown}{self._units[column]}, {where}"
        text = f"{self._words[column]} is {fact}{ending}"
        return {"parameter": self._names[column], "value": given, "low": low, "high": high, "text": text, "code": code}


def _level_shares(card: ClassifierCard, name: str) -> tuple[list[float], list[bool]]:
    """For each level of a text input: its share of sound items, and whether that is small, or far below a defect's."""
    by_class, counts = card.level_shares[name], [card.class_counts[label] for label in card.sounds]
    sound = np.average([by_class[label] for label in card.sounds], axis=0, weights=counts)
    defective = np.max([by_class[label] for label in card.classes if label not in card.sounds] or sound[None], axis=0)
    is_rare = (sound < min(_RARE_SHARE, sound.max() / _LIKELIER)) | (defective > _LIKELIER * sound)
    return sound.tolist(), is_rare.tolist()
