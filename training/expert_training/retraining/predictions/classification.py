"""Held-out predictions of a class, and the test of new labels that their confidence allows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import stats

from expert.inference.inspection.card import UNNAMED_DEFECT, ClassifierCard
from expert.tables import match_key
from expert.types import Bools, Floats, Ints, Row
from expert_training.inspection.thresholds.label_issues import SLIP_RATE, LabelIssues, find_label_issues
from expert_training.retraining.outcome import DoubtfulLabel
from expert_training.retraining.predictions.base import ALPHA, Metrics, Predictions
from expert_training.retraining.schema import INSPECTION_ID, Item, LabelColumn

_NEGLIGIBLE_BRIER = 0.002  # added to every loss, so that two models that are both all but exact come out equal
_ERROR_RATE_MARGIN = 0.1
_ESCAPE_RATE_FACTOR = 1.5


@dataclass(frozen=True)
class ClassificationPredictions(Predictions):
    """The arrays are (n_items,). `sound` is the truth, and `accepted` and `rejected` are the model's verdicts."""

    label: str
    truth: list[str]
    predicted: list[str]
    """The labels as the model spells them, and empty where it gave no answer."""
    wrong: Bools
    confidence: Floats
    unfamiliar: Bools
    sound: Bools
    accepted: Bools
    rejected: Bools
    gives_verdicts: bool = True
    stated_escape_rate: float | None = None
    sizes: Predictions | None = None
    """The predicted sizes of the defects, if the model gives them."""

    @classmethod
    def of(cls, results: Sequence[Row], items: Sequence[Item], column: LabelColumn, card: ClassifierCard) -> Self:
        """Build them from any model's result for each item. `column` and `card` are the champion's."""
        sounds = set(map(match_key, column.sounds))

        def compared(label: str) -> str:
            # A champion that has seen only sound items names no defect, so no model is asked to.
            return UNNAMED_DEFECT if column.sound_only and match_key(label) not in sounds else match_key(label)

        truth = [compared(item.rows[0][column.name]) for item in items]
        predicted = [result.get("label", "") for result in results]
        limit = card.thresholds.escape_rate if card.thresholds else None
        bounds = [each.high or each.value for each in card.quality if each.metric == "escape rate"]
        return cls(
            column.name,
            truth,
            predicted,
            wrong=np.array([compared(answer) != label for answer, label in zip(predicted, truth, strict=True)]),
            confidence=np.array([result.get("confidence", 0.0) for result in results]),
            unfamiliar=np.array([result.get("unfamiliar", True) for result in results]),
            sound=np.array([label in sounds for label in truth]),
            accepted=np.array([result.get("verdict") == "accept" for result in results]),
            rejected=np.array([result.get("verdict") == "reject" for result in results]),
            gives_verdicts=bool(sounds),
            stated_escape_rate=max([limit, *bounds]) if limit else None,
        )

    @property
    def losses(self) -> Floats:
        """(n_items, 1): the Brier score, with the rest of the probability shared evenly among the other classes.

        It sees a difference between two models in far fewer rows than a count of mistakes does.
        """
        others = max(len(set(self.truth)) - 1, 1)
        each_other = (1 - self.confidence) / others
        of_truth = np.where(self.wrong, each_other, self.confidence)
        return (self.confidence**2 + others * each_other**2 - 2 * of_truth + 1 + _NEGLIGIBLE_BRIER)[:, None]

    @property
    def reviewed(self) -> Bools:
        """The items that are left to a person, including those with no verdict."""
        return ~(self.accepted | self.rejected)

    @cached_property
    def label_issues(self) -> LabelIssues:
        """The likely label errors, from the probability of each predicted label, which is all that a result gives."""
        answers = [
            truth if not wrong else match_key(label)
            for truth, wrong, label in zip(self.truth, self.wrong, self.predicted, strict=True)
        ]
        classes, numbers = np.unique([self.truth, answers], return_inverse=True)
        y, predicted = numbers.reshape(2, -1)
        probabilities = np.zeros((len(y), len(classes)))
        probabilities[np.arange(len(y)), predicted] = np.maximum(self.confidence, 1e-9)
        return find_label_issues(probabilities, y)

    def doubtful_labels(self, rows: Bools, items: Sequence[Item], name_column: str) -> tuple[DoubtfulLabel, ...]:
        doubtful = np.flatnonzero(rows & self.label_issues.doubtful).tolist()
        return tuple(
            DoubtfulLabel(
                place=items[row].place,
                name=(cells := items[row].rows[0]).get(name_column),
                inspection_id=cells.get(INSPECTION_ID),
                label=cells[self.label],
                predicted=self.predicted[row],
                confidence=self.confidence[row],
            )
            for row in sorted(doubtful, key=lambda row: -self.confidence[row])
        )

    def dummy_losses(self, rows: Bools) -> Floats:
        counts = np.array(list(Counter(np.array(self.truth)[rows]).values()))
        return np.array([1 - np.sum((counts / counts.sum()) ** 2)])

    def metrics(self, rows: Bools) -> Metrics:
        figures = {"brier": self.losses[rows].mean() - _NEGLIGIBLE_BRIER, "accuracy": 1 - self.wrong[rows].mean()}
        if self.gives_verdicts:
            figures |= {
                "escapes": self.accepted[rows & ~self.sound].sum(),
                "false_rejects": self.rejected[rows & self.sound].sum(),
                "review_share": self.reviewed[rows].mean(),
            }
            if (rows & self.sound).any():
                figures["sound_review_share"] = self.reviewed[rows & self.sound].mean()
        sizing = self.sizes.metrics(rows) if self.sizes else {}
        return {(self.label, metric): float(value) for metric, value in figures.items()} | sizing

    def output_losses(self) -> dict[str, Floats]:
        return self.sizes.output_losses() if self.sizes else {}

    def has_every_class(self, rows: Bools) -> bool:
        return set(np.array(self.truth)[rows]) == set(self.truth)

    def champion_test(self, batch: Bools, earlier: Bools, groups: Ints) -> str | None:
        """A binomial test against the champion's own confidence, so a batch of hard cases is no alarm."""
        overconfidence = max(float(np.mean(self.wrong[earlier] - (1 - self.confidence[earlier]))), 0)
        rows = batch & ~self.unfamiliar
        if rates := self._too_many_mistakes(rows, len(set(groups[rows])), overconfidence):
            found, expected = rates
            return f"{found:.0%} of their labels contradict the champion, where about {expected:.0%} were expected to."
        return None

    def fitness_test(self, rows: Bools) -> str | None:
        """Binomial tests of its escapes and its mistakes. Neither is upset by labels that lean toward the reviews."""
        defects, accepted = rows & ~self.sound, rows & self.accepted
        if (stated := self.stated_escape_rate) and defects.any():
            escapes = int(self.accepted[defects].sum())
            # A good part with a wrong label looks like an escape.
            allowed = _ESCAPE_RATE_FACTOR * stated + SLIP_RATE * accepted.sum() / defects.sum()
            if stats.binom.sf(escapes - 1, defects.sum(), min(allowed, 1)) < ALPHA:
                return (
                    f"It accepts {escapes} of the {defects.sum()} defects among the newest {rows.sum()} labels, where "
                    f"it states at most {stated:.1%}."
                )
        familiar = rows & ~self.unfamiliar
        if rates := self._too_many_mistakes(familiar, int(familiar.sum())):
            return f"It gets {rates[0]:.0%} of the newest {familiar.sum()} labels wrong, and expects {rates[1]:.0%}."
        return None

    def _too_many_mistakes(self, rows: Bools, count: int, overconfidence: float = 0) -> tuple[float, float] | None:
        """The error rates found and expected, if a binomial test on `count` independent rows finds it too high."""
        if not count:
            return None
        expected, found = min(1 - self.confidence[rows].mean() + overconfidence, 1), self.wrong[rows].mean()
        allowed = expected + _ERROR_RATE_MARGIN * (1 - expected)
        return (found, expected) if stats.binom.sf(round(found * count) - 1, count, allowed) < ALPHA else None
