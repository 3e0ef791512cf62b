"""A classifier's applicability domain: how far a row lies from every class that training saw."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from expert.types import Floats
from expert_models.graph import Tensor

_MOST_AXES = 12
_MOST_PIECES = 8


class ClassApplicabilityDomain(BaseEstimator):
    """Covers each class with ellipsoids, and gives a row's Mahalanobis distance to the nearest.

    A class that lies along a curve, as warps do, so gets a thin tube and not one ellipsoid full of empty space.
    `floor` is added to the variance along every axis.
    """

    def __init__(self, floor: float = 0.1, piece_rows: int = 20) -> None:
        self.floor = floor
        self.piece_rows = piece_rows

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Cover each class with ellipsoids. `X` is (n_rows, n_columns), scaled."""
        x, labels = validate_data(self, X, y, dtype=np.float64)
        pieces = []
        for label in np.unique(labels):
            rows = x[labels == label]
            pieces += _cut(rows, min(max(len(rows) // self.piece_rows, 1), _MOST_PIECES))
        self.centres_ = np.array([piece.mean(axis=0) for piece in pieces])
        self.ellipsoids_ = list(map(self._ellipsoid, pieces))
        axes, weights, rest = zip(*self.ellipsoids_, strict=True)
        self.axes_, self.weights_, self.rest_ = np.hstack(axes), block_diag(*weights).T, np.array(rest)
        self.origins_ = np.concatenate([centre @ each for centre, each in zip(self.centres_, axes, strict=True)])
        return self

    def _ellipsoid(self, piece: Floats) -> tuple[Floats, Floats, float]:
        """The longest axes, the weight of a square along each, and the weight that all directions share."""
        centred = (piece - piece.mean(axis=0)) / np.sqrt(len(piece))
        _, lengths, axes = np.linalg.svd(centred, full_matrices=False)
        long, short = np.split(lengths**2, [_MOST_AXES])
        n_others = piece.shape[1] - len(long)
        rest = 1 / (short.sum() / n_others + self.floor) if n_others else 0.0
        return axes[:_MOST_AXES].T, 1 / (long + self.floor) - rest, rest

    def distance(self, X: ArrayLike) -> Floats:
        """The Mahalanobis distance to the nearest ellipsoid, (n_rows,)."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        squares = (x @ self.axes_ - self.origins_) ** 2 @ self.weights_
        squares += np.column_stack([((x - centre) ** 2).sum(axis=1) for centre in self.centres_]) * self.rest_
        return np.sqrt(np.maximum(squares.min(axis=1), 1e-12))

    def graph(self, x: Tensor) -> Tensor:
        """`distance` as a graph."""
        along = x.op("Gemm", self.axes_, -self.origins_)
        squares = (along * along) @ self.weights_
        if self.rest_.any():
            squares = squares + (x.unsqueeze(1) - self.centres_).reduce("SumSquare", 2) * self.rest_
        return squares.reduce("Min", 1).op("Max", 1e-12).op("Sqrt")


def _cut(rows: Floats, n_pieces: int) -> list[Floats]:
    """Principal direction divisive partitioning: split the most scattered piece across its longest axis."""
    pieces = [rows]
    while len(pieces) < n_pieces:
        widest = int(np.argmax([len(piece) * piece.var(axis=0).sum() for piece in pieces]))
        centred = pieces[widest] - pieces[widest].mean(axis=0)
        side = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] > 0
        if side.all() or not side.any():
            break
        pieces[widest : widest + 1] = [pieces[widest][side], pieces[widest][~side]]
    return pieces
