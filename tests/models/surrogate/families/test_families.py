"""What is special to each family, against an independent answer."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from expert.formulas.leather import Machine, step_height_um
from expert.stats.replicates import Runs
from expert_models.surrogate.families import gaussian_process
from expert_models.surrogate.families.gaussian_process import GaussianProcess, negative_log_likelihood
from expert_models.surrogate.families.quadratic import Quadratic
from expert_models.surrogate.families.rbf import RBFNetwork, negative_log_evidence
from expert_models.surrogate.families.stretch import Stretch
from expert_models.surrogate.families.transformed import Transformed
from expert_models.surrogate.formulas.formula import Corrected, LeatherFormula
from tests.models.surrogate.test_contract import exported

rng = np.random.default_rng(0)
X, PROBES = rng.uniform(-1, 1, size=(2, 40, 3))
Y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + rng.normal(0, 0.05, 40)
REPEATED = np.vstack([X, X[:9]]), np.concatenate([Y, Y[:9] + rng.normal(0, 0.1, 9)])


def test_the_quadratic_is_least_squares_on_every_row():
    peer = make_pipeline(PolynomialFeatures(2), LinearRegression()).fit(*REPEATED)
    assert Quadratic().fit(*REPEATED).predict(PROBES) == pytest.approx(peer.predict(PROBES))


def test_the_quadratic_gives_back_its_coefficients_in_shop_units():
    a, b = 100 + 40 * X[:, 0], 0.2 + 0.1 * X[:, 1]
    found = Quadratic().fit(np.column_stack([a, b]), 7 - 2 * a + 30 * b + 0.5 * a * b + 0.01 * a**2).coefficients()
    assert found == pytest.approx({(): 7, (0,): -2, (1,): 30, (0, 1): 0.5, (0, 0): 0.01, (1, 1): 0}, abs=1e-8)


def test_a_centre_point_shows_curvature_but_not_whose():
    design = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1], [0, 0]])
    assert Quadratic().fit(design, np.arange(5)).aliased_ == [(1, 1)]


def test_an_input_that_follows_another_stays_out_of_the_polynomial():
    assert Quadratic().fit(X[:, :1] * [1, 2], Y).terms_ == [(), (0,), (0, 0)]


def test_the_likelihood_is_scikit_learns():
    gains = np.array([2.0, 0.5, 1.0])
    vector = np.concatenate([np.log([1.5, 0.01]), np.log(gains), np.zeros(3)])
    kernel = 1.5 * Matern(np.sqrt(5) / gains, nu=2.5) + WhiteKernel(0.01)
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(X, Y).log_marginal_likelihood()
    ours = negative_log_likelihood(vector, Runs.of(X, Y))[0] + len(X) / 2 * np.log(2 * np.pi)
    assert ours == pytest.approx(-peer, abs=0.05)


@pytest.mark.parametrize(
    ("cost", "size"),
    [
        (negative_log_likelihood, 14),
        (lambda vector, runs: negative_log_evidence(vector, X[:5], runs), 28),
        (lambda vector, runs: negative_log_evidence(vector, X[:5], runs), 7),
    ],
)
def test_gradients_match_finite_differences(cost, size):
    vector, runs = np.random.default_rng(1).normal(0, 0.5, size), Runs.of(*REPEATED)
    differences = approx_fprime(vector, lambda each: cost(each, runs)[0], 1e-7)
    assert cost(vector, runs)[1] == pytest.approx(differences, rel=1e-3, abs=1e-4)


def test_a_large_tables_sparse_process_is_close_to_the_exact_one(monkeypatch):
    x = np.random.default_rng(2).uniform(-1, 1, (300, 2))
    y = np.sin(3 * x[:, 0]) * x[:, 1] + np.random.default_rng(3).normal(0, 0.1, 300)
    exact = GaussianProcess().fit(x, y)
    monkeypatch.setattr(gaussian_process, "_MOST_CENTRES", 60)
    sparse = GaussianProcess().fit(x, y)
    assert len(sparse.centres_) == 60
    assert sparse.predict(PROBES[:, :2]) == pytest.approx(exact.predict(PROBES[:, :2]), abs=0.02)


def test_an_rbf_network_has_the_centres_asked_for():
    assert RBFNetwork(10).fit(X, Y).centres_.shape == (10, 3)


@pytest.mark.parametrize("bend", [-3.0, 0.0, 2.0])
def test_a_stretch_keeps_its_ends_and_has_no_kink_there(bend):
    stretch = Stretch(np.array([bend]), np.array([1.5]), np.empty(0))
    around_ends = stretch(np.add.outer([-1, 1], [-1e-6, 0, 1e-6]))
    assert around_ends[:, 1] == pytest.approx([0, 3])
    before, after = np.diff(around_ends).T
    assert before == pytest.approx(after, rel=1e-3)
    assert before[0] / before[1] == pytest.approx(np.exp(bend), rel=2e-3)


def test_effects_that_multiply_are_linear_in_the_logarithm():
    model = Transformed(Quadratic(degree=1)).fit(X, np.exp(X @ [1, -2, 0.5]))
    assert exported(model, PROBES) == pytest.approx(np.exp(PROBES @ [1, -2, 0.5]))
    assert np.isfinite(exported(model, 1e6 * PROBES)).all()


@pytest.mark.parametrize("knives", [1, 2, 7, 12, 25])
def test_the_formulas_graph_is_the_formula(knives):
    machine = Machine(shaft_diameter_mm=200, knives=knives, speed_rpm=1200)
    x = np.vstack([np.random.default_rng(4).uniform(0, [0.5, 300], (500, 2)), [[0, 0], [0, 50], [0.2, 0]]])
    graph = exported(LeatherFormula(machine, runout=1, feed=0), x)
    assert graph == pytest.approx(step_height_um(x[:, 1], x[:, 0], machine), abs=1e-9)


def test_a_correction_recovers_a_gain_and_an_offset():
    x, probes = np.random.default_rng(5).uniform([25, 0.05], [200, 0.3], (2, 8, 2))
    model = Corrected(LeatherFormula(Machine()), Quadratic(degree=1)).fit(x, 1.2 * step_height_um(*x.T) + 3)
    assert exported(model, probes) == pytest.approx(1.2 * step_height_um(*probes.T) + 3)
