"""A scorecard: each parameter is cut into intervals, each interval has a score per class, and the scores add up."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from expert.types import Floats, Ints
from expert_models.graph import Tensor
from expert_models.inspection.base import ScoringClassifier

_BINS = 32


class Scorecard(NamedTuple):
    """One column's part of the model."""

    column: int
    cuts: Floats
    scores: Floats
    """(n_cuts + 1, n_classes). A value on a cut belongs to the interval below."""


class LearnedIntervals(ScoringClassifier):
    """Fitted by Newton boosting: each round moves the scores on the two sides of the one cut that helps most."""

    def __init__(self, rounds: int = 200, learning_rate: float = 0.3, penalty: float = 10.0) -> None:
        self.rounds = rounds
        self.learning_rate = learning_rate
        self.penalty = penalty

    def _fit(self, x: Floats, y: Ints) -> None:
        cuts = np.array([_candidate_cuts(column) for column in x.T])
        bins = np.array([np.searchsorted(each, column) for each, column in zip(cuts, x.T, strict=True)])
        places = (bins + _BINS * np.arange(len(bins))[:, None]).ravel()
        rows = np.tile(np.arange(len(x)), len(bins))
        in_bin = csr_array((np.ones(len(rows)), (places, rows)), shape=(len(bins) * _BINS, len(x)))

        truth = np.eye(len(self.classes_))[y]
        self.offsets_ = np.log(truth.mean(axis=0))
        scores = np.tile(self.offsets_, (len(x), 1))
        steps = np.zeros((*cuts.shape, truth.shape[1]))
        for _ in range(self.rounds):
            shares = softmax(scores, axis=1)
            slopes = np.hstack([truth - shares, shares * (1 - shares)])
            running = (in_bin @ slopes).reshape(len(bins), _BINS, 2, -1).cumsum(axis=1)
            sides = np.stack([running[:, :-1], running[:, -1:] - running[:, :-1]])
            moves = sides[..., 0, :] / (sides[..., 1, :] + self.penalty)
            gain = np.where(np.isfinite(cuts), np.einsum("scbk,scbk->cb", moves, sides[..., 0, :]), 0)
            if gain.max() <= 1e-9:
                break
            # Columns that part the rows alike tie but for rounding. The first of them wins.
            column, cut = np.unravel_index((gain >= gain.max() * (1 - 1e-9)).argmax(), gain.shape)
            below, above = self.learning_rate * moves[:, column, cut]
            self.offsets_ = self.offsets_ + below
            steps[column, cut] += above - below
            scores += np.where(bins[column, :, None] > cut, above, below)
        used = np.abs(steps).sum(axis=2) > 0
        used[0, 0] |= not used.any()  # A graph needs one step, if only of zero.
        self.columns_, self.cuts_, self.steps_ = np.nonzero(used)[0], cuts[used], steps[used]

    def _scores(self, x: Floats) -> Floats:
        return (x[:, self.columns_] > self.cuts_) @ self.steps_ + self.offsets_

    def graph(self, x: Tensor) -> Tensor:
        return x.take(self.columns_).op("Greater", self.cuts_).to_float() @ self.steps_ + self.offsets_

    def scorecards(self) -> list[Scorecard]:
        """The model as tables, the weightiest first. A class's score is `offsets_` plus one entry from each."""
        cards = []
        for column in np.unique(self.columns_).tolist():
            own = self.columns_ == column
            scores = np.vstack([np.zeros(len(self.classes_)), self.steps_[own].cumsum(axis=0)])
            cards.append(Scorecard(column, self.cuts_[own], scores))
        return sorted(cards, key=lambda card: -np.ptp(card.scores, axis=0).sum())


def _candidate_cuts(values: Floats) -> Floats:
    """Midpoints between neighbouring values, near even quantiles, padded with infinity."""
    distinct = np.unique(values)
    below = distinct if len(distinct) <= _BINS else np.quantile(values, np.arange(1, _BINS) / _BINS, method="lower")
    below = np.unique(below[below < distinct[-1]])
    cuts = (below + distinct[np.searchsorted(distinct, below) + 1]) / 2
    return np.pad(cuts, (0, _BINS - 1 - len(cuts)), constant_values=np.inf)
