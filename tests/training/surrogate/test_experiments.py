"""Designed experiments and results with limits, with no option but the outputs."""

import re
import shlex
from itertools import product

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import expert
from expert.errors import InputError
from expert.tables import Table, read_table
from expert_training.surrogate.selection import candidates, selection
from tests import findings
from tests.cases import PROCESS
from tests.training.surrogate.test_pipeline import figure, model_of, rms, train

GRID = np.array(list(product(np.linspace(-1, 1, 4), repeat=2)))


def case(file, output, **fields):
    return model_of(read_table(PROCESS / file), outputs=[output], family=None, **fields)


def everywhere(model):
    """Predictions over the inputs' ranges, and half as far again."""
    low, high = np.array([(each.low, each.high) for each in model.card.inputs]).T
    return model.evaluate(
        np.random.default_rng(0).uniform(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, (3000, len(low)))
    )


@pytest.fixture
def quick(monkeypatch):
    """Only the baseline and the default compete, which is all that these tests are about."""

    def build_candidates(*arguments, **options):
        found = candidates.build_candidates(*arguments, **options)
        return [found[0], *(each for each in found if each.head_start_sds)]

    monkeypatch.setattr(selection, "build_candidates", build_candidates)


@pytest.mark.parametrize(
    ("file", "output", "rmse", "best"),
    [
        ("design_expert.csv", "Hardness", 0.24, [34.6, 53.9, 1.76, 61.5]),
        ("ccd_rotatable.csv", "yield_pct", 0.22, [177.3, 43.3, 81.1]),
    ],
)
def test_a_textbook_design_gives_least_squares_error_and_optimum(file, output, rmse, best):
    model = case(file, output)
    assert model.card.quality[0].value == pytest.approx(rmse, rel=0.1)
    found = expert.solve(model, maximize=output)["results"][0]
    assert list(found.values())[: len(best)] == pytest.approx(best, rel=0.005)


def test_centre_runs_are_held_out_one_by_one():
    table = read_table(PROCESS / "box_behnken.csv")
    *x, y = (table.numbers(name)[0] for name in table.names)
    peer = make_pipeline(PolynomialFeatures(2), LinearRegression())
    held_out = cross_val_predict(peer, np.transpose(x), y, cv=LeaveOneOut())
    assert figure(train(table, outputs=["hardness"]).bundle.card, "rmse").value == pytest.approx(rms(held_out - y))


def test_repeated_measurements_of_one_run_stay_together():
    rng = np.random.default_rng(0)
    x, y = np.repeat(GRID, 3, axis=0), np.repeat(rng.normal(size=16), 3) + rng.normal(0, 0.02, 48)
    card = train({"a": x[:, 0], "b": x[:, 1], "y": y}, family="gp").bundle.card
    assert figure(card, "rmse").value > 0.8 * y.std()


def test_blocks_are_allowed_for_and_never_advised(quick):
    rng = np.random.default_rng(0)
    x, day = np.tile(GRID, (2, 1))[3:], np.repeat([0, 1], 16)[3:]
    y = 50 - 5 * (x[:, 0] - 0.3) ** 2 - 4 * x[:, 1] ** 2 + 6 * (day - 0.5) + rng.normal(0, 0.1, 29)
    columns = {"Block": day + 1, "a": x[:, 0], "b": x[:, 1], "y": y}
    model = model_of(columns, family=None)
    best = expert.solve(model, maximize="y")["results"][0]
    assert "Block" not in best
    assert [best["a"], best["b"], best["y"]] == pytest.approx([0.3, 0, 50], abs=0.1)
    assert 0.07 < figure(model.card, "rmse").value < 0.15
    assert figure(model_of(columns, inputs=["a", "b"]).card, "rmse").value < 0.15
    assert figure(model_of(columns, block="none").card, "rmse").value > 2


def test_a_doubt_gives_the_line_to_paste():
    humidity = np.random.default_rng(0).uniform(30, 60, 16).round(1)
    columns = {
        "feed rate": GRID[:, 0],
        "b": GRID[:, 1],
        "humidity": humidity,
        "y": GRID @ [3, 2] + np.sin(np.arange(16)),
    }
    (doubt,) = (each for each in train(columns).bundle.card.findings if each["code"] == "possible_input")
    *_, flag, names = shlex.split(doubt["remedy"])
    assert flag == "--inputs"
    assert doubt["fields"] == {"columns": ["humidity"], "inputs": names.split(","), "categorical": []}
    assert [each.name for each in train(columns, inputs=[names]).bundle.card.inputs] == ["feed rate", "b", "humidity"]


def test_machines_numbers_are_names_when_found_or_when_marked():
    table = read_table(PROCESS / "whole_numbers.csv")
    for fields in ({}, {"inputs": ["machine,passes,speed"], "categorical": ["Machine"]}):
        model = model_of(table, outputs=["finish"], **fields)
        assert expert.solve(model, minimize="finish")["results"][0]["machine"] == "2"
        assert "error" not in model.predict({"machine": 2.0, "passes": 2, "speed": 150})["results"][0]


def test_a_share_stays_from_0_to_100(quick):
    answer = everywhere(case("percent_cap.csv", "conversion (%)"))
    assert np.min(answer[:4]) >= 0
    assert answer.value.max() < np.max(answer[:4]) <= 100


def test_a_positive_result_is_never_promised_to_be_0(quick):
    model = case("zero_floor.csv", "Ra")
    assert everywhere(model).low.min() >= 0
    assert expert.solve(model, minimize="Ra")["results"][0]["Ra"] == pytest.approx(0.16, rel=0.3)
    assert everywhere(model_of(read_table(PROCESS / "zero_floor.csv"), outputs=["Ra"])).value.min() > 0


def test_stated_bounds_hold_and_replace_the_natural_ones():
    columns = {"a": GRID[:, 0], "b": GRID[:, 1], "y": 5 + 4 * GRID[:, 0] + 0.1 * np.sin(np.arange(16))}
    answer = everywhere(model_of(columns, bounds={"Y": "0.5..9.5"}))
    assert (np.min(answer[:4]), np.max(answer[:4])) == (0.5, 9.5)
    assert everywhere(model_of(columns, bounds={"y": ".."})).value.min() < -2
    for bounds, message in (
        ({"y": "0..5"}, "row 9, column 'y'"),
        ({"a": "0..5"}, "are for outputs"),
        ({"y": "3"}, "one range"),
    ):
        with pytest.raises(InputError, match=re.escape(message)):
            train(columns, bounds=bounds)


def test_values_below_a_detection_limit_are_fitted_as_bounds(quick):
    truth = np.exp(-1.5 * GRID[:, 0] - GRID[:, 1] - 1)
    measured = truth * np.exp(np.random.default_rng(0).normal(0, 0.03, 16))
    cells = ["<0.15" if value < 0.15 else value for value in measured.tolist()]
    model = model_of(Table({"a": GRID[:, 0].tolist(), "b": GRID[:, 1].tolist(), "y": cells}), family=None)
    assert model.evaluate(GRID).value[:, 0] == pytest.approx(truth, rel=0.15)
    assert truth.min() < 0.04
    assert findings.fields(model.card, "censored_values_fitted") == {"output": "y", "count": cells.count("<0.15")}


@pytest.mark.parametrize(("file", "output"), [("pass_fail.csv", "result"), ("pass_fail_01.csv", "good")])
def test_pass_or_fail_is_a_chance_that_solve_can_maximise(file, output):
    model = case(file, output)
    assert 0 <= np.min(everywhere(model)[:4]) < np.max(everywhere(model)[:4]) <= 1
    best = expert.solve(model, maximize=output)["results"][0]
    rows = np.array(model.card.measured)
    nearest = np.argsort(
        np.linalg.norm((rows[:, :2] - [best["melt_c"], best["hold_bar"]]) / rows[:, :2].std(axis=0), axis=1)
    )
    assert best[output] > 0.9
    assert rows[nearest[:4], 2].all()


def test_a_chance_is_as_close_to_the_true_one_as_a_model_that_knows_its_form():
    errors, covered = [], []
    for rng in map(np.random.default_rng, range(4)):
        x, new = rng.uniform(-1, 1, (2, 300, 2))
        truth, new_truth = (1 / (1 + np.exp(-(1.5 + 2 * each[:, 0] - 4 * each[:, 1] ** 2))) for each in (x, new))
        verdicts = np.where(rng.random(300) < truth, "pass", "scrap")
        answer = model_of({"a": x[:, 0], "b": x[:, 1], "y": verdicts}, family=None).evaluate(new)
        peer = make_pipeline(PolynomialFeatures(2), LogisticRegression(C=100)).fit(x, verdicts == "pass")
        errors.append([rms(each - new_truth) for each in (answer.value[:, 0], peer.predict_proba(new)[:, 1])])
        covered.append((answer.low[:, 0] <= new_truth) & (new_truth <= answer.high[:, 0]))
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.1 * theirs
    assert np.mean(covered) > 0.7


def test_a_lot_that_was_found_is_the_group_only_where_lots_can_be_held_out():
    rng = np.random.default_rng(0)
    columns = {"Lot": np.repeat(np.arange(1, 11), 4), "a": np.tile([1, 2, 3, 4], 10), "b": rng.normal(size=40)}
    columns["y"] = columns["a"] + rng.normal(size=40)
    assert train(columns).recipe.group == "Lot"
    assert not train(columns, inputs=["a"]).recipe.group
