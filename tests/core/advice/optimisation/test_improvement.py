import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.stats import norm, qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from expert.advice.optimisation.goal import Aim
from expert.advice.optimisation.improvement import Improvement, log_expected_improvement
from expert.advice.optimisation.posterior import Posterior, _negative_log_likelihood
from expert.advice.optimisation.suggestions import suggest
from expert.advice.space.region import Region
from expert.advice.space.specification import Specification
from expert.errors import InputError
from tests.core.advice.conftest import surrogate, unit
from tests.findings import codes

FIRST = qmc.LatinHypercube(2, rng=0).random(12).round(3)


def hill(x, y):
    return np.exp(-8 * ((x - 0.7) ** 2 + (y - 0.6) ** 2)), x + y


def model_of(settings, function=hill, inputs="xy"):
    measured = np.column_stack([settings, *function(*settings.T)]).tolist()
    return surrogate(inputs, ["yield", "cost"], function, sd=0.01, measured=measured)


def campaign(rounds, settings=FIRST, function=hill, inputs="xy", **options):
    for _ in range(rounds):
        answer = suggest(model_of(settings, function, inputs), count=1, **options)
        run = answer["results"][0]
        row = [each.levels.index(run[each.name]) if hasattr(each, "levels") else run[each] for each in inputs]
        settings = np.vstack([settings, row])
    return suggest(model_of(settings, function, inputs), count=1, **options)["best_run"]


@pytest.mark.parametrize("margin", [3.0, 0.0, -1.9, -2.1, -12.0, -60.0, -5000.0])
def test_expected_improvement_is_its_integral(margin):
    z = margin / 2
    scale = max(-z, 1)
    # The density at z is taken out of the integral, so that the far tail doesn't underflow.
    integral = quad(lambda t: t * np.exp(z * t / scale - (t / scale) ** 2 / 2), 0, np.inf)[0] / scale**2
    found = log_expected_improvement(np.array([margin]), np.array([2.0]))[0]
    assert found == pytest.approx(np.log(2 * integral) + norm.logpdf(z), abs=1e-5)


def test_the_posterior_is_scikit_learns():
    costs = hill(*FIRST.T)[0] + np.random.default_rng(0).normal(0, 0.05, len(FIRST))
    posterior = Posterior.fit([unit("x"), unit("y")], FIRST, costs)
    signal, noise, *lengths = np.exp(posterior.logs)
    kernel = ConstantKernel(signal) * Matern(lengths, nu=2.5)
    at = np.random.default_rng(1).random((20, 2))
    # A constant of very wide prior is a mean that is estimated.
    level, known = (
        GaussianProcessRegressor(each, alpha=noise, optimizer=None).fit(FIRST, posterior.costs)
        for each in (kernel + ConstantKernel(1e6), kernel)
    )
    mean, deviation = posterior.at(at)
    assert mean == pytest.approx(level.predict(at), abs=1e-4)
    assert deviation == pytest.approx(known.predict(at, return_std=True)[1], abs=1e-4)
    conditioned = posterior.conditioned_on(at[0]).at(at)
    assert conditioned[0] == pytest.approx(mean, abs=1e-6)
    assert conditioned[1][0] ** -2 == pytest.approx(deviation[0] ** -2 + 1 / noise, rel=1e-3)


def test_the_likelihoods_gradient_is_its_slope():
    x, owners, logs = np.random.default_rng(0).random((9, 3)), np.array([0, 1, 1]), np.array([0.3, -3, -0.5, 0.2])
    y = np.sin(5 * x[:, 0])
    slope = approx_fprime(logs, lambda each: _negative_log_likelihood(each, x, owners, y)[0], 1e-7)
    assert _negative_log_likelihood(logs, x, owners, y)[1] == pytest.approx(slope, abs=1e-4)


def test_the_first_run_has_the_best_score_on_a_fine_grid():
    model, targets = model_of(FIRST), {"cost": "..1.2"}
    region, aim = Region.read(model, {}, (), extrapolate=False), Aim.read(model, "yield", "maximize")
    score = Improvement.of(model, aim, Specification.read(model, targets), region).score
    runs = np.array([[row["x"], row["y"]] for row in suggest(model, targets, maximize="yield", count=5)["results"]])
    assert score(runs[:1])[0] > score(np.mgrid[0:1:101j, 0:1:101j].reshape(2, -1).T).max() - 0.01
    assert np.sort(np.abs(runs[:, None] - runs).max(axis=2))[:, 1].min() >= 0.05
    assert len(runs) == 5


@pytest.mark.parametrize(
    ("options", "peak"),
    [
        ({"maximize": "yield"}, (0.7, 0.6)),
        ({"maximize": "yield", "targets": {"cost": "..1"}}, (0.55, 0.45)),
        ({"maximize": "yield", "where": "x + y <= 1", "steps": {"x": 0.25}}, (0.5, 0.5)),
        ({"maximize": "yield", "fixed": {"x": 0.2}}, (0.2, 0.6)),
        ({"minimize": "cost"}, (0, 0)),
    ],
)
def test_a_campaign_finds_the_known_optimum(options, peak):
    best = campaign(7, **options)
    assert (best["x"], best["y"]) == pytest.approx(peak, abs=0.03)


def test_a_campaign_finds_the_best_level():
    def peaks(heat, alloy):
        return np.array([1, 1.5, 1.2])[alloy.astype(int)] - (heat - 0.3) ** 2, heat

    first = np.column_stack([np.linspace(0, 1, 6), [1, 0, 2, 0, 2, 1]])
    best = campaign(5, first, peaks, ["heat", unit("alloy", ("a", "b", "c"))], maximize="yield")
    assert (best["alloy"], best["heat"]) == ("b", pytest.approx(0.3, abs=0.05))


def test_an_input_as_the_aim_goes_to_the_edge_of_the_target():
    answer = suggest(model_of(FIRST), {"cost": "1.3.."}, minimize="x")
    assert (answer["results"][0]["x"], answer["results"][0]["y"]) == pytest.approx((0.32, 1), abs=0.02)
    assert answer["best_run"]["x"] == FIRST[FIRST.sum(axis=1) >= 1.3, 0].min()


def test_runs_are_repeated_only_when_none_is_left():
    made = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    steps = {"x": 1, "y": 1}
    assert [(row["x"], row["y"]) for row in suggest(model_of(made[:3]), minimize="cost", steps=steps)["results"]] == [
        (1, 1)
    ]
    assert "runs_repeated" in codes(suggest(model_of(made), minimize="cost", steps=steps))


def test_aims_that_cannot_be_served_are_refused(formula):
    with pytest.raises(InputError, match=re.escape("Make the others targets")):
        suggest(model_of(FIRST), maximize="yield", minimize="cost")
    with pytest.raises(InputError, match="Use solve"):
        suggest(formula, minimize="step_height_um")
