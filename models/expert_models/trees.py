"""Fitted scikit-learn trees as a float64 graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from onnx import TensorProto, numpy_helper

from expert.types import Floats, Ints
from expert_models.graph import Tensor

_LEAF = -1
_BRANCH_IF_AT_MOST = 0


def tree_sum(x: Tensor, trees: Sequence[Any], values: Sequence[Floats] | None = None) -> Tensor:
    """The sum, over `trees`, of the values at the leaf where each row of `x` lands: (n_rows, n_values).

    `trees` are fitted decision trees, such as a forest's `estimators_`. `values` has an (n_nodes, n_values) array
    for each; by default the tree's own, which is a regressor's outputs or a classifier's class shares.
    """
    structures = [tree.tree_ for tree in trees]
    if values is None:
        values = [structure.value.reshape(structure.node_count, -1) for structure in structures]
    is_leaf = [structure.children_left == _LEAF for structure in structures]
    leaves = np.vstack([value[mask] for value, mask in zip(values, is_leaf, strict=True)]).astype(np.float64)
    # scikit-learn rounds the inputs to float32, then compares them with float64 thresholds.
    x = x.op("Cast", to=TensorProto.FLOAT).to_float()
    if (np.count_nonzero(leaves, axis=1) <= 1).all():  # as for one output, or for leaves that each hold one class
        return _ensemble(x, structures, np.abs(leaves).argmax(axis=1), leaves.sum(axis=1), leaves.shape[1])
    # The operator holds one number per leaf, so each tree reports its leaf's row in a table of the values.
    owner = np.repeat(np.arange(len(trees)), [mask.sum() for mask in is_leaf])
    reached = _ensemble(x, structures, owner, np.arange(len(leaves), dtype=np.float64), len(trees))
    return x.graph.op("Gather", leaves, reached.op("Cast", to=TensorProto.INT64), axis=0).reduce("Sum", 1)


def _ensemble(x: Tensor, structures: Sequence[Any], targets: Ints, weights: Floats, n_targets: int) -> Tensor:
    """The TreeEnsemble operator, in which each leaf, numbered tree by tree, adds its weight to its target column."""
    roots, parts = [], []
    n_branches = n_leaves = 0
    for structure in structures:
        is_leaf = structure.children_left == _LEAF
        number = np.where(is_leaf, n_leaves + np.cumsum(is_leaf), n_branches + np.cumsum(~is_leaf)) - 1
        if structure.node_count > 1:
            feature, split = structure.feature[~is_leaf], structure.threshold[~is_leaf]
            left, right = structure.children_left[~is_leaf], structure.children_right[~is_leaf]
        else:  # A root must be a branch, so a lone leaf gets one with both ways leading to it.
            feature = left = right = np.zeros(1, dtype=np.int64)
            split = np.zeros(1)
        roots.append(n_branches)
        parts.append((feature, split, number[left], is_leaf[left], number[right], is_leaf[right]))
        n_branches += len(feature)
        n_leaves += int(is_leaf.sum())
    feature, split, left, left_is_leaf, right, right_is_leaf = map(np.concatenate, zip(*parts, strict=True))
    return x.op(
        "TreeEnsemble",
        domain="ai.onnx.ml",
        n_targets=n_targets,
        tree_roots=roots,
        nodes_featureids=feature.tolist(),
        nodes_splits=numpy_helper.from_array(split),
        nodes_modes=numpy_helper.from_array(np.full(n_branches, _BRANCH_IF_AT_MOST, dtype=np.uint8)),
        nodes_truenodeids=left.tolist(),
        nodes_trueleafs=left_is_leaf.astype(int).tolist(),
        nodes_falsenodeids=right.tolist(),
        nodes_falseleafs=right_is_leaf.astype(int).tolist(),
        leaf_targetids=targets.tolist(),
        leaf_weights=numpy_helper.from_array(weights),
    )
