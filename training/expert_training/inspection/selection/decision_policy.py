"""The decision policy, which is set from out-of-fold scores: the family, its calibrator and the novelty limit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from expert.types import Bools, Floats, Ints
from expert_models.inspection.calibrated import defect_score, sound_only_logits
from expert_training.fitting.cross_validation import splits
from expert_training.inspection.examples import Examples
from expert_training.inspection.families import LEARNED_INTERVALS
from expert_training.inspection.selection.calibration import PRICE_NATS, Calibrator, contenders
from expert_training.inspection.selection.out_of_fold import OutOfFoldScores
from expert_training.inspection.thresholds.held_out_scores import FALSE_REJECT_RATE, HeldOutScores, VerdictScores
from expert_training.inspection.thresholds.label_issues import LabelIssues, find_label_issues
from expert_training.recipe import Recipe

_DOUBTFUL_LOG_ODDS = math.log(4)
_FAMILIAR_QUANTILE, _FAMILIAR_MARGIN = 0.98, 1.5
# A threshold rests on one defective example, so a family is judged by the next few as well.
_NEIGHBOURS = 4
_FEWER_REVIEWS = 0.02
_STANDARD_ERRORS = 2.0


class DecisionPolicy(NamedTuple):
    calibrator: Calibrator
    novelty_limit: float


class Decisions(NamedTuple):
    """Each example's label, probabilities, defect score and novelty flag under a policy."""

    label: Ints
    confidence: Floats
    probabilities: Floats
    defect_score: Floats
    unfamiliar: Bools


@dataclass(frozen=True)
class CrossValidation:
    """The out-of-fold results, from which a decision policy is chosen for any set of the examples."""

    examples: Examples
    by_family: Mapping[str, OutOfFoldScores]
    candidates: Sequence[str]
    distances: Floats
    incomplete: Bools
    recipe: Recipe

    @cached_property
    def label_issues(self) -> LabelIssues:
        """Doubtful labels of sound or defective, by the model of least log loss. All policies share them."""
        examples, scores = self.examples, {family: self.by_family[family].scores for family in self.candidates}
        logits = contenders(scores, examples.y, self.recipe.family)[0].logits(scores)
        sides = softmax(np.outer(defect_score(logits, examples.sounds), [0, 1]), axis=1)
        doubtful, isolated = find_label_issues(sides, (~examples.is_sound).astype(np.int64))
        return LabelIssues(doubtful, isolated & (not self.recipe.trust_labels))

    def decide(self, rows: Ints) -> DecisionPolicy:
        """Choose the family, its calibrator and the novelty limit from these examples alone."""
        distances = np.sort(self.distances[rows])
        if not self.candidates:
            rank = min(math.ceil((1 - FALSE_REJECT_RATE) * (len(rows) + 1)), len(rows))
            return DecisionPolicy(Calibrator({}, np.zeros(2), np.nan), distances[rank - 1] * (1 + 1e-6))
        scores = {family: self.by_family[family].scores[rows] for family in self.candidates}
        limit = max(_FAMILIAR_MARGIN * np.quantile(distances, _FAMILIAR_QUANTILE), 1.0)
        calibrators = contenders(scores, self.examples.y[rows], self.recipe.family)
        best, *others = (DecisionPolicy(calibrator, limit) for calibrator in calibrators)
        choice = best
        if self.examples.sounds and (rivals := [each for each in others if self._ties_on_log_loss(each, best, rows)]):
            # Fewer reviews win, unless the log loss is plainly worse, or the gain is within the noise.
            choice = min(
                (best, *rivals), key=lambda each: self.review_rate(each, rows) + _FEWER_REVIEWS * (each is not best)
            )
        readable = (each for each in others if each.calibrator.family == LEARNED_INTERVALS)
        return next((each for each in readable if each is not choice and self._is_no_worse(each, choice, rows)), choice)

    def review_rate(self, policy: DecisionPolicy, rows: Ints) -> float:
        """The share of these examples in review, at the escape rate that was asked for and just above it."""
        return float(self._reviews(policy, rows).mean())

    def apply(self, policy: DecisionPolicy, rows: Ints) -> Decisions:
        """Apply `policy` to these examples' out-of-fold scores."""
        logits, unfamiliar = self._logits(policy, rows), self.distances[rows] > policy.novelty_limit
        probabilities, scores = softmax(logits, axis=1), self._defect_score(policy, rows)
        return Decisions(logits.argmax(axis=1), probabilities.max(axis=1), probabilities, scores, unfamiliar)

    def verdict_scores(self, policy: DecisionPolicy, rows: Ints) -> VerdictScores:
        """The scores for the verdicts. As at a station, a defect's values are tried in the gaps of sound labels."""
        decisions = self.apply(policy, rows)
        worst, labelled_sound = decisions.defect_score, np.isin(decisions.label, self.examples.sounds)
        for variant in range(1, len(self.by_family[self.candidates[0]].variants)):
            worst = np.where(labelled_sound, np.maximum(worst, self._defect_score(policy, rows, variant)), worst)
        return VerdictScores(worst, labelled_sound, decisions.unfamiliar, self.incomplete[rows])

    def nested(self, policy: DecisionPolicy) -> tuple[Decisions, HeldOutScores | None]:
        """Nested cross-validation: each fold's decisions by the other folds' policy. `policy` is the model's own."""
        examples, rows = self.examples, np.arange(len(self.examples.y))
        trains, tests = zip(*splits(examples.folds), strict=True)
        policies = list(map(self.decide, trains))
        parts, order = map(self.apply, policies, tests), np.concatenate(tests).argsort()
        decisions = Decisions(*(np.concatenate(field)[order] for field in zip(*parts, strict=True)))
        if not (examples.sounds and self.candidates):
            return decisions, None
        policies.append(policy)
        scores = map(np.array, zip(*(self.verdict_scores(each, rows) for each in policies), strict=True))
        margins, ids = np.array(list(map(self._margin, policies))), np.array(list(map(str, examples.ids)))
        truth = examples.y, examples.is_sound, examples.groups, examples.folds
        return decisions, HeldOutScores(VerdictScores(*scores), margins, *truth, ids, *self.label_issues)

    def _logits(self, policy: DecisionPolicy, rows: Ints, variant: int = 0) -> Floats:
        if not (calibrator := policy.calibrator).weights:
            return sound_only_logits(self.distances[rows] / policy.novelty_limit)
        return calibrator.logits({name: self.by_family[name].variants[variant, rows] for name in calibrator.weights})

    def _defect_score(self, policy: DecisionPolicy, rows: Ints, variant: int = 0) -> Floats:
        if (own := self._published_scores(policy)) is not None:
            return own[variant, rows]
        sounds = self.examples.sounds
        return defect_score(self._logits(policy, rows, variant), sounds) if sounds else np.zeros(len(rows))

    def _reviews(self, policy: DecisionPolicy, rows: Ints) -> Floats:
        """For each example, the share of the neighbouring thresholds at which it goes to review."""
        scores, counted = self.verdict_scores(policy, rows), ~self.label_issues.isolated[rows]
        truth = self.examples.is_sound[rows][counted], self.examples.groups[rows][counted]
        thresholds = partial(scores.take(counted).thresholds, *truth, self.recipe.escape_rate, self._margin(policy))
        return np.mean([scores.verdicts(thresholds(spare)) == "review" for spare in range(_NEIGHBOURS)], axis=0)

    def _log_losses(self, policy: DecisionPolicy, rows: Ints) -> Floats:
        return -log_softmax(self._logits(policy, rows), axis=1)[np.arange(len(rows)), self.examples.y[rows]]

    def _mistakes(self, policy: DecisionPolicy, rows: Ints) -> Floats:
        return (self._logits(policy, rows).argmax(axis=1) != self.examples.y[rows]).astype(np.float64)

    def _is_no_worse(self, policy: DecisionPolicy, other: DecisionPolicy, rows: Ints) -> bool:
        """The one-standard-error rule, paired by group, on the log loss, the wrong labels and the reviews.

        A difference that is steady but too small to matter, as between two flawless models, passes too.
        """
        costs = [(self._log_losses, PRICE_NATS), (self._mistakes, 0.0)]
        if self.examples.sounds:
            costs.append((self._reviews, _FEWER_REVIEWS * len(rows)))
        groups = np.unique(self.examples.groups[rows], return_inverse=True)[1]
        for cost, negligible in costs:
            excess = np.bincount(groups, cost(policy, rows) - cost(other, rows))
            if excess.sum() > max(excess.std() * math.sqrt(len(excess)), negligible):
                return False
        return True

    def _ties_on_log_loss(self, policy: DecisionPolicy, best: DecisionPolicy, rows: Ints) -> bool:
        """Whether its log loss is within two standard errors of the best, by a paired test."""
        excess = self._log_losses(policy, rows) - self._log_losses(best, rows)
        return bool(excess.mean() <= _STANDARD_ERRORS * excess.std() / math.sqrt(len(rows)))

    def _published_scores(self, policy: DecisionPolicy) -> Floats | None:
        """The published rules' own defect scores, if those rules are the whole model."""
        alone = self.by_family.get(policy.calibrator.family)
        return alone.defect_scores if alone else None

    def _margin(self, policy: DecisionPolicy) -> float:
        # The published share has no odds to be doubtful about.
        return _DOUBTFUL_LOG_ODDS if self._published_scores(policy) is None else 0.0
