import json
import re
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq, linprog
from scipy.stats import norm

from expert import solve
from expert.advice.optimisation.search import best_steps
from expert.errors import InputError, LimitError
from expert.formulas.leather import Machine, step_height_um
from tests.core.advice.conftest import surrogate
from tests.findings import codes, fields

STEP = "step_height_um"


def column(answer, name):
    return np.array([result[name] for result in answer["results"]])


@pytest.mark.parametrize("target", [{"max": 85}, "..85", "<=85", (None, 85), "0..85", 85])
def test_the_fastest_feed(formula, target):
    (best,) = solve(formula, {STEP: target}, {"runout_um": 80}, maximize="feed_m_s")["results"]
    assert round(best["feed_m_s"], 4) == 0.2533
    assert best["in_spec"]
    assert (best["knives"], best["speed_rpm"]) == (12, 1500)


def test_another_machine_and_a_choice_of_knives(formula):
    fixed = {"runout_um": 30, "speed_rpm": 2400, "knives": "5..9"}
    best = solve(formula, {STEP: "..20"}, fixed, maximize="feed_m_s")["results"][0]
    feeds = {
        knives: brentq(lambda feed, z=knives: step_height_um(30, feed, Machine(knives=z, speed_rpm=2400)) - 20, 0, 1)
        for knives in range(5, 10)
    }
    assert best["knives"] == max(feeds, key=feeds.get)
    assert best["feed_m_s"] == np.floor(1e4 * max(feeds.values())) / 1e4


def test_it_keeps_inside_the_data_unless_told(disc):
    inside = solve(disc, maximize="sum")
    assert column(inside, "sum")[0] == pytest.approx(1 + 0.5**0.5, abs=2e-4)
    assert not column(inside, "extrapolating").any()
    outside = solve(disc, maximize="sum", extrapolate=True)["results"][0]
    assert (outside["x"], outside["y"], outside["extrapolating"]) == (1.25, 1.25, True)


@pytest.mark.parametrize(
    ("fixed", "code", "subject"),
    [({"x": 1.5}, "held_outside_range", {"column": "x"}), ({"x": "0.9..1", "y": "0.9..1"}, "held_outside_data", {})],
)
def test_inputs_held_outside_the_data_extrapolate_with_a_warning(disc, fixed, code, subject):
    answer = solve(disc, {"sum": "1.8..1.9"}, fixed)
    assert answer["feasible"]
    assert column(answer, "extrapolating").all()
    assert (codes(answer, "warning"), fields(answer, code)) == ([code], subject)


def test_an_impossible_target_gives_the_nearest(disc):
    answer = solve(disc, {"sum": ">=1.9"})
    (nearest,) = answer["results"]
    assert (answer["feasible"], nearest["in_spec"]) == (False, False)
    assert "impossible" in answer["message"] and codes(answer) == ["target_out_of_reach"]
    assert nearest["sum"] == pytest.approx(1 + 0.5**0.5, abs=2e-4)
    assert not solve(disc, {"sum": "..0.8", "product": "0.17.."})["feasible"]  # xy is at most (sum / 2)^2
    assert solve(disc, {"sum": "..0.8", "product": "0.1599.."})["feasible"]
    far = solve(disc, {"sum": "1e300.."})
    json.dumps(far, allow_nan=False)
    assert column(far, "sum") == pytest.approx([nearest["sum"]], abs=1e-3)


def test_settings_are_distinct_centred_and_repeatable(disc):
    answer = solve(disc, {"sum": "0.9..1.1"}, count=3)
    settings = np.column_stack([column(answer, "x"), column(answer, "y")])
    assert len(settings) == 3
    assert all(np.abs(a - b).max() >= 0.15 for a, b in combinations(settings, 2))
    assert column(answer, "sum") == pytest.approx(settings.sum(axis=1))
    assert column(answer, "chance_in_spec") == pytest.approx(norm.cdf(2) - norm.cdf(-2), abs=1e-3)
    assert answer == solve(disc, {"sum": "0.9..1.1"}, count=3)


def test_both_roots_of_point_targets_are_found(disc):
    answer = solve(disc, {"sum": 1, "product": 0.21})
    assert sorted(column(answer, "x")) == pytest.approx([0.3, 0.7], abs=1e-4)


def test_safe_keeps_the_interval_inside(disc):
    plain, safe = (solve(disc, {"sum": "..1"}, {"y": 0.5}, maximize="x", safe=each) for each in (False, True))
    assert [*column(plain, "x"), *column(plain, "chance_in_spec")] == pytest.approx([0.5, 0.5], abs=1e-4)
    assert column(safe, "x") == pytest.approx([0.5 - norm.ppf(0.95) * 0.05], abs=1e-4)
    assert column(safe, "chance_in_spec") == pytest.approx([0.95], abs=2e-4)
    assert (codes(plain), len(plain["notes"]), safe["notes"]) == (["close_to_limit"], 1, [])


@pytest.mark.parametrize("n_inputs", [1, 3, 7])
def test_the_whole_window_stays_in_and_is_not_timid(n_inputs):
    gains = np.linspace(1, 2, n_inputs) * (-1) ** np.arange(n_inputs)
    names = [f"x{index}" for index in range(n_inputs)]
    model = surrogate(names, "q", lambda *x: (gains @ (np.array(x) - 0.5),))
    for result in solve(model, {"q": "-0.1..0.1"})["results"]:
        effects = gains[:, None] * (np.array([result[f"{name}_window"] for name in names]) - 0.5)
        least, most = effects.min(axis=1).sum(), effects.max(axis=1).sum()
        assert -0.1 <= least < most <= 0.1
        assert max(-least, most) > 0.08


def test_two_aims_give_the_front():
    model = surrogate("xyz", "ab", lambda x, y, z: (x, (1 + (y - 0.3) ** 2 + (z - 0.6) ** 2) - x**0.5 / 2 - x**2 / 2))
    answer = solve(model, minimize=["a", "b"], count=6)
    a, b = column(answer, "a"), column(answer, "b")
    assert b == pytest.approx(np.linspace(1, 0, 6), abs=0.01)
    assert b == pytest.approx(1 - a**0.5 / 2 - a**2 / 2, abs=2e-3)
    assert len(solve(model, minimize="a", maximize="y")["results"]) == 1  # these two do not conflict


def test_text_factors_are_searched_or_held(alloys):
    def best(**options):
        result = solve(alloys, {"hardness": "0.6.."}, minimize="heat", **options)["results"][0]
        return result["Alloy"], round(result["heat"], 4)

    assert best() == ("cast", 0.2)
    assert best(fixed={"alloy": "2024,Wrought"}) == ("wrought", 0.3)
    assert best(fixed={"alloy": 2024}) == ("2024", 0.6)
    with pytest.raises(InputError, match="no order"):
        solve(alloys, maximize="alloy")
    with pytest.raises(InputError, match="Did you mean 'cast'"):
        best(fixed={"alloy": "cost"})


def test_it_climbs_a_staircase():
    model = surrogate(
        "wxyz", "q", lambda *x: (-((np.floor(20 * np.array(x)) - [[3], [15], [8], [11]]) ** 2).sum(0) / 400,)
    )
    assert column(solve(model, maximize="q"), "q")[0] == 0


def test_work_is_bounded():
    rows = []

    def rough(*x):
        rows.append(len(x[0]))
        return (np.sin(1e4 * np.array(x)).sum(axis=0),)

    solve(surrogate([f"x{index}" for index in range(8)], "q", rough), {"q": "-1..1"}, maximize="x0")
    assert sum(rows) < 3000
    with pytest.raises(LimitError, match="61 inputs are free"):
        solve(surrogate([f"x{index}" for index in range(61)], "q", rough), maximize="q")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing to solve for"),
        ({"targets": {"step": 5}}, "no output 'step'"),
        ({"targets": {STEP: "12..10"}}, "smaller end first"),
        ({"targets": {STEP: ".."}}, "not a range"),
        ({"targets": {STEP: {"upper": 3}}}, "not 'upper'"),
        ({"targets": {STEP: "1..inf"}}, f"targets.{STEP}"),
        ({"maximize": STEP, "fixed": {"runout_um": -5}}, "impossible"),
        ({"maximize": STEP, "fixed": {"knives": "2.2..2.8"}}, "whole number"),
        ({"maximize": STEP, "minimize": STEP}, "twice"),
        ({"maximize": STEP, "count": 0}, "count is 0"),
    ],
)
def test_bad_questions_are_refused(formula, options, words):
    with pytest.raises(InputError, match=re.escape(words)):
        solve(formula, **options)


def test_steps_solved_together_are_as_good_as_each_solved_alone():
    rng = np.random.default_rng(0)
    excess, slopes = rng.normal(0, 0.3, (30, 5)), rng.normal(size=(30, 5, 4))
    weights, most = rng.choice([1.0, 1e3], (30, 5)), rng.uniform(0, 0.3, (30, 4))
    steps = best_steps(excess, slopes, weights, most - 0.3, most)
    for e, s, w, m, step in zip(excess, slopes, weights, most, steps, strict=True):
        bounds = [*zip(m - 0.3, m, strict=True), *[(0, None)] * 5]
        exact = linprog(np.append(np.zeros(4), w), np.hstack([s, -np.eye(5)]), -e, bounds=bounds).fun
        assert w @ np.maximum(e + s @ step, 0) == pytest.approx(exact, abs=1e-4)


def test_advice_loads_no_heavy_library():
    code = (
        "import sys, expert\n"
        "expert.solve(expert.load('leather-formula'), {'step_height_um': '..85'}); expert.plan({'x': '0..1'})\n"
        "print({'scipy.stats', 'pandas', 'torch', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
