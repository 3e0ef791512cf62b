"""A scorecard: parameters are cut into intervals, each interval gives each class points, and the points add up."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from expert.types import Floats, Ints
from expert_models.graph import Tensor
from expert_models.inspection.base import ScoringClassifier
from expert_models.inspection.weighted_sums import weighted_sums

POINTS_PER_SCORE = 10
"""Points are whole numbers, and this many make one unit of log odds."""

_BINS = 32
_LEARNING_RATE, _PENALTY = 0.3, 10.0


class Scorecard(NamedTuple):
    """One column's part of the model."""

    column: int
    """Its index among the input's columns, followed by the weighted sums in the order of `sums_`."""
    cuts: Floats
    points: Ints
    """(n_cuts + 1, n_classes). A value on a cut belongs to the interval below."""


class LearnedIntervals(ScoringClassifier):
    """Fitted by Newton boosting: each round moves the scores on the two sides of the one cut that helps most.

    Once `most_cuts` are in use, later rounds only adjust those, which keeps the table short. With `sum_terms` above
    one, weighted sums of up to that many columns are cut into intervals too.
    """

    def __init__(self, rounds: int = 200, most_cuts: int = 100, sum_terms: int = 1) -> None:
        self.rounds = rounds
        self.most_cuts = most_cuts
        self.sum_terms = sum_terms

    def _fit(self, x: Floats, y: Ints) -> None:
        self.sums_ = weighted_sums(x, y, self.sum_terms) if self.sum_terms > 1 else []
        x = self._with_sums(x)
        cuts = np.array([_candidate_cuts(column, y) for column in x.T])
        bins = np.array([np.searchsorted(each, column) for each, column in zip(cuts, x.T, strict=True)])
        offsets, steps = self._boost(bins, np.isfinite(cuts), np.eye(len(self.classes_))[y])
        self.start_ = _whole_points(offsets)
        cards = []
        for column in np.flatnonzero(steps.any(axis=(1, 2))).tolist():
            points = _whole_points(np.vstack([np.zeros_like(offsets), steps[column].cumsum(axis=0)]))
            if (changes := np.diff(points, axis=0).any(axis=1)).any():
                rounded = [_round_cut(cut, x[:, column]) for cut in cuts[column, changes]]
                cards.append(Scorecard(column, np.array(rounded), points[np.append(True, changes)]))
        self.scorecards_ = sorted(cards, key=lambda card: -np.ptp(card.points, axis=0).sum())

    def _boost(self, bins: Ints, allowed: Floats, truth: Floats) -> tuple[Floats, Floats]:
        """The scores below every cut, (n_classes,), and their step at each, (n_columns, n_cuts, n_classes)."""
        (n_columns, n_rows), n_classes = bins.shape, truth.shape[1]
        # Bins come first, so that the running sums go over whole rows of memory.
        places = (bins * n_columns + np.arange(n_columns)[:, None]).ravel()
        rows = np.tile(np.arange(n_rows), n_columns)
        in_bin = csr_array((np.ones(len(rows)), (places, rows)), shape=(_BINS * n_columns, n_rows))
        offsets = np.log(truth.mean(axis=0))
        scores, steps = np.tile(offsets, (n_rows, 1)), np.zeros((*allowed.shape, n_classes))
        used = np.zeros_like(allowed)
        for _ in range(self.rounds):
            shares = np.exp(scores - scores.max(axis=1, keepdims=True))
            shares /= shares.sum(axis=1, keepdims=True)
            slopes = np.hstack([truth - shares, shares * (1 - shares)])
            running = (in_bin @ slopes).reshape(_BINS, n_columns, 2, n_classes).cumsum(axis=0)
            sides = np.stack([running[:-1], running[-1] - running[:-1]])
            moves = sides[..., 0, :] / (sides[..., 1, :] + _PENALTY)
            gain = np.einsum("sbck,sbck->cb", moves, sides[..., 0, :])
            gain *= allowed if used.sum() < self.most_cuts else used
            if gain.max() <= 1e-9:
                break
            # Columns that part the rows alike tie but for rounding. The first of them wins.
            column, cut = np.unravel_index((gain >= gain.max() * (1 - 1e-9)).argmax(), gain.shape)
            below, above = _LEARNING_RATE * moves[:, cut, column]
            offsets, used[column, cut] = offsets + below, True
            steps[column, cut] += above - below
            scores += np.where(bins[column, :, None] > cut, above, below)
        return offsets, steps

    def _with_sums(self, x: Floats) -> Floats:
        return np.column_stack([x, *(x @ each.weights for each in self.sums_)]) if self.sums_ else x

    def _scores(self, x: Floats) -> Floats:
        x, total = self._with_sums(x), np.tile(self.start_, (len(x), 1))
        for column, cuts, points in self.scorecards_:
            total += points[np.searchsorted(cuts, x[:, column])]
        return total / POINTS_PER_SCORE

    def graph(self, x: Tensor) -> Tensor:
        if self.sums_:
            x = x.graph.concat([x, x @ np.column_stack([each.weights for each in self.sums_])])
        # A graph needs one step, if only of zero.
        cards = self.scorecards_ or [Scorecard(0, np.zeros(1), np.zeros((2, len(self.start_)), dtype=np.int64))]
        columns = [card.column for card in cards for _ in card.cuts]
        above = x.take(columns).op("Greater", np.concatenate([card.cuts for card in cards])).to_float()
        steps = np.vstack([np.diff(card.points, axis=0) for card in cards]).astype(np.float64)
        lowest = (self.start_ + sum(card.points[0] for card in cards)).astype(np.float64)
        return above.op("Gemm", steps, lowest) / POINTS_PER_SCORE


def _whole_points(scores: Floats) -> Ints:
    """Scores as whole points. Only the differences between classes count, so the least is made 0."""
    return np.rint(POINTS_PER_SCORE * (scores - scores.min(axis=-1, keepdims=True))).astype(np.int64)


def _candidate_cuts(values: Floats, y: Ints) -> Floats:
    """Midpoints between neighbouring values, padded with infinity.

    They are all those at which the class changes, if these are few enough, and otherwise lie near even quantiles.
    """
    order = values.argsort(kind="stable")
    distinct, first = np.unique(values[order], return_index=True)
    least, most = np.minimum.reduceat(y[order], first), np.maximum.reduceat(y[order], first)
    gaps = np.flatnonzero(np.minimum(least[:-1], least[1:]) < np.maximum(most[:-1], most[1:]))
    if len(gaps) >= _BINS:
        at_quantiles = np.searchsorted(first, np.arange(1, _BINS) * (len(values) - 1) // _BINS, side="right") - 1
        gaps = np.unique(at_quantiles[at_quantiles < len(distinct) - 1])
    return np.append((distinct[gaps] + distinct[gaps + 1]) / 2, np.full(_BINS - 1 - len(gaps), np.inf))


def _round_cut(cut: float, values: Floats) -> float:
    """`cut`, rounded to the fewest digits that keep it in the middle half of its gap between `values`."""
    reach = np.abs(values - cut).min() / 2
    return next(short for digits in range(1, 18) if abs((short := float(f"{cut:.{digits}g}")) - cut) <= reach)
