from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.preprocessing import PolynomialFeatures

from expert_models.surrogate.families.kriging import UniversalKriging
from expert_models.surrogate.families.transformed import LikeliestScale, Transformed
from tests.models.surrogate.test_contract import exported

DESIGN = np.array([*product((-1, 0, 1), repeat=2), (0, 0), (0, 0), (0, 0), (0, 0)], dtype=float)
PROBES = np.random.default_rng(0).uniform(-1, 1, (400, 2))
TERMS = PolynomialFeatures(2).fit(DESIGN).transform


def test_on_a_quadratic_it_is_least_squares_and_its_intervals_hold_nine_runs_in_ten():
    rng, gaps, covered = np.random.default_rng(0), [], []
    for _ in range(80):
        truth = rng.normal(0, 3, 6)
        y, new = (rng.normal(TERMS(x) @ truth, 0.2) for x in (DESIGN, PROBES))
        model, least_squares = UniversalKriging().fit(DESIGN, y), sm.OLS(y, TERMS(DESIGN)).fit()
        gaps.append(np.std(model.predict(PROBES) - least_squares.predict(TERMS(PROBES))))
        low, high = model.interval(PROBES)
        covered.append(np.mean((low <= new) & (new <= high)))
    assert np.mean(gaps) < 0.02
    assert 0.87 < np.mean(covered) < 0.94


def test_it_leaves_the_quadratic_where_the_runs_demand():
    x = np.array(list(product(np.linspace(-1, 1, 5), repeat=2)))
    model = UniversalKriging().fit(x, np.sin(3 * x[:, 0]) + x[:, 1])
    assert model.score(PROBES, np.sin(3 * PROBES[:, 0]) + PROBES[:, 1]) > 0.99


@pytest.mark.parametrize(("scale", "transformed"), [(np.exp, True), (lambda z: 3.2 + z, False)])
def test_the_scale_is_the_one_on_which_the_noise_was_added(scale, transformed):
    z = DESIGN @ [1.5, 1] + np.random.default_rng(0).normal(0, 0.05, len(DESIGN))
    model = LikeliestScale(UniversalKriging()).fit(DESIGN, scale(z))
    assert model.is_transformed_ == transformed
    same = (Transformed(UniversalKriging()) if transformed else UniversalKriging()).fit(DESIGN, scale(z))
    assert exported(model, PROBES) == pytest.approx(same.predict(PROBES))
    assert np.array_equal(model.interval(PROBES), same.interval(PROBES))


@pytest.mark.parametrize(
    ("low", "high", "scale"),
    [
        (2, np.inf, lambda z: 2 + np.exp(z)),
        (-np.inf, 7, lambda z: 7 - np.exp(-z)),
        (0, 100, lambda z: 100 / (1 + np.exp(-z))),
    ],
)
def test_a_transform_is_undone_in_numpy_and_in_the_graph(low, high, scale):
    model = Transformed(UniversalKriging(), low, high).fit(DESIGN, scale(DESIGN @ [2, 1]))
    for found in (model.predict(PROBES), exported(model, PROBES)):
        assert found == pytest.approx(scale(PROBES @ [2, 1]), rel=1e-3, abs=1e-3)
