"""A user's own formula. Every table here is simulated from a known law."""

import tomllib

import numpy as np
import pytest

import expert
from expert.errors import InputError
from expert.inference.kinds import open_model
from expert_training import Recipe
from tests import findings
from tests.training.surrogate.test_pipeline import model_of, rms, train

rng = np.random.default_rng(3)
SPEED, FEED = np.repeat([120.0, 160, 200, 240], 3), np.tile([0.1, 0.2, 0.3], 4)
TAYLOR = "c * speed^a * feed^b"


def tool_life(speed, feed):
    return 2e8 * speed**-3.6 * feed**-1.2


TOOLS = {"speed": SPEED, "feed": FEED, "y": tool_life(SPEED, FEED) * rng.normal(1, 0.02, 12)}
X = np.linspace(1, 10, 60)


def with_bump(x):
    return 5 * np.sqrt(x) + 2 * np.exp(-((x - 8.5) ** 2))


BUMP = {"x": X, "y": with_bump(X) + rng.normal(0, 0.05, 60)}


def constants(model):
    return {row["name"]: row["value"] for row in model.card.constant_rows()}


def test_taylors_law_carries_twelve_runs_a_third_past_the_data():
    trained = train(TOOLS, formula=TAYLOR, family=None, draft=False)
    model = open_model(trained.bundle, "m", 1)
    past = np.c_[np.repeat([260.0, 290, 320], 3), FEED[:9]]
    answer, truth = model.evaluate(past), tool_life(*past.T)
    assert answer.value[:, 0] == pytest.approx(truth, rel=0.05)
    assert ((answer.low[:, 0] < truth) & (truth < answer.high[:, 0]) & answer.extrapolating).all()
    log_c, a, b = np.linalg.lstsq(np.c_[np.ones(12), np.log(SPEED), np.log(FEED)], np.log(TOOLS["y"]))[0]
    assert constants(model) == pytest.approx({"c": np.exp(log_c), "a": a, "b": b}, rel=1e-6)
    assert "Learning did not clearly beat the formula" in trained.report_html
    assert not model.card.warnings


def test_the_correction_is_learned_in_the_data_and_fades_past_it():
    model = model_of(BUMP, formula="k * sqrt(x)", family="gp")
    inside, past = np.linspace(1, 10, 200), model.evaluate(np.c_[[10, 10.01, 25]])
    assert rms(model.evaluate(np.c_[inside]).value[:, 0] - with_bump(inside)) < 0.05
    assert past.baseline[:, 0] == pytest.approx(constants(model)["k"] * np.sqrt([10, 10.01, 25]))
    assert past.value[1] == pytest.approx(past.value[0], abs=0.02)
    assert past.value[2] == pytest.approx(past.baseline[2])
    assert past.high[2] - past.value[2] > 1  # The formula's own error, and no longer the correction's.
    assert "greatest where 'x' is 7.1" in model.card.analyses[0].against_formula


def test_a_ratio_wins_where_the_formula_is_off_by_a_factor():
    moisture = rng.uniform(0, 1, 60)
    columns = {"x": X, "moisture": moisture, "y": X**2 * (1 + moisture)}
    model = model_of(columns, formula="k * x^2", constants={"k": 1}, family="linear")
    assert model.card.analyses[0].blend == {"linear (ratio)": 1}
    assert model.evaluate(np.array([[5, 0.5]])).value[0, 0] == pytest.approx(37.5)


def test_constants_are_fitted_inside_each_fold():
    x, y = X[::5], BUMP["y"][::5]
    residuals = y - np.polyval(np.polyfit(x, y, 1), x)
    leverages = 1 / 12 + (x - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    quality = model_of({"x": x, "y": y}, baseline="a + b * x").card.quality[0]
    assert (quality.baseline, quality.baseline_value) == ("formula", pytest.approx(rms(residuals / (1 - leverages))))


def test_a_baseline_is_only_shown():
    shown, plain = (model_of(BUMP, **fields).evaluate(np.c_[[4, 30]]) for fields in ({"baseline": "3 * x"}, {}))
    assert shown.value == pytest.approx(plain.value)
    assert shown.baseline[:, 0] == pytest.approx([12, 90])


def test_a_setting_outside_the_domain_gets_an_error_in_its_row():
    columns = {"x": np.r_[X, 0], "y": np.r_[3 * np.log(X) + 1, 1], "z": np.r_[X, 0] * 2}
    model = model_of(columns, outputs=["y", "z"], formula={"y": "a * log(x) + b"})
    assert findings.fields(model.card, "rows_left_out")["rows"] == [61]
    assert "in the formula, log(x) has no value where x is 0" in model.card.warnings[0]
    good, bad = model.predict([{"x": 2}, {"x": -1}])["results"]
    assert (good["y"], good["z_baseline"]) == pytest.approx((3 * np.log(2) + 1, 4))
    assert "row 2: in the formula for 'y', log(x) has no value where x is -1" in bad["error"]
    with pytest.raises(InputError, match="where x is -1"):
        expert.what_if(model, {"x": 2}, {"x": -1})


def test_advice_keeps_out_of_a_corner_where_the_formula_has_no_value():
    low = rng.uniform(0, 8, 40)
    high = low + rng.uniform(0.5, 3, 40)
    columns = {"high": high, "low": low, "y": 4 * np.sqrt(high - low)}
    model = model_of(columns, formula="k * sqrt(high - low)", family="linear")
    best = expert.solve(model, {"y": 5})["results"][0]
    assert best["high"] - best["low"] == pytest.approx(1.5625, abs=0.02)
    assert None in np.ravel(expert.contour(model, "high", "low")["outputs"]["y"])
    curves = [each["outputs"]["y"] for each in expert.profile(model, {"high": 6, "low": 4})["slices"]]
    assert all(np.isfinite(curve["value"]).all() for curve in curves)


@pytest.mark.parametrize(
    ("columns", "formula", "fitted"),
    [
        (("A", "B"), "a*A + b*B", ["a", "b"]),
        (("Speed (m/min)", "Feed rate"), 'y = k * speed + m * "Feed rate"', ["k", "m"]),
        (("speed", "feed"), "k_speed * speed / speed0 + feed", ["k_speed", "speed0"]),
        (("T (K)", "t"), "e^(-k * t) + pi * T", ["k"]),
        (("run", "x"), "d * run + e * x", ["d", "e"]),
    ],
)
def test_which_names_are_constants(columns, formula, fitted):
    model = model_of(dict(zip(columns, (np.arange(1, 13), FEED), strict=True)) | {"y": SPEED}, formula=formula)
    assert [row["name"] for row in model.card.constant_rows() if not row["given"]] == fitted
    assert tuple(each.name for each in model.card.inputs) == columns


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"formula": "c * sped^a * feed^b"}, "'sped', which is no column. Did you mean 'speed'"),
        ({"formula": "c * speed^a + b * spede"}, "Did you mean 'speed'"),
        ({"formula": "c * speed * exp(b / temp)"}, "Did you mean 'oil_temperature_c'"),
        ({"formula": "c * speed * v"}, "Did you mean 'V'"),
        ({"formula": 'speed * "depth of cut"'}, "which is no column"),
        ({"formula": "a * b"}, "uses no column"),
        ({"formula": "c * y"}, "is the output"),
        ({"formula": "life = c * speed"}, "'life', which is no output"),
        ({"formula": "c * tool"}, "holds names"),
        ({"formula": TAYLOR, "constants": {"n": 1}}, "in no formula"),
        ({"formula": TAYLOR, "constants": {"feed": 1}}, "is a column"),
        ({"formula": TAYLOR, "baseline": "k * feed"}, "two formulas"),
        ({"formula": "log(-k^2 * speed)"}, "No constants were found"),
        ({"formula": "k * log(-speed)"}, r"log\(-speed\) has no value"),
        ({"formula": " + ".join(f"k{n} * feed^{n}" for n in range(11))}, "at least 13 rows"),
    ],
)
def test_a_doubtful_formula_is_refused(fields, words):
    others = {"oil_temperature_c": X[:12] ** 2, "V": X[:12] ** 3, "tool": ["p", "q"] * 6}
    with pytest.raises(InputError, match=words):
        train(TOOLS | others, inputs=["speed", "feed"], **fields)


def test_confounded_constants_get_a_warning_and_no_standard_error():
    card = model_of(TOOLS, formula="c * k * speed^a * feed^b").card
    assert findings.fields(card, "confounded_constants") == {"output": "y", "constants": ["c", "k"]}
    assert [row["standard_error"] is None for row in card.constant_rows()] == [True, True, False, False]


def test_each_output_may_have_its_own_formula():
    recipe = Recipe(name="m", kind="surrogate", outputs=["y", "z"], formula=["y = a * x", '"z" = min(x, b)'])
    assert tomllib.loads(recipe.to_toml())["formula"] == {"y": "a * x", "z": "min(x, b)"}
    model = model_of({"x": X, "y": 2 * X, "z": np.minimum(X, 6)}, outputs=recipe.outputs, formula=recipe.formula)
    assert constants(model) == pytest.approx({"a": 2, "b": 6})
    with pytest.raises(ValueError, match="must each name an output"):
        Recipe(name="m", kind="surrogate", outputs=["y"], formula=["a * x", "b * x"])
