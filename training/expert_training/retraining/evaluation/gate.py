"""The rules that a challenger must pass. docs/retraining.md gives the reasons, and how often they err."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from expert.types import Bools, Ints
from expert_training.retraining.evaluation.costs import VerdictCosts
from expert_training.retraining.evaluation.paired import PairedRatio
from expert_training.retraining.outcome import Decision, Figure, Outcome, Ratio, Scope
from expert_training.retraining.predictions.base import Predictions
from expert_training.retraining.predictions.classification import ClassificationPredictions

MIN_GROUPS = 8
_ENOUGH_NEW_GROUPS = 2 * MIN_GROUPS  # on fewer, even a far better model could seldom be shown to be so
_TIE = 1.002
_MARGIN = 1.05
"""The non-inferiority margin: how much worse a challenger that has seen more good rows may be, at the test's bound."""
_EARLIER_MARGIN = 1.10
"""The margin for the earlier rows alone, which are fewer."""


@dataclass(frozen=True)
class Gate:
    """Compares two models' held-out predictions. The masks and `groups` are over the items that both have predicted."""

    champion: Predictions
    challenger: Predictions
    groups: Ints
    earlier: Bools
    """The trusted rows. There are none once the process has changed."""
    new: Bools
    has_more_data: bool
    """Whether the challenger has the champion's recipe and more, or corrected, rows. If not, a tie is not enough."""
    escape_rate: float = 0.0
    """The share of defects that the champion was asked to accept at most."""
    corrects_champion: bool = False
    """Whether the champion has learned rows that have since been withdrawn or corrected."""

    def decide(self) -> Decision:
        """Promote, or refuse for the first rule that fails. The decision carries both models' figures either way."""
        outcome, reason = next(self._failed_rules(), None) or ("promoted", self._comparison())
        ratios = [
            Ratio(rows=scope, groups=ratio.groups, value=ratio.value, low=ratio.bound(0.05), high=ratio.bound(0.95))
            for scope, ratio in self._ratios.items()
        ]
        return Decision(outcome=outcome, reason=reason, ratios=tuple(ratios), figures=tuple(self._figures()))

    def _failed_rules(self) -> Iterator[tuple[Outcome, str]]:
        overall, earlier = self._ratios.get("all"), self._ratios.get("earlier")
        if overall is None or overall.groups < MIN_GROUPS:
            yield "too_few_rows", f"A comparison needs {MIN_GROUPS} independent rows, and there are fewer."
            return
        if earlier and earlier.value > _MARGIN and earlier.bound(0.05) > 1 and self._new_rows_are_harder():
            yield "disagreement", f"Learning them makes the error on the earlier rows {earlier.value - 1:.0%} larger."
        if self.costs:
            yield from self.costs.escape_failures()
            yield from self.costs.workload_failures()
        yield from (("not_better", reason) for reason in self._error_failures(overall, earlier))

    def _error_failures(self, overall: PairedRatio, earlier: PairedRatio | None) -> Iterator[str]:
        """The failed tests of non-inferiority: on all rows, the earlier ones, the new ones, and each output."""
        if overall.value > _TIE or overall.bound(self._confidence) > (_MARGIN if self.has_more_data else 1):
            yield f"{self._comparison()} That does not show it to be the better model."
        # New rows that are like the earlier ones speak for those too. Otherwise those need a proof of their own.
        if earlier and (
            earlier.bound(0.2) > _MARGIN or (self._new_rows_are_harder() and earlier.bound(0.8) > _EARLIER_MARGIN)
        ):
            yield f"It may not hold up on the earlier rows: {earlier.value:.2f} times the champion's error."
        # Only the new rows meet the live champion itself. On the rest it is a refit to fewer rows, and easier to beat.
        new = None if self.corrects_champion else self._ratios.get("new")
        if new and new.groups >= _ENOUGH_NEW_GROUPS and new.bound(0.95) > _MARGIN:
            yield (
                f"On the {new.groups} independent new rows, its error is {new.value:.2f} times the live version's, and "
                f"may be {new.bound(0.95):.2f} times, at 95% confidence."
            )
        challenger = self.challenger.output_losses()
        for target, losses in self.champion.output_losses().items():
            ratio = PairedRatio(losses, challenger[target], self.groups, self._scopes["all"])
            if ratio.groups >= MIN_GROUPS and ratio.bound(0.2) > _MARGIN:
                yield f"Its error in {target!r} is {ratio.value:.2f} times the champion's."

    def _new_rows_are_harder(self) -> bool:
        """Whether the champion predicts them worse than the earlier rows."""
        new, earlier = (self.champion.mean_losses(rows) for rows in (self.new, self.earlier))
        return bool((new > _EARLIER_MARGIN**2 * earlier).any())

    @cached_property
    def costs(self) -> VerdictCosts | None:
        """The rules on verdicts, or None unless the models give verdicts."""
        champion, challenger = self.champion, cast(ClassificationPredictions, self.challenger)
        if not (isinstance(champion, ClassificationPredictions) and champion.gives_verdicts):
            return None
        return VerdictCosts(champion, challenger, self.groups, self.earlier, self.new, self.escape_rate)

    def _comparison(self) -> str:
        ratio = self._ratios["all"]
        return (
            f"The challenger's error is {ratio.value:.2f} times the champion's "
            f"(at most {ratio.bound(self._confidence):.2f}, with {self._confidence:.0%} confidence), "
            f"on {ratio.groups} independent rows."
        )

    @property
    def _confidence(self) -> float:
        return 0.9 if self.has_more_data else 0.95

    @cached_property
    def _scopes(self) -> dict[Scope, Bools]:
        scopes: dict[Scope, Bools] = {"all": self.earlier | self.new, "earlier": self.earlier, "new": self.new}
        return {scope: rows for scope, rows in scopes.items() if rows.any()}

    @cached_property
    def _ratios(self) -> dict[Scope, PairedRatio]:
        losses = self.champion.losses, self.challenger.losses
        return {scope: PairedRatio(*losses, self.groups, rows) for scope, rows in self._scopes.items()}

    def _figures(self) -> Iterator[Figure]:
        for scope, rows in self._scopes.items():
            after = self.challenger.metrics(rows)
            for (target, metric), before in self.champion.metrics(rows).items():
                values = {"champion": before, "challenger": after[target, metric]}
                yield Figure(rows=scope, count=int(rows.sum()), target=target, metric=metric, **values)
