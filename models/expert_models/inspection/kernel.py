"""Sums of Gaussian radial basis functions: the form of both the support vector machine and the sizing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from expert.types import Floats
from expert_models.graph import Tensor


class RadialBasis(NamedTuple):
    """offsets + the sum, over the centres, of weights * exp(-|scales * (x - centre)|^2)."""

    centres: Floats  # (n_centres, n_columns)
    scales: Floats  # (n_columns,)
    weights: Floats  # (n_centres, n_outputs)
    offsets: Floats  # (n_outputs,)

    def __call__(self, x: Floats) -> Floats:
        return np.exp(-cdist(x * self.scales, self.centres * self.scales, "sqeuclidean")) @ self.weights + self.offsets


def radial_basis_graph(x: Tensor, sums: Sequence[RadialBasis]) -> Tensor:
    """The outputs of all of `sums`, side by side, from one pass over their centres."""
    linear = np.hstack([(2 * each.centres * each.scales**2).T for each in sums])
    constant = np.concatenate([-((each.centres * each.scales) ** 2).sum(axis=1) for each in sums])
    lengths = (x * x) @ np.column_stack([each.scales**2 for each in sums])
    owners = block_diag(*(-np.ones(len(each.centres)) for each in sums))
    exponent = x.graph.concat([x, lengths]).op("Gemm", np.vstack([linear, owners]), constant)
    weights, offsets = block_diag(*(each.weights for each in sums)), np.concatenate([each.offsets for each in sums])
    return exponent.op("Exp").op("Gemm", weights, offsets)
