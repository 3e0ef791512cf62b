"""A classifier's applicability domain: how far a row lies from every class that training saw."""

import numpy as np
from scipy.linalg import block_diag

from expert.types import Floats, Ints
from expert_models.graph import Tensor

_MOST_AXES = 12
_MOST_PIECES = 8


class ClassApplicabilityDomain:
    """Covers each class with ellipsoids, and gives a row's Mahalanobis distance to the nearest.

    A class that lies along a curve, as warps do, so gets a thin tube and not one ellipsoid full of empty space.
    `floor` is added to the variance along every axis.
    """

    def __init__(self, x: Floats, y: Ints, floor: float, piece_rows: int) -> None:
        """`x` is (n_rows, n_columns), scaled. A class gets an ellipsoid for every `piece_rows` of its rows."""
        pieces = []
        for label in np.unique(y):
            rows = x[y == label]
            pieces += _cut(rows, min(max(len(rows) // piece_rows, 1), _MOST_PIECES))
        self.centres = np.array([piece.mean(axis=0) for piece in pieces])
        self.ellipsoids = [_ellipsoid(piece, floor) for piece in pieces]
        axes, weights, rest = zip(*self.ellipsoids, strict=True)
        self._axes, self._weights, self._rest = np.hstack(axes), block_diag(*weights).T, np.array(rest)
        self._origins = np.concatenate([centre @ each for centre, each in zip(self.centres, axes, strict=True)])

    def distance(self, x: Floats) -> Floats:
        """The Mahalanobis distance to the nearest ellipsoid, (n_rows,)."""
        squares = (x @ self._axes - self._origins) ** 2 @ self._weights
        squares += np.column_stack([((x - centre) ** 2).sum(axis=1) for centre in self.centres]) * self._rest
        return np.sqrt(np.maximum(squares.min(axis=1), 1e-12))

    def graph(self, x: Tensor) -> Tensor:
        """`distance` as a graph."""
        along = x.op("Gemm", self._axes, -self._origins)
        squares = (along * along) @ self._weights
        if self._rest.any():
            squares = squares + (x.unsqueeze(1) - self.centres).reduce("SumSquare", 2) * self._rest
        return squares.reduce("Min", 1).op("Max", 1e-12).op("Sqrt")


def _ellipsoid(piece: Floats, floor: float) -> tuple[Floats, Floats, float]:
    """The longest axes, the weight of a square along each, and the weight that all directions share."""
    centred = (piece - piece.mean(axis=0)) / np.sqrt(len(piece))
    _, lengths, axes = np.linalg.svd(centred, full_matrices=False)
    long, short = np.split(lengths**2, [_MOST_AXES])
    n_others = piece.shape[1] - len(long)
    rest = 1 / (short.sum() / n_others + floor) if n_others else 0.0
    return axes[:_MOST_AXES].T, 1 / (long + floor) - rest, rest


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
