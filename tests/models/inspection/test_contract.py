"""One suite for every classifier family."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.utils.estimator_checks import check_estimator

from expert.inference.runtime import Session
from expert_models.graph import Graph
from expert_training.inspection.families import FAMILIES

SMALLER = {
    "learned-intervals": {"rounds": 20},
    "extra-trees": {"trees": 5},
    "boosting": {"rounds": 10, "learning_rate": 0.5},
    "mlp": {"steps": 30},
}
ESTIMATORS = [family.build(None, 0).set_params(**SMALLER.get(name, {})) for name, family in FAMILIES.items()]
pytestmark = pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)


def blobs(n_classes):
    x, y = make_blobs(240, centers=4 * np.eye(n_classes, 6) + np.arange(n_classes)[:, None] * 3, random_state=0)
    return (x - x.mean(axis=0)) / x.std(axis=0), y


def exported(model, x):
    graph = Graph("x", x.shape[1])
    return Session(graph.serialize(scores=model.graph(graph.x))).run(x)["scores"]


def test_scikit_learn_accepts_it(estimator):
    check_estimator(estimator, on_skip=None)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_it_learns_and_its_graph_gives_its_scores(estimator, n_classes):
    x, y = blobs(n_classes)
    model = clone(estimator).fit(x[:160], y[:160])
    assert model.score(x[160:], y[160:]) > 0.85
    for probes in (x[160:161], x[160:], 50 * x[160:]):
        np.testing.assert_allclose(exported(model, probes), model.class_scores(probes), rtol=1e-8, atol=1e-9)


def test_constant_columns_and_a_lone_row_do_no_harm(estimator):
    x, y = blobs(3)
    x, y[0] = np.hstack([x, np.full((len(x), 6), 0.1)]), 3
    model = clone(estimator).fit(x, y)
    assert model.score(x, y) > 0.85
    assert np.isfinite(exported(model, x)).all()


def test_a_second_fit_is_the_same(estimator):
    x, y = blobs(3)
    first, second = (clone(estimator).fit(x, y).class_scores(x) for _ in range(2))
    np.testing.assert_array_equal(first, second)
