import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from expert.inference.runtime import Session
from expert_models.graph import Graph
from expert_models.trees import tree_sum

X, PROBES = np.random.default_rng(0).normal(size=(2, 80, 3))


def run(trees, x, values=None):
    graph = Graph("x", x.shape[1])
    return Session(graph.serialize(y=tree_sum(graph.x, trees, values))).run(x)["y"]


def test_one_value_per_leaf_gives_a_forests_prediction():
    forest = RandomForestRegressor(7, random_state=0).fit(X, X[:, 0] * X[:, 1])
    assert run(forest.estimators_, PROBES)[:, 0] / 7 == pytest.approx(forest.predict(PROBES), abs=1e-12)


def test_several_values_per_leaf_give_class_shares():
    forest = ExtraTreesClassifier(7, min_samples_leaf=3, random_state=0).fit(X, X.argmax(axis=1))
    assert run(forest.estimators_, PROBES) / 7 == pytest.approx(forest.predict_proba(PROBES), abs=1e-12)


def test_a_value_a_hair_past_a_threshold_is_rounded_as_scikit_learn_does():
    tree = DecisionTreeRegressor().fit([[0.0], [1.0]], [0.0, 1.0])
    near = np.array([[0.5], [0.5 + 1e-12], [0.5 + 1e-6]])
    assert run([tree], near)[:, 0].tolist() == tree.predict(near).tolist() == [0, 0, 1]


@pytest.mark.parametrize("factors", [[2.0], [2.0, -1.0]])
def test_trees_that_never_split_and_values_of_the_callers_own(factors):
    trees = [DecisionTreeRegressor().fit(X, y) for y in (np.full(80, 3.0), X[:, 0], np.ones(80))]
    expected = sum(tree.predict(PROBES) for tree in trees)[:, None] * factors
    assert run(trees, PROBES, [tree.tree_.value[:, 0] * factors for tree in trees]) == pytest.approx(expected)
