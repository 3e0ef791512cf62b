import re
from html import escape
from itertools import product

import numpy as np
import pytest
from scipy import stats

from expert.errors import BundleError, InputError
from expert.formulas.leather import Machine, step_height_um
from expert.inference.kinds import open_model
from expert.system.progress import silent
from expert.tables import Table, read_table
from expert_datasets import load
from expert_models.surrogate.families.quadratic import Quadratic
from expert_training.fitting.families import find_family
from expert_training.pipelines import fit
from expert_training.recipe import Recipe, load_recipe
from expert_training.surrogate.data.dataset import read_dataset
from expert_training.surrogate.families import FAMILIES
from expert_training.surrogate.selection import selection
from expert_training.surrogate.selection.candidates import Candidate
from tests import findings

rng = np.random.default_rng(0)
A, B, NOISE = rng.uniform(0, 10, 60), rng.uniform(100, 200, 60), rng.normal(0, 0.5, 60)
PLAIN = {"a": A, "b": B, "y": 3 + 2 * A + 0.01 * A * B + NOISE}
OFF_GRID = rng.uniform([25, 0.05], [200, 0.3], (2000, 2))


def train(columns, *, draft=True, **fields):
    table = columns if isinstance(columns, Table) else Table({k: np.asarray(v).tolist() for k, v in columns.items()})
    recipe = Recipe(name="m", kind="surrogate", **{"outputs": ["y"], "family": "quadratic", **fields})
    return fit(recipe.as_draft() if draft else recipe, table)


def model_of(columns, **fields):
    return open_model(train(columns, **fields).bundle, "m", 1)


def figure(card, metric):
    return next(quality for quality in card.quality if quality.metric == metric)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_the_leather_table_alone_gives_the_formula_off_the_grid():
    trained = train(load("leather"), outputs=["step_height_um"], family=None, draft=False)
    card, answer = trained.bundle.card, open_model(trained.bundle, "m", 1).evaluate(OFF_GRID)
    assert rms(answer.value[:, 0] - step_height_um(*OFF_GRID.T)) < 0.5
    assert not answer.extrapolating.any()
    assert {score.family for score in card.scores} >= set(FAMILIES)
    assert figure(card, "rmse").value < figure(card, "rmse").baseline_value / 2
    assert trained.recipe.inputs == ("runout_um", "feed_m_s")
    assert set(trained.bundle.graphs) == {"model.onnx", "inverse.onnx"}


def test_fifteen_simulated_rows_and_the_formula_beat_either_alone():
    machine = {"knives": 16}

    def tannery(x):
        return 1.15 * step_height_um(*x.T, Machine(**machine)) + 0.04 * x[:, 0]

    x = OFF_GRID[:15]
    columns = {"Feed": x[:, 1], "Run-out": x[:, 0], "y": tannery(x) + NOISE[:15]}
    both = model_of(columns, family="gp", formula="leather", machine=machine).evaluate(OFF_GRID[:, ::-1])
    plain = model_of(columns, family="gp").evaluate(OFF_GRID[:, ::-1])
    assert both.baseline[:, 0] == pytest.approx(step_height_um(*OFF_GRID.T, Machine(**machine)))
    ours, *others = (rms(each[:, 0] - tannery(OFF_GRID)) for each in (both.value, both.baseline, plain.value))
    assert ours < min(others) / 2


@pytest.mark.parametrize("family", FAMILIES)
def test_a_forced_family_is_used_and_its_seed_decides_every_byte(family):
    first, second = (train(PLAIN, family=family.upper(), seed=3) for _ in range(2))
    assert first.bundle.to_files() == second.bundle.to_files()
    assert [score.family for score in first.bundle.card.scores if score.chosen] == [family] == [first.recipe.family]
    assert figure(first.bundle.card, "rmse").baseline == "quadratic"


def test_families_go_by_their_usual_names():
    assert [find_family(name, FAMILIES) for name in ("Gaussian process", "extra_trees", "Polynomial")] == [
        "gp",
        "extra-trees",
        "quadratic",
    ]


def test_intervals_hold_on_new_rows_and_widen_away_from_the_data():
    model = model_of(PLAIN)
    x = np.random.default_rng(1).uniform([0, 100], [10, 200], (4000, 2))
    y = 3 + 2 * x[:, :1] + 0.01 * x[:, :1] * x[:, 1:] + np.random.default_rng(2).normal(0, 0.5, (4000, 1))
    answer = model.evaluate(x)
    assert 0.84 < np.mean((answer.low <= y) & (y <= answer.high)) < 0.97
    away = model.evaluate(np.array([[10, 150], [12, 150], [16, 150], [30, 150]]))
    assert (np.diff((away.high - away.low)[:, 0]) > 0).all()


def test_an_output_is_negative_only_if_it_was_ever_measured_so():
    model = model_of(PLAIN | {"z": PLAIN["y"] - 10}, outputs=["y", "z"])
    (result,) = model.predict({"a": -5, "b": 150})["results"]
    assert result["y_low"] == result["y_baseline"] == 0 < result["y"] < result["y_high"]
    assert result["z"] < -10


@pytest.mark.parametrize("by_group", [False, True])
def test_rows_that_belong_together_do_not_leak_across_folds(by_group):
    # Each setting's output is pure chance, so only a leak could predict it.
    a = np.repeat(A[:30], 4) + by_group * np.tile([0, 1e-4, 2e-4, 3e-4], 30)
    columns = {"a": a, "batch": np.repeat(np.arange(30), 4), "y": np.repeat(NOISE[:30], 4)}
    card = train(columns, inputs=["a"], group="batch" if by_group else None, family="extra-trees").bundle.card
    assert figure(card, "rmse").value > 0.9 * NOISE[:30].std()
    assert findings.fields(card, "no_better_than_mean") == {"outputs": ["y"]}


class Guess(Quadratic):
    """Predicts chance numbers, which its graph does not."""

    def predict(self, x):
        return np.sin(1e4 * self.degree * x[:, 0])


def test_the_reported_error_does_not_profit_from_a_lucky_choice(monkeypatch):
    monkeypatch.setattr(
        selection, "build_candidates", lambda *_, **__: [Candidate(str(k), Guess(k)) for k in range(1, 150)]
    )
    recipe = Recipe(name="m", kind="surrogate", outputs=["y"])
    dataset = read_dataset(recipe, Table({"a": A[:12].tolist(), "y": NOISE[:12].tolist()}))
    chosen = selection.select(dataset, 0, silent)
    assert rms(chosen.errors) > 1.1 * min(chosen.rmse.values())


def test_a_graph_that_is_not_the_fitted_model_is_refused(monkeypatch):
    monkeypatch.setattr(selection, "build_candidates", lambda *_, **__: [Candidate("guess", Guess())])
    with pytest.raises(BundleError, match="disagrees"):
        train(PLAIN)


def test_repeats_give_the_textbook_noise_floor_and_lack_of_fit():
    a = np.repeat(np.arange(6.0), 3)
    y = np.sin(a) + NOISE[:18] / 5
    (analysis,) = train({"a": a, "y": y}).bundle.card.analyses
    pure = np.var(y.reshape(6, 3), axis=1).sum() * 3
    f = (np.sum((y - np.polyval(np.polyfit(a, y, 2), a)) ** 2) - pure) / 3 / (pure / 12)
    assert analysis.noise_sd == pytest.approx(np.sqrt(pure / 12))
    assert (analysis.lack_of_fit.f, analysis.lack_of_fit.p) == pytest.approx((f, stats.f.sf(f, 3, 12)))


def test_the_printed_equation_is_the_baseline():
    model = model_of(PLAIN)
    right_side = model.card.analyses[0].equation.removeprefix("y = ").replace("^", "**")
    assert eval(right_side, {"a": A, "b": B}) == pytest.approx(model.evaluate(np.c_[A, B]).baseline[:, 0], abs=1e-3)


def test_importances_are_the_shares_of_variance():
    a, b, c = np.random.default_rng(3).uniform(size=(3, 300))
    shares = train({"a": a, "b": b, "c": c, "y": 2 * a + b}).bundle.card.analyses[0].importances
    assert shares == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.05)


def test_a_two_level_design_names_the_terms_it_cannot_estimate():
    a, b = np.array(list(product([1, 2], [5, 9])) * 2).T
    card = train({"a": a, "b": b, "y": a * b + NOISE[:8]}).bundle.card
    assert card.analyses[0].inestimable == ("a^2", "b^2")
    assert findings.fields(card, "inestimable_terms") == {"terms": ["a^2", "b^2"], "outputs": ["y"]}


@pytest.mark.parametrize(("family", "warned"), [("quadratic", False), ("rbf", True)])
def test_only_a_network_is_told_of_the_rule_of_thumb_for_rows(family, warned):
    card = train({name: values[:10] for name, values in PLAIN.items()}, family=family).bundle.card
    assert ("few_rows_for_network" in findings.codes(card, "warning")) == warned
    assert not warned or findings.fields(card, "few_rows_for_network") == {"advised": 30}


def test_a_text_factor_has_an_effect_for_each_level_in_no_order():
    alloy = np.resize(["AK12", "B95", "D16"], 60)
    model = model_of({"a": A, "alloy": alloy, "y": A + np.resize([5, 20, 1], 60)})
    results = model.predict([{"a": 4, "alloy": name} for name in ("d16", "B95", "AK12")])["results"]
    assert [result["y"] for result in results] == pytest.approx([5, 24, 9])
    assert not any(result["extrapolating"] for result in results)
    assert model.card.analyses[0].equation == "y = 5 + 1 * a + 15 * [alloy = B95] - 4 * [alloy = D16]"
    assert model.card.analyses[0].inestimable == ()


def test_a_missing_output_costs_the_other_outputs_nothing():
    gappy = [None if a > 6 else y for a, y in zip(A, PLAIN["y"], strict=True)]
    both, alone = model_of(PLAIN | {"z": gappy}, outputs=["y", "z"]), model_of(PLAIN)
    at = np.array([[9.0, 150.0]])
    assert both.evaluate(at).high[0, 0] == pytest.approx(alone.evaluate(at).high[0, 0])
    y_width, z_width = (both.evaluate(at).high - both.evaluate(at).low)[0]
    assert z_width > 1.5 * y_width
    assert sum(row[-1] is None for row in both.card.measured) == np.sum(A > 6)
    left_out = findings.fields(both.card, "rows_left_out")
    assert (left_out["output"], left_out["count"]) == ("z", np.sum(A > 6))


def test_the_report_shows_a_misprint_and_keeps_names_as_text():
    name = "<script>alert(1)</script>"
    trained = train({name: A, "b": B, "y": PLAIN["y"] + 9 * (np.arange(60) == 17)}, draft=False)
    assert findings.fields(trained.bundle.card, "suspect_rows") == {"output": "y", "rows": [18]}
    page = trained.report_html
    for part in ("Predicted against measured", "Residuals", "What matters", "Contours", "Suspect rows, the worst"):
        assert part in page
    assert escape(trained.bundle.card.analyses[0].equation) in page
    assert name not in trained.report_html


@pytest.mark.parametrize(
    ("columns", "fields", "message"),
    [
        (PLAIN, {"family": "svm"}, "Choose from quadratic, linear, gp"),
        (PLAIN, {"outputs": ["w"]}, "no column 'w'"),
        (PLAIN | {"y_low": A}, {"outputs": ["y", "y_low"]}, "would share its name with a field of 'y'"),
        (PLAIN | {"extrapolating": A}, {"outputs": ["extrapolating"]}, "the extrapolation flag"),
        (PLAIN | {"y": ["good", "fair", "bad"] * 20}, {}, "must be a column of numbers"),
        (PLAIN | {"y": [1e300, *A[1:]]}, {}, "row 1, column 'y': 1e+300 is too large"),
        ({"a": A[:5], "y": B[:5]}, {}, "too few rows to learn 'y': 5"),
        ({"a": [1, 2] * 30, "y": B}, {}, "too few distinct settings"),
        (PLAIN | {"day": [1, 2] * 30}, {"group": "day"}, "too few groups of 'day'"),
        (PLAIN, {"centres": 10}, "Only the family rbf has centres"),
        (PLAIN, {"centres": 61, "family": "rbf"}, "at most 60"),
        (PLAIN, {"formula": "leather", "machine": {"knifes": 3}}, "knifes"),
        (PLAIN, {"machine": {"knives": 3}}, "Add --formula leather"),
        (PLAIN, {"formula": "leather", "inputs": ["a"]}, "two number inputs"),
        (PLAIN | {"a": A - 5}, {"formula": "leather"}, "can't be negative"),
        (PLAIN | {"z": A}, {"formula": "leather", "outputs": ["y", "z"]}, "gives one output"),
    ],
)
def test_what_cannot_be_trained_is_refused_with_the_reason(columns, fields, message):
    with pytest.raises(InputError, match=re.escape(message)):
        train(columns, **fields)


def test_the_slump_tables_strength_is_predicted_as_well_as_by_the_best_peer(reference_data):
    table = read_table(reference_data / "process" / "slump_test.data")
    strength, held_out = table.names[-1], np.arange(len(table)) % 5 == 0
    model = model_of(table.take(np.flatnonzero(~held_out)), inputs=table.names[1:8], outputs=[strength], family=None)
    test = table.take(np.flatnonzero(held_out))
    predicted = [result[strength] for result in model.predict(test)["results"]]
    assert rms(predicted - test.numbers(strength)[0]) < 0.284


def test_the_published_rbf_network_is_within_a_micrometre_at_the_published_points():
    model = open_model(fit(load_recipe("leather-rbf").as_draft(), load("leather")).bundle, "m", 1)
    answer = model.evaluate(np.array([[49.5, 0.27], [74, 0.27], [80, 0.27], [80, 0.2513]]))
    assert model.card.analyses[0].blend == {"rbf": 1}
    assert answer.baseline[:, 0] == pytest.approx([78.75, 91.00, 94.00, 83.81], abs=0.01)
    assert answer.value == pytest.approx(answer.baseline, abs=1)
