"""What every family promises."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from expert.inference.runtime import Session
from expert_models.graph import Graph
from expert_models.surrogate.families.kriging import UniversalKriging
from expert_models.surrogate.families.rbf import RBFNetwork
from expert_training.recipe import Recipe
from expert_training.surrogate.families import FAMILIES

RECIPE = Recipe(name="m", kind="surrogate", outputs=["y"])
SMALLER = {"mlp": {"units": 4, "members": 1}, "extra-trees": {"trees": 20}, "boosting": {"trees": 60}}
LISTED = [family.build(RECIPE).set_params(**SMALLER.get(name, {})) for name, family in FAMILIES.items()]
pytestmark = pytest.mark.parametrize("family", [*LISTED, RBFNetwork(10), UniversalKriging()], ids=repr)

LOW, HIGH = np.array([25, 0.05, -3e4]), np.array([200, 0.3, 5e4])
X, PROBES = np.random.default_rng(0).uniform(LOW, HIGH, size=(2, 70, 3))


def truth(x):
    return 500 + 300 * np.sqrt(x[:, 0]) * x[:, 1]


def exported(model, x):
    graph = Graph("x", x.shape[1])
    return Session(graph.serialize(y=model.graph(graph.x))).run(x)["y"][:, 0]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_scikit_learns_own_checks(family):
    check_estimator(family)


def test_it_learns_a_function_in_shop_units(family):
    assert clone(family).fit(X, truth(X)).score(PROBES, truth(PROBES)) > 0.9


def test_its_graph_agrees_inside_and_outside_the_data(family):
    model = clone(family).fit(X, truth(X))
    for x in (X, PROBES, LOW + 3 * (PROBES - LOW) - (HIGH - LOW)):
        assert exported(model, x) == pytest.approx(model.predict(x), rel=1e-7)


def test_the_order_of_the_rows_does_not_matter(family):
    y = truth(X).round()  # Whole numbers have the same sum in any order.
    forward, backward = (clone(family).fit(X[::step], y[::step]).predict(PROBES) for step in (1, -1))
    assert forward == pytest.approx(backward, rel=2e-3)


def test_repeats_that_disagree_are_met_in_the_middle(family):
    model = clone(family).fit(np.vstack([X, X]), np.concatenate([truth(X) - 20, truth(X) + 20]))
    assert abs(np.mean(model.predict(X) - truth(X))) < 4


def test_an_input_that_never_varied_has_no_effect(family):
    model = clone(family).fit(np.column_stack([X, np.full(len(X), 7.0)]), truth(X))
    same, moved = (model.predict(np.column_stack([PROBES, np.full(len(X), value)])) for value in (7.0, 70.0))
    assert np.array_equal(same, moved)


def test_an_output_that_never_varied_is_predicted_exactly(family):
    assert clone(family).fit(X, np.full(len(X), 2.5)).predict(PROBES).tolist() == [2.5] * len(X)
