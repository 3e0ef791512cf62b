"""The general learners: support vectors, extra trees, boosted trees and a network. They expect scaled columns."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeRegressor

from expert.types import Floats, Ints
from expert_models.graph import Tensor
from expert_models.inspection.base import ScoringClassifier
from expert_models.inspection.kernel import RadialBasis, radial_basis_graph
from expert_models.network import fit_network
from expert_models.trees import tree_sum

if TYPE_CHECKING:
    import torch

_MOST_KERNEL_ROWS, _MOST_KERNEL_WEIGHTS = 4000, 1_000_000
_MOST_TREE_ROWS = 20_000
_MARGIN_TO_LOG_ODDS = 3.0
_TREE_BYTES = 3e6
_LEAST_SHARE = 0.01
_TREES_A_COLUMN = 4
_WIDE = 36


class SupportVectors(ScoringClassifier):
    """A one-vs-one SVM with an RBF kernel. Price's pairwise coupling turns its margins into log-probabilities."""

    def __init__(self, C: float = 5.0) -> None:
        self.C = C

    def _fit(self, x: Floats, y: Ints) -> None:
        n_classes = len(self.classes_)
        pairs = list(combinations(range(n_classes), 2))
        rows = _even_sample(y, min(_MOST_KERNEL_ROWS, _MOST_KERNEL_WEIGHTS // len(pairs)))
        gamma = 1 / (x.var(axis=0).sum() or 1.0)
        machine = SVC(C=self.C, gamma=gamma, tol=1e-6).fit(x[rows], y[rows])
        owner = np.repeat(np.arange(n_classes), machine.n_support_)
        dual = machine.dual_coef_
        weights = np.column_stack([dual[j - 1] * (owner == i) + dual[i] * (owner == j) for i, j in pairs])
        # A margin is positive for the first of its two classes, except that scikit-learn flips a lone one.
        slope = _MARGIN_TO_LOG_ODDS * (-1 if n_classes == 2 else 1)
        scales = np.full(x.shape[1], np.sqrt(gamma))
        self.log_odds_ = RadialBasis(machine.support_vectors_, scales, slope * weights, slope * machine.intercept_)
        self.first_, self.second_ = np.eye(n_classes)[np.array(pairs).T]

    def _scores(self, x: Floats) -> Floats:
        odds = np.exp(self.log_odds_(x).clip(-100, 100))
        return -np.log(1 + (1 / odds) @ self.first_ + odds @ self.second_)

    def graph(self, x: Tensor) -> Tensor:
        odds = radial_basis_graph(x, [self.log_odds_]).op("Clip", -100, 100).op("Exp")
        return -((1 / odds) @ self.first_ + odds @ self.second_ + 1).op("Log")


class ExtraTrees(ScoringClassifier):
    """Extremely randomised trees, scored by the log of their mean class shares. A wide table gets up to 4x `trees`."""

    def __init__(self, trees: int = 100, random_state: int = 0) -> None:
        self.trees = trees
        self.random_state = random_state

    def _fit(self, x: Floats, y: Ints) -> None:
        trees = int(np.clip(_TREES_A_COLUMN * x.shape[1], self.trees, 4 * self.trees))
        rows, leaves = _even_sample(y, _MOST_TREE_ROWS), _most_leaves(min(trees, 2 * self.trees), len(self.classes_))
        forest = ExtraTreesClassifier(trees, max_features=_columns_tried(x, 0.3), max_leaf_nodes=leaves)
        self.forest_ = forest.set_params(random_state=self.random_state).fit(x[rows], y[rows])

    def _scores(self, x: Floats) -> Floats:
        return np.log(self.forest_.predict_proba(x) + _LEAST_SHARE)

    def graph(self, x: Tensor) -> Tensor:
        return (tree_sum(x, self.forest_.estimators_) / len(self.forest_) + _LEAST_SHARE).op("Log")


class Boosting(ScoringClassifier):
    """Newton boosting with one randomised tree a round for all classes.

    scikit-learn's grows a tree for each class, which takes several times as long and is no more accurate.
    """

    def __init__(self, rounds: int = 250, learning_rate: float = 0.1, random_state: int = 0) -> None:
        self.rounds = rounds
        self.learning_rate = learning_rate
        self.random_state = random_state

    def _fit(self, x: Floats, y: Ints) -> None:
        rows = _even_sample(y, _MOST_TREE_ROWS)
        x32, truth = x[rows].astype(np.float32), np.eye(len(self.classes_))[y[rows]]
        random = np.random.RandomState(self.random_state)
        leaves = min(64, _most_leaves(self.rounds, len(self.classes_)))
        tried = _columns_tried(x, 0.5)
        self.offsets_ = np.log(truth.mean(axis=0))
        self.trees_: list[ExtraTreeRegressor] = []
        self.values_: list[Floats] = []
        scores = np.tile(self.offsets_, (len(rows), 1))
        for _ in range(self.rounds):
            shares = softmax(scores, axis=1)
            tree = ExtraTreeRegressor(
                max_leaf_nodes=leaves, min_samples_leaf=3, max_features=tried, random_state=random
            )
            reached = tree.fit(x32, truth - shares, check_input=False).apply(x32, check_input=False)
            slope, curvature = np.zeros((2, tree.tree_.node_count, truth.shape[1]))
            np.add.at(slope, reached, truth - shares)
            np.add.at(curvature, reached, shares * (1 - shares))
            self.trees_.append(tree)
            self.values_.append(self.learning_rate * slope / (curvature + 1))
            scores += self.values_[-1][reached]

    def _scores(self, x: Floats) -> Floats:
        x32, scores = x.astype(np.float32), np.tile(self.offsets_, (len(x), 1))
        for tree, values in zip(self.trees_, self.values_, strict=True):
            scores += values[tree.apply(x32, check_input=False)]
        return scores

    def graph(self, x: Tensor) -> Tensor:
        return tree_sum(x, self.trees_, self.values_) + self.offsets_


class MLP(ScoringClassifier):
    """An ensemble of small neural networks, whose logits are averaged."""

    def __init__(self, steps: int = 250, random_state: int = 0) -> None:
        self.steps = steps
        self.random_state = random_state

    def _fit(self, x: Floats, y: Ints) -> None:
        import torch

        truth = torch.eye(len(self.classes_))[torch.tensor(y)]

        def cross_entropy(logits: "torch.Tensor", rows: "torch.Tensor") -> "torch.Tensor":
            return -(logits.log_softmax(dim=2) * truth[rows]).sum(dim=2).mean()

        self.network_ = fit_network(
            x,
            cross_entropy,
            len(self.classes_),
            hidden=(32,),
            members=3,
            steps=self.steps,
            learning_rate=0.04,
            penalty=0.2 / len(x),
            seed=self.random_state,
        )

    def _scores(self, x: Floats) -> Floats:
        return self.network_(x).mean(axis=0)

    def graph(self, x: Tensor) -> Tensor:
        return self.network_.graph(x).reduce("Mean", 0)


def _columns_tried(x: Floats, share: float) -> int:
    """`max_features`: `share` of the columns, and in a wide table a number that grows only as their root."""
    return max(int(share * min(x.shape[1], np.sqrt(_WIDE * x.shape[1]))), 1)


def _most_leaves(trees: int, n_classes: int) -> int:
    """`max_leaf_nodes` that keeps the graph within a few MB. A leaf takes its values and about 36 bytes."""
    return max(int(_TREE_BYTES / trees / (36 + 8 * n_classes)), 2)


def _even_sample(y: Ints, most: int) -> Ints:
    """About `most` rows, evenly spaced within each class, so that every class keeps some."""
    stride = -(-len(y) // most)
    return np.sort(np.concatenate([np.flatnonzero(y == index)[::stride] for index in np.unique(y)]))
