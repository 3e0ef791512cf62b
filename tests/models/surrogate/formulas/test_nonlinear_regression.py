"""The six sets, with their certified constants and standard errors, are from NIST's Statistical Reference Datasets."""

import numpy as np
import pytest

from expert.formulas.expression import FUNCTIONS
from expert.formulas.parsing import parse
from expert.inference.runtime import Session
from expert_models.graph import Graph
from expert_models.surrogate.formulas.formula import UserFormula
from expert_models.surrogate.formulas.nonlinear_regression import standard_errors

NIST = {
    "Misra1a": (
        "b1 * (1 - exp(-b2 * x))",
        "77.6 114.9 141.1 190.8 239.9 289 332.8 378.4 434.8 477.3 536.8 593.1 689.1 760",
        "10.07 14.73 17.94 23.93 29.61 35.18 40.02 44.82 50.76 55.05 61.01 66.4 75.47 81.78",
        [(238.9421, 2.707), (0.0005501564, 7.2669e-06)],
    ),
    "BoxBOD": (
        "b1 * (1 - exp(-b2 * x))",
        "1 2 3 5 7 10",
        "109 149 149 191 213 224",
        [(213.8094, 12.355), (0.5472375, 0.10456)],
    ),
    "DanWood": (
        "b1 * x^b2",
        "1.309 1.471 1.49 1.565 1.611 1.68",
        "2.138 3.421 3.597 4.34 4.882 5.66",
        [(0.7688623, 0.018282), (3.860406, 0.051727)],
    ),
    "MGH09": (
        "b1 * (x^2 + x * b2) / (x^2 + x * b3 + b4)",
        "4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0625",
        "0.1957 0.1947 0.1735 0.16 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246",
        [(0.1928069, 0.011435), (0.1912823, 0.19633), (0.1230565, 0.080842), (0.1360623, 0.090026)],
    ),
    "MGH10": (
        "b1 * exp(b2 / (x + b3))",
        "50 55 60 65 70 75 80 85 90 95 100 105 110 115 120 125",
        "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872",
        [(0.005609636, 0.00015688), (6181.346, 23.309), (345.2236, 0.78486)],
    ),
    "Rat42": (
        "b1 / (1 + exp(b2 - b3 * x))",
        "9 14 21 28 42 57 63 70 79",
        "8.93 10.8 18.59 22.33 39.35 56.11 61.73 64.62 67.08",
        [(72.46224, 1.734), (2.618077, 0.088295), (0.0673592, 0.0034466)],
    ),
}


def fitted(text, x, y, **given):
    model = UserFormula(parse(text), {"x": 0}, given).fit(np.c_[x], np.asarray(y))
    return model, standard_errors(model.problem_, model.constants_)


@pytest.mark.parametrize("name", NIST)
def test_nists_certified_values_with_no_starting_values(name):
    text, x, y, certified = NIST[name]
    model, errors = fitted(text, *(np.array(column.split(), dtype=float) for column in (x, y)))
    values, deviations = zip(*certified, strict=True)
    assert list(model.constants_.values()) == pytest.approx(values, rel=1e-5)
    assert list(errors.by_name.values()) == pytest.approx(deviations, rel=1e-3)


def test_arrhenius_law_is_the_straight_line_of_its_plot():
    kelvin = np.linspace(300, 380, 9)
    rate = 4e12 * np.exp(-85_000 / (8.314 * kelvin) + np.random.default_rng(0).normal(0, 0.05, 9))
    model, errors = fitted("A * exp(-Ea / (R * x))", kelvin, rate, R=8.314)
    (slope, intercept), covariance = np.polyfit(-1 / (8.314 * kelvin), np.log(rate), 1, cov=True)
    assert model.constants_ == pytest.approx({"R": 8.314, "A": np.exp(intercept), "Ea": slope}, rel=1e-5)
    assert errors.by_name["Ea"] == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-4)
    assert not errors.confounded


@pytest.mark.parametrize(
    ("text", "confounded"),
    [
        ("a * b * x + c", ["a", "b"]),
        ("a * exp(b * x + c)", ["a", "c"]),
        ("a + b * x + c * max(x - 99, 0)", ["c"]),
        ("a * (1 - exp(-b * x)) + c", ["a", "b"]),
        ("a + b * x + c * x^2", []),
    ],
)
def test_constants_that_the_rows_cannot_tell_apart(text, confounded):
    x = np.linspace(1, 5, 20)
    assert fitted(text, x, 30 + 2 * x + np.random.default_rng(1).normal(0, 0.2, 20))[1].confounded == confounded


def test_slopes_too_large_to_square_still_show_which_constants_trade_off():
    x = np.linspace(1, 5, 20)
    problem = fitted("a * exp(b * x + c)", x, 30 * np.exp(0.05 * x))[0].problem_
    assert standard_errors(problem, {"a": 30 * np.exp(-400), "b": 0.05, "c": 400}).confounded == ["a", "c"]


@pytest.mark.parametrize(
    "text",
    [f"{name}(x)" for name in FUNCTIONS if name not in ("min", "max")]
    + ["min(log(x), 0.2, 1 / x)", "max(0.5, sqrt(x))", "x^0.3 - 2^-x", "1 / (1 + exp(x * 900))", "atan(1 / x)"],
)
def test_the_graph_has_the_formulas_values_and_domain(text):
    x = np.r_[np.linspace(-3, 3, 25), 1e-7, 1e6][:, None]
    model, graph = fitted(text, [0.5, 0.6], [1.0, 1.0])[0], Graph("x", 1)
    found = Session(graph.serialize(y=model.graph(graph.x), defined=model.defined_graph(graph.x))).run(x)
    assert found["defined"][:, 0].tolist() == model.defined(x).tolist()
    assert found["y"][:, 0] == pytest.approx(model.predict(x), rel=1e-8, abs=1e-12)
