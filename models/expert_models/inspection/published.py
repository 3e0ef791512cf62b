"""The published rules: class intervals, the share of parameters outside the sound ones, and the vote."""

import numpy as np
from sklearn.utils import Tags

from expert.inference.inspection.card import Z
from expert.types import Bools, Floats, Ints
from expert_models.graph import Tensor
from expert_models.inspection.base import ScoringClassifier, class_statistics, spread
from expert_models.inspection.subsets import search_outside, search_votes


class NearestMean(ScoringClassifier):
    """The published baseline: the nearest class mean, with each column in units of its standard deviation."""

    def _fit(self, x: Floats, y: Ints) -> None:
        self.centre_, scale = x.mean(axis=0), spread(x)
        means = (class_statistics(x, y)[0] - self.centre_) / scale
        self.weights_, self.offsets_ = (means / scale).T, -0.5 * (means**2).sum(axis=1)

    def _scores(self, x: Floats) -> Floats:
        return (x - self.centre_) @ self.weights_ + self.offsets_

    def graph(self, x: Tensor) -> Tensor:
        return (x - self.centre_) @ self.weights_ + self.offsets_


class IntervalRules(ScoringClassifier):
    """Each parameter votes for the class whose interval holds it; for the nearest centre if several do.

    With a `sound` class there is a second decision: a row is defective when the share of its parameters outside
    the sound intervals passes a threshold found in training. With `search`, each decision uses its best subset.
    """

    def __init__(self, sound: int | str | None = None, search: bool = False) -> None:
        self.sound = sound
        self.search = search

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # A vote among two columns is often a tie.
        return tags

    def _fit(self, x: Floats, y: Ints) -> None:
        self.centres_, sds = class_statistics(x, y)
        # The margin keeps a constant inside its own interval, whatever rounding did to its mean.
        self.half_widths_ = Z * sds + 1e-12 * np.abs(self.centres_)
        # A constant column is a tie among all the classes, which only rounding could break.
        self.voters_, self.watched_ = np.ptp(x, axis=0) > 0, np.ones(x.shape[1], dtype=bool)
        if self.search:
            self.type_search_ = search_votes(self.ballots(x), y)
            self.voters_ = self.type_search_.best
        if self.sound is not None:
            self.sound_index_ = self.classes_.tolist().index(self.sound)
            outside, defective = self.outside(x), y != self.sound_index_
            if self.search:
                self.sound_search_ = search_outside(outside, defective)
                self.watched_ = self.sound_search_.best
            self.threshold_ = best_threshold(outside[:, self.watched_], defective)

    def ballots(self, x: Floats) -> Bools:
        """(n_rows, n_classes, n_columns): whether the column votes for the class. In a tie it votes for none."""
        nearest, voted = np.full(x.shape, np.inf), np.full(x.shape, -1)
        for index, (centre, half_width) in enumerate(zip(self.centres_, self.half_widths_, strict=True)):
            distance = np.abs(x - centre)
            near = (distance <= half_width) & (distance <= nearest)
            voted[near] = np.where(distance[near] < nearest[near], index, -1)
            nearest[near] = distance[near]
        return voted[:, None] == np.arange(len(self.centres_))[:, None]

    def _scores(self, x: Floats) -> Floats:
        return self.ballots(x).sum(axis=2, dtype=np.float64, where=self.voters_)

    def graph(self, x: Tensor) -> Tensor:
        distance = (x.unsqueeze(1) - self.centres_).op("Abs")
        inside = distance.op("LessOrEqual", self.half_widths_)
        least = inside.op("Where", distance, np.inf).reduce("Min", 1, keepdims=True)
        nearest = inside.op("And", distance.op("Equal", least)).to_float()
        alone = nearest.reduce("Sum", 1, keepdims=True).op("Equal", 1.0).to_float()
        return (nearest * alone * self.voters_.astype(np.float64)).reduce("Sum", 2)

    def outside(self, x: Floats) -> Bools:
        """(n_rows, n_columns): whether the value lies outside the sound interval."""
        return np.abs(x - self.centres_[self.sound_index_]) > self.half_widths_[self.sound_index_]

    def defect_score(self, x: Floats) -> Floats:
        """The share of each row's parameters that lie outside the sound intervals, less the threshold."""
        return self.outside(x)[:, self.watched_].mean(axis=1) - self.threshold_

    def defect_score_graph(self, x: Tensor) -> Tensor:
        distance = (x - self.centres_[self.sound_index_]).op("Abs")
        outside = distance.op("Greater", self.half_widths_[self.sound_index_]).to_float()
        return outside.take(np.flatnonzero(self.watched_)).reduce("Sum", 1) / int(self.watched_.sum()) - self.threshold_


def best_threshold(outside: Bools, defective: Bools) -> float:
    """The share of columns outside that best parts defective rows from sound ones; the lowest, in a tie."""
    counts = np.arange(outside.shape[1]) + 0.5
    right = ((outside.sum(axis=1) > counts[:, None]) == defective).sum(axis=1)
    return float(counts[right.argmax()] / outside.shape[1])
