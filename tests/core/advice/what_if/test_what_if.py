import json
import re

import numpy as np
import pytest
from scipy.stats import norm

from expert.advice.what_if.changes import what_if
from expert.advice.what_if.profiler import contour, profile
from expert.errors import InputError
from expert.formulas.leather import step_height_um
from tests.findings import codes, fields

AT = {"runout_um": 80, "feed_m_s": 0.27}


def test_the_published_what_if_points(formula):
    first = what_if(formula, {"runout_um": 49.5, "feed_m_s": 0.27}, {"runout_um": 74})["results"][0]
    assert (first["before"], first["after"]) == pytest.approx((78.75, 91.00), abs=0.005)
    answer = what_if(formula, {"RUNOUT_um": "80", "feed_m_s": "0,27"}, {"Feed_m_s": "-6.94%"})
    (last,), (change,) = answer["results"], answer["changes"]
    assert (last["before"], last["after"]) == pytest.approx((94.00, 83.8), abs=0.02)
    assert (change["after"], change["change_percent"]) == pytest.approx((0.2513, -6.94), abs=1e-4)
    assert last["change_percent"] == pytest.approx(100 * (83.8 / 94 - 1), abs=0.02)
    assert last["elasticity"] == pytest.approx(last["change_percent"] / -6.94)


def test_several_changes_have_an_elasticity_each(disc):
    answer = what_if(disc, {"x": 0.2, "y": 0.6}, {"x": 0.3, "y": 1.2})
    assert [result["change_percent"] for result in answer["results"]] == pytest.approx([87.5, 200])
    assert [(result["elasticity"], result["extrapolating"]) for result in answer["results"]] == [(None, True)] * 2
    assert answer["changes"][0]["elasticities"] == pytest.approx({"sum": 0.25, "product": 1})
    assert answer["changes"][1]["elasticities"] == pytest.approx({"sum": 0.75, "product": 1})


def test_a_change_from_zero_or_of_a_level_has_no_elasticity(disc, alloys):
    from_zero = what_if(disc, {"x": 0, "y": 0.5}, {"x": 0.5})
    assert [(each["change_percent"], each["elasticity"]) for each in from_zero["results"]] == [
        (100, None),
        (None, None),
    ]
    answer = what_if(alloys, {"heat": 0.5, "alloy": 2024.0}, {"alloy": "CAST"})
    assert (answer["before"]["Alloy"], answer["after"]["Alloy"], answer["after"]["hardness"]) == ("2024", "cast", 1.5)
    assert answer["results"][0]["elasticity"] is None


def test_an_input_that_is_left_out_is_filled_in_as_for_a_profile_and_named(alloys):
    start = profile(alloys, {"heat": 0.25})["at"]
    answer, in_full = (what_if(alloys, at, {"heat": 0.5}) for at in ({"heat": 0.25}, start))
    assert answer["results"] == in_full["results"]
    assert codes(answer) == ["inputs_filled_in"]
    assert fields(answer, "inputs_filled_in") == {"values": {"Alloy": start["Alloy"]}}
    assert in_full["notes"] == []


@pytest.mark.parametrize(
    ("at", "change", "words"),
    [
        (AT, {"feed": 0.2}, "Did you mean 'feed_m_s'"),
        (AT, {}, "change is empty"),
        (AT, {"feed_m_s": "fast"}, "change.feed_m_s"),
        (AT, {"feed_m_s": float("nan")}, "change.feed_m_s"),
        (AT, {"feed_m_s": "-150%"}, "impossible"),
        (AT, {"knives": 2.5}, "whole number"),
        (AT | {"FEED_M_S": 0.1}, {"knives": 8}, "twice"),
    ],
)
def test_bad_questions_are_refused(formula, at, change, words):
    with pytest.raises(InputError, match=re.escape(words)):
        what_if(formula, at, change)


def test_a_profile_has_each_curve_with_its_slope(disc):
    answer = profile(disc, {"x": 0.2, "y": 0.6}, targets={"sum": "..0.85"}, points=5)
    along_x = answer["slices"][0]
    assert along_x["values"] == [0, 0.25, 0.5, 0.75, 1]
    assert along_x["extrapolating"] == [True, False, False, False, True]
    assert along_x["outputs"]["product"]["value"] == pytest.approx(0.6 * np.array(along_x["values"]))
    total = along_x["outputs"]["sum"]
    assert (total["slope"], total["elasticity"]) == pytest.approx((1, 0.25))
    assert np.subtract(total["high"], total["low"]) == pytest.approx(2 * norm.ppf(0.95) * 0.05)
    assert answer["prediction"]["chance_in_spec"] == pytest.approx(norm.cdf(1))


def test_a_profile_keeps_to_possible_values_and_takes_in_its_setting(formula, alloys):
    answer = profile(formula, {"runout_um": 0, "feed_m_s": 0.9})
    json.dumps(answer, allow_nan=False)
    sweeps = {each["input"]: each["values"] for each in answer["slices"]}
    assert (sweeps["knives"], sweeps["feed_m_s"][-1]) == (list(range(4, 25)), 0.9)
    by_level = profile(alloys)["slices"][1]
    assert (by_level["values"], by_level["outputs"]["hardness"]["value"]) == (
        ["2024", "cast", "wrought"],
        [0.5, 1.5, 1],
    )


def test_a_contour_grid_has_a_row_for_each_y(formula):
    answer = contour(formula, "runout_um", "feed_m_s", targets={"step_height_um": "<=85"}, points=7)
    expected = step_height_um(answer["x"]["values"], np.array(answer["y"]["values"])[:, None])
    assert np.array(answer["outputs"]["step_height_um"]) == pytest.approx(expected)
    assert answer["in_spec"] == (expected <= 85).tolist()
    with pytest.raises(InputError, match="two different inputs"):
        contour(formula, "knives", "KNIVES")
    with pytest.raises(InputError, match="from 2 to 101"):
        contour(formula, "runout_um", "feed_m_s", points=10_000)
