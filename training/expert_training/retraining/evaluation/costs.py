"""The gate's rules on what a plant pays for: escapes, false rejects and reviews."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from expert.types import Bools, Ints
from expert_training.inspection.thresholds.held_out_scores import FALSE_REJECT_RATE
from expert_training.retraining.evaluation.paired import PairedRatio
from expert_training.retraining.outcome import Outcome
from expert_training.retraining.predictions.classification import ClassificationPredictions

_MCNEMAR_ALPHA = 0.05
_NEGLIGIBLE_REVIEWS = 0.005  # added to both shares, or one review against none would be infinitely more
# A challenger fails if a ratio of shares may be as high as the first, or is shown to be over the second.
_MAX_UPPER_BOUND, _MAX_LOWER_BOUND = 2.0, 1.25
_CONFIDENCE = 0.9
_MIN_ACCEPTED_SHARE = 0.1


@dataclass(frozen=True)
class VerdictCosts:
    """Compares two models' verdicts. The masks and `groups` are over the items that both have predicted."""

    champion: ClassificationPredictions
    challenger: ClassificationPredictions
    groups: Ints
    earlier: Bools
    new: Bools
    escape_rate: float

    def escape_failures(self) -> Iterator[tuple[Outcome, str]]:
        """The failed rules on escapes. A label that both models take for an error is left out: it marks no defect."""
        defective = ~self.champion.sound
        if not defective[self._rows].any() and defective.any():
            yield "too_few_rows", "None of the new rows is defective, so escapes can't be compared."
        slips = self.champion.label_issues.isolated & self.challenger.label_issues.isolated
        rows = self._rows & defective & ~slips
        before, after = (int(each.accepted[rows].sum()) for each in (self.champion, self.challenger))
        sound = self._rows & self.champion.sound
        # A champion that accepts next to nothing lets nothing escape, and no model that is of use could match it.
        is_idle = self.champion.accepted[sound].sum() < _MIN_ACCEPTED_SHARE * sound.sum()
        if is_idle and after <= self.escape_rate * rows.sum():
            return
        if self.new.any() and (more := _excess_accepted(self.challenger, self.champion, rows & self.earlier)):
            yield "disagreement", f"Learning them lets {more} more of the earlier defects escape."
        if after > before:
            yield "more_escapes", f"The challenger accepts {after} of {rows.sum()} defects, and the champion {before}."

    def workload_failures(self) -> Iterator[tuple[Outcome, str]]:
        """The failed rules on reviews and false rejects. None applies if a fall in escapes pays for them."""
        if self._escapes_fall():
            return
        champion, challenger = self.champion, self.challenger
        sound = self._rows & champion.sound
        # Training tables are rich in defects, and a line is not. And only new rows are answered by the live champion.
        scopes = {"rows": self._rows, "sound rows": sound, "new rows": self.new, "new sound rows": self.new & sound}
        for noun, rows in scopes.items():
            low, high = self._ratio_bounds(champion.reviewed, challenger.reviewed, rows, _NEGLIGIBLE_REVIEWS)
            if high >= _MAX_UPPER_BOUND or low > _MAX_LOWER_BOUND:
                before, after = champion.reviewed[rows].mean(), challenger.reviewed[rows].mean()
                yield (
                    "more_reviews",
                    f"The challenger sends {after:.1%} of the {rows.sum()} {noun} to review, and the champion "
                    f"{before:.1%}. That may be {high:.1f} times as many, at {_CONFIDENCE:.0%} confidence, and it "
                    "is not shown to let fewer defects escape.",
                )
        if self._ratio_bounds(champion.rejected, challenger.rejected, sound, FALSE_REJECT_RATE)[0] > _MAX_LOWER_BOUND:
            before, after = champion.rejected[sound].sum(), challenger.rejected[sound].sum()
            reason = f"The challenger rejects {after} of {sound.sum()} sound rows, and the champion {before}"
            yield "more_false_rejects", f"{reason}, and is not shown to let fewer defects escape."

    @property
    def _rows(self) -> Bools:
        return self.earlier | self.new

    def _escapes_fall(self) -> bool:
        """Whether escapes fall significantly from above the limit. Doubtful labels mimic escapes, so none counts."""
        doubtful = self.champion.label_issues.doubtful | self.challenger.label_issues.doubtful
        rows = self._rows & ~self.champion.sound & ~doubtful
        is_over_limit = self.champion.accepted[rows].sum() > self.escape_rate * rows.sum()
        return bool(is_over_limit and _excess_accepted(self.champion, self.challenger, rows))

    def _ratio_bounds(self, champion: Bools, challenger: Bools, rows: Bools, negligible: float) -> tuple[float, float]:
        """The confidence bounds of the challenger's share of these rows over the champion's. Both are 1 for no rows."""
        before, after = (each[:, None].astype(np.float64) + negligible for each in (champion, challenger))
        root = PairedRatio(before, after, self.groups, rows)
        return root.bound(1 - _CONFIDENCE) ** 2, root.bound(_CONFIDENCE) ** 2


def _excess_accepted(first: ClassificationPredictions, second: ClassificationPredictions, rows: Bools) -> int:
    """How many more of these rows the first accepts, or 0 if that is not significant by McNemar's exact test."""
    more, fewer = (int((rows & a.accepted & ~b.accepted).sum()) for a, b in ((first, second), (second, first)))
    return more - fewer if stats.binom.sf(more - 1, more + fewer, 0.5) < _MCNEMAR_ALPHA else 0
