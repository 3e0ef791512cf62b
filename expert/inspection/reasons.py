"""The few parameters that speak most for a verdict, in an inspector's words."""

import math
from collections.abc import Sequence

import numpy as np

from expert.inspection.card import ClassifierCard
from expert.types import Floats, Ints, Row

MOST_REASONS = 3
_FARTHEST_SDS = 1e5
# Added to a parameter's evidence, this puts it ahead of all those that lack it.
_PRIORITY = 10 * _FARTHEST_SDS**2
_RARE_SHARE = 0.01


class Wording:
    """Puts one parameter's value beside what sound items have."""

    def __init__(self, card: ClassifierCard, words: Sequence[str]) -> None:
        assert card.sound is not None
        self._inputs = card.inputs
        mean, reach = np.array(card.class_means[card.sound]), card.z * np.array(card.class_sds[card.sound])
        ranges = card.sound_ranges or np.column_stack([mean - reach, mean + reach]).tolist()
        counts = [card.class_counts[label] for label in card.sounds]
        self._level_shares = {
            name: np.average([by_class[label] for label in card.sounds], axis=0, weights=counts)
            for name, by_class in card.level_shares.items()
        }
        self._intervals = []
        for variable, word, (low, high) in zip(card.inputs, words, ranges, strict=True):
            unit = f" {variable.unit}" if variable.unit else ""
            endings = [
                f"{unit}, {side} the sound range {low:.4g} to {high:.4g}" for side in ("within", "above", "below")
            ]
            self._intervals.append((variable.name, low, high, f"{word} is ", endings))

    def __call__(self, column: int, value: float) -> Row:
        name, low, high, opening, endings = self._intervals[column]
        if math.isnan(value):
            return self._without_range(column, None, "missing")
        if levels := self._inputs[column].levels:
            level, share = levels[int(value)], self._level_shares[name][int(value)]
            return self._without_range(column, level, f"{level!r}, as in {100 * share:.0f} % of sound items")
        text = f"{opening}{value:.4g}{endings[1 if value > high else 2 if value < low else 0]}"
        return {"parameter": name, "value": value, "low": low, "high": high, "text": text}

    def new_level(self, column: int, level: str) -> Row:
        return self._without_range(column, level, f"{level!r}, which was not seen in training")

    def _without_range(self, column: int, value: str | None, ending: str) -> Row:
        name, _, _, opening, _ = self._intervals[column]
        return {"parameter": name, "value": value, "low": None, "high": None, "text": opening + ending}


class Reasons:
    """Weighs each parameter by how much likelier its value is for the suspected defect than for a sound item.

    What is not accepted gets the weightiest parameters outside their sound intervals. What is accepted gets
    the one inside that best rules the suspected defect out. It serves the first release's models, whose cards
    lack what `Counterfactuals` needs.
    """

    def __init__(self, card: ClassifierCard, words: Sequence[str]) -> None:
        assert card.sound is not None
        self._reason = Wording(card, words)
        self._mean, sd = np.array(card.class_means[card.sound]), np.array(card.class_sds[card.sound])
        # A parameter that is constant among sound items needs some width, to say how far outside a value is.
        self._sd = np.where(sd > 0, sd, [1e-3 * variable.sd or 1e-12 for variable in card.inputs])
        # Each class in the sound class's units. An unnamed defect may lie anywhere, so any distance counts.
        means = np.array([card.class_means.get(label, self._mean) for label in card.labels])
        sds = np.array([card.class_sds.get(label, _FARTHEST_SDS * self._sd) for label in card.labels])
        spread = np.maximum(sds / self._sd, 1.0)
        self._classes = np.stack([(means - self._mean) / self._sd, spread, 2 * np.log(spread)])
        chosen = {name for subset in card.subsets.values() for name in subset}
        self._unused = [column for column, each in enumerate(card.inputs) if chosen and each.name not in chosen]

        reach = card.z * self._sd
        self._low, self._high = (
            np.array(card.sound_ranges).T if card.sound_ranges else (self._mean - reach, self._mean + reach)
        )
        self._level_evidence: dict[int, Floats] = {}
        for column, variable in enumerate(card.inputs):
            if variable.levels:
                by_class, even = card.level_shares[variable.name], [1 / len(variable.levels)] * len(variable.levels)
                shares = np.array([by_class.get(label, even) for label in card.labels]) + _RARE_SHARE
                self._level_evidence[column] = 2 * np.log(shares / shares[card.labels.index(card.sound)])

    def __call__(self, parameters: Floats, suspects: Ints, accepted: Sequence[bool]) -> list[list[Row]]:
        """`parameters` is (n_rows, n_inputs), and `suspects` has each row's likeliest defect, as a label's index."""
        evidence = self._evidence(parameters, suspects)
        if self._unused:
            evidence[:, self._unused] = np.nan
        ranked = (evidence * np.array([[1.0 if each else -1.0] for each in accepted])).argsort(axis=1, kind="stable")
        ranked = ranked[:, :MOST_REASONS]
        rows = np.arange(len(ranked))[:, None]
        outside = evidence[rows, ranked] > _PRIORITY / 2
        reasons = []
        for columns, values, flags, passed in zip(
            ranked.tolist(), parameters[rows, ranked].tolist(), outside.tolist(), accepted, strict=True
        ):
            count = 1 if passed else sum(flags) or 1
            reasons.append(list(map(self._reason, columns[:count], values)))
        return reasons

    def _evidence(self, parameters: Floats, suspects: Ints) -> Floats:
        """Twice the log of the likelihood ratio, with priority for what lies outside its sound interval."""
        shift, spread, log_spread = self._classes.take(suspects, axis=1)
        deviation = np.minimum(np.maximum((parameters - self._mean) / self._sd, -_FARTHEST_SDS), _FARTHEST_SDS)
        squared, from_defect = deviation * deviation, (deviation - shift) / spread
        evidence = squared - np.minimum(from_defect * from_defect, _FARTHEST_SDS**2) - log_spread
        evidence += _PRIORITY * ((parameters < self._low) | (parameters > self._high))
        for column, by_level in self._level_evidence.items():
            weight = by_level[suspects, parameters[:, column].astype(np.int64)]
            evidence[:, column] = weight + _PRIORITY * (weight > 1)
        return evidence
