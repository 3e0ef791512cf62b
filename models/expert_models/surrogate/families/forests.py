"""Tree ensembles, for processes with cliffs and plateaus. Their surfaces are staircases."""

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.tree import ExtraTreeRegressor

from expert.stats.replicates import Runs
from expert.types import Floats
from expert_models.graph import Tensor
from expert_models.surrogate.base import Readout, Regressor
from expert_models.trees import tree_sum

_MOST_LEAVES = 1000


class ExtraTreesSurrogate(Regressor):
    """Extremely randomised trees. Leaves grow with the table past 1,000 settings, which bounds the graph's size."""

    def __init__(self, trees: int = 120, random_state: int = 0) -> None:
        self.trees = trees
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        leaf = -(-len(runs) // _MOST_LEAVES)
        x, random = runs.x.astype(np.float32), np.random.RandomState(self.random_state)
        # On a small table scikit-learn's own forest spends most of its time checking and cloning.
        trees = (ExtraTreeRegressor(min_samples_leaf=leaf, random_state=random) for _ in range(self.trees))
        self.trees_ = [tree.fit(x, runs.y, runs.counts, check_input=False) for tree in trees]

    def _predict(self, x: Floats) -> Floats:
        rounded = x.astype(np.float32)
        return np.mean([tree.predict(rounded, check_input=False) for tree in self.trees_], axis=0)

    def _graph(self, x: Tensor) -> Readout:
        return tree_sum(x, self.trees_), np.array([1 / self.trees]), 0.0


class BoostingSurrogate(Regressor):
    """Stochastic gradient boosting, by default with more trees for a larger table."""

    def __init__(self, trees: int | None = None, random_state: int = 0) -> None:
        self.trees = trees
        self.random_state = random_state

    def _fit(self, runs: Runs) -> None:
        self.boosted_ = GradientBoostingRegressor(
            init="zero",
            n_estimators=self.trees or int(np.clip(len(runs), 100, 600)),
            learning_rate=0.05,
            max_depth=5,
            min_samples_leaf=int(np.clip(len(runs) // 30, 1, 10)),
            max_features=max(0.4, min(2 / runs.x.shape[1], 1.0)),
            subsample=min(0.7, 2000 / len(runs)) if len(runs) >= 10 else 1.0,
            random_state=self.random_state,
        ).fit(runs.x, runs.y, runs.counts)

    def _predict(self, x: Floats) -> Floats:
        return self.boosted_.predict(x)

    def _graph(self, x: Tensor) -> Readout:
        return tree_sum(x, self.boosted_.estimators_[:, 0]), np.array([self.boosted_.learning_rate]), 0.0
