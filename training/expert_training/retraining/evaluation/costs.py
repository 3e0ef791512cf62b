"""The gate's rules on what a plant pays for: escapes, false rejects and reviews."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from expert.types import Bools, Ints
from expert_training.inspection.thresholds.held_out_scores import FALSE_REJECT_RATE
from expert_training.retraining.evaluation.paired import PairedRatio
from expert_training.retraining.outcome import Outcome
from expert_training.retraining.predictions.classification import ClassificationPredictions

_SIGNIFICANT = 0.05
_NEGLIGIBLE_REVIEWS = 0.005  # added to both shares, or one review against none would be infinitely more
_MOST, _MARKEDLY = 2.0, 1.25
_CONFIDENCE = 0.9
_HARDLY_ANY = 0.1


@dataclass(frozen=True)
class VerdictCosts:
    """For two models that give verdicts. The masks and `groups` are over the items that both have predicted."""

    champion: ClassificationPredictions
    challenger: ClassificationPredictions
    groups: Ints
    earlier: Bools
    new: Bools
    escape_rate: float

    def more_escapes(self) -> Iterator[tuple[Outcome, str]]:
        """A label that both models take for a slip is left out: to accept a good part that bears it is no escape."""
        defective = ~self.champion.sound
        if not defective[self._rows].any() and defective.any():
            yield "too_few_rows", "None of the new rows is defective, so escapes can't be compared."
        slips = self.champion.label_issues.isolated & self.challenger.label_issues.isolated
        rows = self._rows & defective & ~slips
        before, after = (int(each.accepted[rows].sum()) for each in (self.champion, self.challenger))
        sound = self._rows & self.champion.sound
        # A champion that accepts next to nothing lets nothing escape, and no model that is of use could match it.
        if self.champion.accepted[sound].sum() < _HARDLY_ANY * sound.sum() and after <= self.escape_rate * rows.sum():
            return
        if self.new.any() and (more := _shown_more(self.challenger, self.champion, rows & self.earlier)):
            yield "disagreement", f"Learning them lets {more} more of the earlier defects escape."
        if after > before:
            yield "more_escapes", f"The challenger accepts {after} of {rows.sum()} defects, and the champion {before}."

    def more_work(self) -> Iterator[tuple[Outcome, str]]:
        """More reviews or false rejects, with no fall in escapes to pay for them."""
        if self._escapes_fall:
            return
        champion, challenger, unpaid = self.champion, self.challenger, "and is not shown to let fewer defects escape"
        # Training tables are rich in defects, and a line is not. And only new rows are answered by the live champion.
        for scope, rows in (("", self._rows), ("new ", self.new)):
            for noun, among in ((f"{scope}rows", rows), (f"{scope}sound rows", rows & champion.sound)):
                if not among.any():
                    continue
                ratio = self._ratio(champion.reviewed, challenger.reviewed, among, _NEGLIGIBLE_REVIEWS)
                most = ratio.bound(_CONFIDENCE) ** 2
                if most >= _MOST or ratio.bound(1 - _CONFIDENCE) ** 2 > _MARKEDLY:
                    before, after = champion.reviewed[among].mean(), challenger.reviewed[among].mean()
                    yield (
                        "more_reviews",
                        f"The challenger sends {after:.1%} of the {among.sum()} {noun} to review, and the champion "
                        f"{before:.1%}. That may be {most:.1f} times as many, at {_CONFIDENCE:.0%} confidence, and it "
                        "is not shown to let fewer defects escape.",
                    )
        if (sound := self._rows & champion.sound).any():
            ratio = self._ratio(champion.rejected, challenger.rejected, sound, FALSE_REJECT_RATE)
            if ratio.bound(1 - _CONFIDENCE) ** 2 > _MARKEDLY:
                before, after = champion.rejected[sound].sum(), challenger.rejected[sound].sum()
                yield (
                    "more_false_rejects",
                    f"The challenger rejects {after} of {sound.sum()} sound rows, and the champion {before}, {unpaid}.",
                )

    @property
    def _rows(self) -> Bools:
        return self.earlier | self.new

    @cached_property
    def _escapes_fall(self) -> bool:
        """From above the limit, and on labels that neither model doubts: a wrong one looks just like an escape."""
        doubtful = self.champion.label_issues.doubtful | self.challenger.label_issues.doubtful
        rows = self._rows & ~self.champion.sound & ~doubtful
        is_over_limit = self.champion.accepted[rows].sum() > self.escape_rate * rows.sum()
        return bool(is_over_limit and _shown_more(self.champion, self.challenger, rows))

    def _ratio(self, champion: Bools, challenger: Bools, rows: Bools, negligible: float) -> PairedRatio:
        """The root of the ratio of two shares."""
        before, after = (each[rows, None].astype(np.float64) + negligible for each in (champion, challenger))
        return PairedRatio(before, after, self.groups[rows])


def _shown_more(first: ClassificationPredictions, second: ClassificationPredictions, rows: Bools) -> int:
    """How many more of these rows the first accepts, or 0 if McNemar's exact test puts that down to chance."""
    more, fewer = (int((rows & a.accepted & ~b.accepted).sum()) for a, b in ((first, second), (second, first)))
    return more - fewer if stats.binom.sf(more - 1, more + fewer, 0.5) < _SIGNIFICANT else 0
