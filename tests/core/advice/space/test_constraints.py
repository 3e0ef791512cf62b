"""Constraints, steps and rounding, against linear programming and brute force."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.stats import beta, kstest

from expert.advice.optimisation.solver import solve
from expert.advice.space.constraints import Constraints
from expert.advice.space.region import Region
from expert.advice.what_if.profiler import profile
from expert.errors import InputError
from tests.core.advice.conftest import surrogate

NAMES = ["a", "b", "Feed rate (m/s)", "a-b", "alloy"]
INF = np.inf


def hill(x, y, z):
    return (1 - (x - 0.62) ** 2 - 2 * (y - 0.71) ** 2 - (z - 0.33) ** 2 + 1.5 * (x - 0.62) * (y - 0.71),)


def cube(where, steps=(0, 0, 0)):
    return Region.box("abc", np.zeros(3), np.full(3, 100.0), {}, Constraints.read(where, "abc"), np.array(steps))


@pytest.mark.parametrize(
    ("text", "row", "low", "high"),
    [
        ("a+b<=80", [1, 1, 0, 0, 0], -INF, 80),
        ("2A - b/4 + 1 ≥ 3e1", [2, -0.25, 0, 0, 0], 29, INF),
        ("a = 2*(b - 1)", [1, -2, 0, 0, 0], -2, -2),
        ("Feed rate (m/s) * 3 < -a", [1, 0, 3, 0, 0], -INF, 0),
        ("a-b + `feed rate (m/s)` - b >= 0", [0, -1, 1, 1, 0], 0, INF),
        ("1/2a + 3(b − 1) == 2 × “Feed rate (m/s)”", [0.5, 3, -2, 0, 0], 3, 3),
        pytest.param("a" + "+b" * 490 + "<=1", [1, 490, 0, 0, 0], -INF, 1, id="a long sum"),
    ],
)
def test_a_constraint_as_it_is_written(text, row, low, high):
    read = Constraints.read(text, NAMES)
    assert (read.matrix.tolist(), read.low.tolist(), read.high.tolist()) == ([row], [low], [high])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("a*b<=1", "not linear"),
        ("a/b<=1", "not linear"),
        ("a^2<=1", "can't be read at '\\^'"),
        ("a (2) <= 1", "can't be read at '\\(', character 3"),
        ("(a + b <= 1", "not closed"),
        ("a+b", "has no <="),
        ("a+<=1", "can't be read"),
        ("a<=1,5", "can't be read at ','.* with a point"),
        ("a/0<=1", "divides by zero"),
        ("a<=1e999", "too large"),
        ("a - a<=1", "limits no input"),
        ("aloy<=1", "Did you mean 'alloy'"),
        ("alloy<=1", "text factor"),
        ("print(1)<=a", "not an input"),
        ("(" * 400 + "a<=1", "too deeply"),
    ],
)
def test_what_is_no_linear_constraint_is_refused(text, fault):
    with pytest.raises(InputError, match=fault) as refusal:
        Constraints.read([text], NAMES, ["alloy"])
    assert refusal.value.field == "where"


@pytest.mark.parametrize(
    ("where", "steps", "message"),
    [
        (["a+b<=80", "c<=5", "a+b>=90"], (0, 0, 0), "'a+b<=80' and 'a+b>=90' contradict each other. "),
        (["c<=5", "a+b>=201"], (0, 0, 0), "'a+b>=201' can't be met with a 0 to 100, b 0 to 100. "),
        (["a+b=12"], (5, 5, 0), "'a+b=12' can't be met with a 0 to 100 in steps of 5, b 0 to 100 in steps of 5. "),
    ],
)
def test_a_contradiction_names_only_the_constraints_at_fault(where, steps, message):
    with pytest.raises(InputError) as refusal:
        cube(where, steps)
    assert str(refusal.value).startswith(f"where: {message}")


def test_a_simplex_is_sampled_uniformly():
    sample = cube("a+b+c=100").sample(2000, np.random.default_rng(0))
    assert sample.sum(axis=1) == pytest.approx(100)
    assert min(kstest(share / 100, beta(1, 2).cdf).pvalue for share in sample.T) > 0.01


def test_the_nearest_setting_is_the_projection():
    region, points = cube(["a+b+c=100", "2a<=b"]), np.random.default_rng(0).uniform(0, 100, (10, 3))
    limits = [{"type": "eq", "fun": lambda x: x.sum() - 100}, {"type": "ineq", "fun": lambda x: x[1] - 2 * x[0]}]
    for point, nearest in zip(points, region.nearest(points), strict=True):
        found = minimize(lambda x, p=point: np.sum((x - p) ** 2), point, bounds=[(0, 100)] * 3, constraints=limits)
        assert nearest == pytest.approx(found.x, abs=0.01)


def test_awkward_steps_and_a_total_are_both_kept():
    sample = cube("a+b+c=100", (7, 3, 5)).sample(200, np.random.default_rng(0))
    assert (sample.sum(axis=1) == 100).all() and not (sample % [7, 3, 5]).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_aim_reaches_the_linear_programmes_corner(seed):
    gains, *rows = np.random.default_rng(seed).uniform(0.2, 1, (4, 4)).round(2)
    model = surrogate("abcd", ["gain"], lambda *x: (gains @ x,))
    sums = [" + ".join(f"{factor}*{name}" for factor, name in zip(row, "abcd", strict=True)) for row in rows]
    best = solve(model, maximize="gain", where=[f"{sums[0]} <= 1", f"{sums[1]} <= 1", f"{sums[2]} = 0.8"])["results"][0]
    assert best["gain"] == pytest.approx(-linprog(-gains, rows[:2], [1, 1], rows[2:], [0.8], (0, 1)).fun, abs=1e-3)
    totals = rows @ np.array([best[name] for name in "abcd"])
    assert max(totals[:2]) <= 1 + 1e-9 and totals[2] == pytest.approx(0.8, abs=1e-9)


@pytest.mark.parametrize(("where", "most"), [(None, 3), ("x + y + z <= 1.2", 1.2)])
def test_the_best_on_the_steps_is_that_of_brute_force(where, most):
    steps = {"x": 0.25, "y": 0.2, "z": 0.05}
    grid = np.array(list(product(np.arange(5) / 4, np.arange(6) / 5, np.arange(21) / 20)))
    grid = grid[grid.sum(axis=1) <= most + 1e-9]
    results = solve(surrogate("xyz", ["h"], hill), maximize="h", where=where, steps=steps)["results"]
    assert results[0]["h"] == hill(*grid.T)[0].max()
    assert all([row[name] for name in "xyz"] in grid.tolist() for row in results)


def test_a_free_input_makes_up_for_a_coarse_one():
    model = surrogate("xy", ["sum"], lambda x, y: (x + y,))
    best = solve(model, {"sum": 0.613}, minimize="y", steps={"x": 0.25})["results"][0]
    assert (best["x"], best["y"]) == (0.5, 0.113)


def test_a_target_between_the_steps_is_impossible():
    answer = solve(surrogate("x", ["y"], lambda x: (x,)), {"y": "0.3..0.4"}, steps={"x": 0.25})
    assert not answer["feasible"] and "with the steps" in answer["message"]
    assert answer["results"][0]["x"] == 0.25


def test_advice_is_round_and_its_prediction_is_for_that_setting():
    model = surrogate("xyz", ["h"], hill)
    results = solve(model, maximize="h")["results"]
    assert [results[0][name] for name in "xyz"] == [0.62, 0.71, 0.33]
    for row in results:
        at = {name: round(row[name], 3) for name in "xyz"}
        assert profile(model, at)["prediction"]["h"] == row["h"]


def test_a_narrow_target_gets_the_digits_that_it_needs():
    answer = solve(surrogate("x", ["y"], lambda x: (x,)), {"y": "0.12341..0.12349"})
    assert answer["feasible"] and answer["results"][0]["x"] == 0.12345


def test_a_window_keeps_the_constraints():
    model = surrogate("xy", ["sum"], lambda x, y: (x + y,))
    for row in solve(model, {"sum": "0.5.."}, where="x + y <= 0.9")["results"]:
        low, high = np.add(row["x_window"], row["y_window"])
        assert 0.5 <= low < high <= 0.9 + 1e-9


@pytest.mark.parametrize(
    ("steps", "fault"),
    [({"heat": 0}, "above 0"), ({"alloy": 1}, "text factor"), ({"heet": 1}, "Did you mean"), ({"heat": 7}, "multiple")],
)
def test_a_bad_step_is_refused(alloys, steps, fault):
    with pytest.raises(InputError, match=fault):
        solve(alloys, fixed={"heat": "0.1..1"}, maximize="hardness", steps=steps)
