"""Mixtures, counts and steps, from the table to the advice."""

from itertools import product

import numpy as np
import pytest

import expert
from expert.errors import InputError
from expert.inference.surrogate.counts import is_count
from expert.inference.surrogate.model import Surrogate
from expert.inference.variables import Variable
from expert.stats.constant_sums import constant_sums
from expert.tables import Table, read_table
from tests import findings
from tests.cases import PROCESS
from tests.training.surrogate.test_pipeline import model_of

PARTS = ("resin", "filler", "solvent")


def trained(table, output, family="quadratic", **fields):
    return model_of(table, outputs=[output], family=family, **fields)


def as_released(model):
    """The same model with a card that says nothing of mixtures and steps, as those of the first release don't."""
    inputs = tuple(each.model_copy(update={"step": None}) for each in model.card.inputs)
    card = model.card.model_copy(update={"mixtures": None, "inputs": inputs})
    return Surrogate(card, "old", 1, lambda settings: model.evaluate(settings)._asdict())


@pytest.fixture(scope="module")
def paint():
    return trained(read_table(PROCESS / "mixture.csv"), "gloss", family=None)


def test_advice_on_a_mixture_adds_up(paint):
    assert findings.fields(paint.card, "mixture_found") == {"parts": list(PARTS), "total": 100}
    assert "inestimable_terms" not in findings.codes(paint.card)
    for model in (paint, as_released(paint)):
        results = expert.solve(model, maximize="gloss")["results"]
        assert [results[0][name] for name in PARTS] == pytest.approx([37, 63, 0], abs=1.5)
        assert results[0]["gloss"] == pytest.approx(63, abs=0.5)
        results += expert.solve(model, {"gloss": "50..55"}, {"solvent": 12.345}, extrapolate=True)["results"]
        results += expert.suggest(model, {"gloss": "62.."})["results"]
        for row in results:
            assert sum(row[name] for name in PARTS) == pytest.approx(100, abs=1e-9)
            assert min(row[name] for name in PARTS) >= 0


def test_a_mixtures_window_holds_for_every_recipe_in_it(paint):
    best = expert.solve(paint, {"gloss": "50..55"})["results"][0]
    axes = [np.linspace(*best[f"{name}_window"], 9) for name in PARTS]
    recipes = np.array([(a, b, 100 - a - b) for a, b in product(*axes[:2]) if axes[2][0] <= 100 - a - b <= axes[2][-1]])
    assert np.ptp(recipes, axis=0).min() > 1
    assert np.abs(paint.evaluate(recipes).value - 52.5).max() <= 2.5


def test_a_row_that_breaks_the_total_is_flagged(paint):
    rows = np.array([[33, 33, 33], [100 / 3] * 3, [35, 35, 32]])
    prediction = paint.evaluate(rows)
    assert prediction.extrapolating.tolist() == [False, False, True]
    assert prediction.value[0] == pytest.approx(prediction.value[1])
    assert paint.evaluate(np.array([[100 / 3, np.nan, 100 / 3]])).value[0] == pytest.approx(prediction.value[1])
    assert "is 102 here" in expert.profile(paint, dict(zip(PARTS, rows[2], strict=True)))["notes"][0]


def test_changes_slices_and_contours_keep_the_total(paint):
    after = expert.what_if(paint, {"resin": 20, "filler": 60, "solvent": 20}, {"resin": 60})["after"]
    assert [after[name] for name in PARTS] == [60, 30, 10]
    with pytest.raises(InputError, match="too little"):
        expert.profile(paint, {"resin": 70, "filler": 50})
    found = expert.profile(paint, {"resin": 50, "filler": 40})
    assert found["at"]["solvent"] == pytest.approx(10)
    for each in found["slices"]:
        assert np.sum([each["values"], *each["balance"].values()], axis=0) == pytest.approx(100)
        assert not any(each["extrapolating"])
    grid = expert.contour(paint, "resin", "filler", points=3)
    gloss = np.array(grid["outputs"]["gloss"], dtype=float)
    measured = [[29.9, 34.8, 40.0], [47.0, 62.1, np.nan], [55.1, np.nan, np.nan]]
    np.testing.assert_allclose(gloss, measured, atol=0.5)


def test_cornells_yarn_has_the_published_polynomial_and_analysis():
    blends = {
        (1, 0, 0): (11.0, 12.4),
        (0, 1, 0): (8.8, 10.0),
        (0, 0, 1): (16.8, 16.0),
        (0.5, 0.5, 0): (15.0, 14.8, 16.1),
        (0.5, 0, 0.5): (17.7, 16.4, 16.6),
        (0, 0.5, 0.5): (10.0, 9.7, 11.8),
    }
    runs = np.array([(*blend, value) for blend, values in blends.items() for value in values])
    model = trained(Table(dict(zip("abcy", runs.T, strict=True))), "y")
    found = expert.effects(model)
    terms = {"a": 11.7, "b": 9.4, "c": 16.4, "a * b": 19.0, "a * c": 11.4, "b * c": -9.6}
    assert {row["term"]: row["coefficient"] for row in found["results"]} == pytest.approx(terms)
    squares = {row["source"]: (row["df"], round(row["sum_of_squares"], 3)) for row in found["anova"]}
    assert [squares[each] for each in ("linear mixture", "residual", "total")] == [
        (2, 57.629),
        (9, 6.56),
        (14, 134.856),
    ]
    assert not found["aliased"]
    equation = "y = 11.7 * a + 9.4 * b + 16.4 * c + 19 * a * b + 11.4 * a * c - 9.6 * b * c"
    assert model.card.analyses[0].equation == equation


def test_rounded_parts_with_lower_limits_and_a_process_factor():
    lattice = [np.array([i, j, 3 - i - j]) / 3 for i in range(4) for j in range(4 - i)]
    runs = np.array([(heat, *([20, 10, 5] + 65 * blend)) for blend in lattice for heat in (100, 150, 200)])
    heat, a, b, c = runs.T
    terms = {"a": 0.5, "b": 0.2, "c": 0.9, "a * b": 0.01, "heat * a": 0.002, "heat^2": -0.0004}
    y = 30 + 0.2 * a - 0.1 * b + 0.6 * c + 0.01 * a * b + 0.002 * heat * a - 0.0004 * heat**2
    columns = {"heat": heat, "a": a.round(1), "b": b.round(1), "c": c.round(1), "y": y}
    columns["a"][4] += 30
    model = trained(Table(columns), "y")
    assert [each.name for each in model.card.inputs] == ["heat", "a", "b", "c"]
    assert findings.fields(model.card, "rows_left_out")["rows"] == [5] and "a + b + c is 130" in model.card.warnings[0]
    found = {row["term"]: row["shop_coefficient"] for row in expert.effects(model)["results"]}
    assert len(found) == 10
    assert {term: found[term] for term in terms} == pytest.approx(terms, rel=0.03)


def test_sums_are_found_only_where_they_are():
    rng = np.random.default_rng(0)
    big, trace = rng.dirichlet([4, 4, 4], 30), rng.uniform(0.001, 0.006, (30, 1))
    shares = np.hstack([big * (1 - trace), trace])
    others = rng.uniform(10, 11, (30, 2))
    x = np.hstack([others, (100 * shares).round(2), 250 * rng.dirichlet([2, 2], 30)])
    assert [(each.columns, each.total) for each in constant_sums(x)] == [([2, 3, 4, 5], 100), ([6, 7], 250)]
    assert not constant_sums(np.tile(np.eye(3), (4, 1)))
    assert not constant_sums(np.array(list(product([49.5, 50, 50.5], repeat=2))))
    assert not any(constant_sums(rng.integers(1, 6, (12, 6)).astype(float)) for _ in range(200))


@pytest.mark.parametrize("name", ["passes", "NumberOfCoats", "n_dips", "layer count", "screws"])
def test_a_count_is_told_by_its_name_and_its_values(name):
    whole, halves = np.array([1.0, 2, 3]), np.array([1, 1.5, 3])
    assert is_count(Variable.describing(name, whole), whole)
    assert not is_count(Variable.describing(name, halves), halves)
    for other in ("ph", "thickness", "hours", "time_s", "radius", "cycles per min", "pass depth"):
        assert not is_count(Variable.describing(other, whole), whole), other


def test_counts_stay_whole():
    model = trained(read_table(PROCESS / "whole_numbers.csv"), "finish")
    for each in (model, as_released(model)):
        results = expert.solve(each, minimize="finish")["results"]
        assert (results[0]["machine"], results[0]["passes"]) in [("2", 2), ("2", 3)]
        assert {row["passes"] for row in results} <= {1, 2, 3, 4}
        assert expert.profile(each)["slices"][1]["values"] == [1, 2, 3, 4]


def test_a_constraint_and_a_stored_step():
    table = read_table(PROCESS / "box_behnken.csv")
    model = trained(table, "hardness", steps={"Current_A": 2.5})
    best = expert.solve(model, maximize="hardness", where="current_a + bath_c <= 80")["results"][0]
    assert (best["current_a"], best["bath_c"]) == (30, 50)
    best = expert.solve(model, maximize="hardness", where="current_a + bath_c <= 80", steps={"current_a": 0.1})
    found = [best["results"][0][name] for name in ("current_a", "bath_c", "ph", "hardness")]
    assert found == pytest.approx([30.9, 49.1, 1.75, 60.2], abs=0.15)
    with pytest.raises(InputError, match="no multiple of 50"):
        trained(table, "hardness", steps={"current_a": 50})
