import re
from collections import Counter
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest

from benchmarks.plans import by_coordinates, by_plan, loss_of
from expert.advice.analysis.anova import effects
from expert.advice.design.fractions import Fraction
from expert.advice.design.planning import plan
from expert.errors import InputError
from expert.inference.surrogate.model import Surrogate
from expert.tables import Table
from expert.tables.roles import assign_roles
from expert_training import Recipe
from expert_training.pipelines import fit
from tests.findings import fields

PARTS = dict.fromkeys("abc", "0..100")
MADE = [{"a": a, "b": b, "c": 100 - a - b} for a, b in [(100, 0), (0, 100), (0, 0), (50, 50)]]


def coded(count):
    return {f"x{index}": "-1..1" for index in range(count)}


def values(answer, names):
    return np.array([[row[name] for name in names] for row in answer["results"]])


def quadratic(x):
    return np.transpose([a * b for a, b in combinations_with_replacement([np.ones(len(x)), *x.T], 2)])


def products(x):
    return np.transpose([a * b for a, b in combinations(x.T, 2)])


def word_lengths(x):
    """How many sets of 3, 4 and 5 columns have a constant product."""
    sets = (list(combinations(range(x.shape[1]), size)) for size in (3, 4, 5))
    return [int((np.abs(x[:, each].prod(axis=2).mean(axis=0)) == 1).sum()) for each in sets]


# The minimum aberration designs of Chen, Sun and Wu's catalogue (1993).
@pytest.mark.parametrize(
    ("count", "runs", "resolution", "words"),
    [
        (7, 8, 3, [7, 7, 0]),
        (5, 16, 5, [0, 0, 1]),
        (8, 16, 4, [0, 14, 0]),
        (9, 16, 3, [4, 14, 8]),
        (7, 32, 4, [0, 1, 2]),
        (9, 32, 4, [0, 6, 8]),
        (10, 32, 4, [0, 10, 16]),
        (11, 32, 4, [0, 25, 0]),
        (8, 64, 5, [0, 0, 2]),
        (10, 64, 4, [0, 2, 8]),
    ],
)
def test_fractions_have_the_least_aberration(count, runs, resolution, words):
    answer = plan(coded(count), runs, design="fractional-factorial")
    assert (answer["resolution"], word_lengths(values(answer, coded(count)))) == (resolution, words)


@pytest.mark.parametrize(("basic", "added"), [(4, 2), (4, 3), (4, 5), (4, 7), (5, 2), (5, 3)])
def test_no_choice_of_generators_has_less_aberration(basic, added):
    base = np.array(list(product((-1, 1), repeat=basic)))
    generated = [base[:, each].prod(axis=1) for size in range(2, 6) for each in combinations(range(basic), size)]
    least = min(word_lengths(np.column_stack([base, *each])) for each in combinations(generated, added))
    assert word_lengths(Fraction.of(basic + added, 2**basic).corners()) == least


def test_the_aliases_are_the_columns_that_are_the_same():
    factors = coded(5) | {"alloy": "cast,wrought"}
    answer = plan(factors, 16, design="fractional-factorial", blocks=2)
    rows = answer["results"]
    columns = {name: np.array([1 if row[name] == rows[0][name] else -1 for row in rows]) for name in factors}
    columns |= {f"{a} * {b}": columns[a] * columns[b] for a, b in combinations(factors, 2)}
    columns["block"] = np.array([2 * row["block"] - 3 for row in rows])
    same = {frozenset(pair) for pair in combinations(columns, 2) if abs(columns[pair[0]] @ columns[pair[1]]) == 16}
    chains = [{holder, *(t for t, held in answer["aliases"].items() if held == [holder])} for holder in columns]
    assert len(same) == 9
    assert {frozenset(pair) for chain in chains for pair in combinations(chain, 2)} == same
    assert "clear of two-factor interactions" in answer["estimates"]


def test_a_full_factorial_has_every_combination_and_spare_runs_at_the_centre():
    factors = {"heat": "100..200", "alloy": "a,b,c", "time": "5..9"}
    runs = Counter(tuple(row.values())[1:] for row in plan(factors, 27, design="factorial")["results"])
    assert runs == dict.fromkeys(product((100, 200), "abc", (5, 9)), 2) | dict.fromkeys(product([150], "abc", [7]), 1)


@pytest.mark.parametrize("count", [3, 6, 8, 13, 23, 38])
def test_definitive_screening_keeps_main_effects_clear_of_everything(count):
    answer = plan(coded(count), design="screening")
    x = values(answer, coded(count))
    assert len(x) <= 2 * count + 7
    assert (x.T @ x == (len(x) - 3) * np.eye(count)).all()
    assert not (x.T @ np.hstack([products(x), x**2, np.ones((len(x), 1))])).any()
    assert np.linalg.matrix_rank(np.hstack([x, x**2, np.ones((len(x), 1))])) == 2 * count + 1
    assert "orthogonal, and clear" in answer["estimates"] or count == 3


def test_eight_factors_are_screened_in_21_runs_or_with_text_in_12():
    assert len(plan(coded(8), design="screening")["results"]) == 21
    answer = plan(coded(7) | {"lot": "-1,1"}, design="screening")
    x = values(answer, [*coded(7), "lot"]).astype(float)
    assert (x.T @ x == 12 * np.eye(8)).all()


@pytest.mark.parametrize("runs", [8, 12, 16, 20, 28, 36, 40, 52])
def test_a_saturated_plackett_burman_design_is_a_hadamard_matrix(runs):
    answer = plan(coded(runs - 1), runs, design="screening")
    x = np.column_stack([np.ones(runs), values(answer, coded(runs - 1))])
    assert (x.T @ x == runs * np.eye(runs)).all()
    assert "mixed with any two-factor interactions" in answer["estimates"]


@pytest.mark.parametrize(
    ("count", "design", "blocks", "terms"),
    [(4, "factorial", 2, products), (6, "factorial", 8, products), (4, "box-behnken", 3, quadratic)],
)
def test_blocks_are_orthogonal_where_the_textbooks_make_them_so(count, design, blocks, terms):
    answer = plan(coded(count), design=design, blocks=blocks)
    x, of_runs = values(answer, coded(count)), values(answer, ["block"]).ravel()
    assert of_runs.tolist() == np.repeat(np.arange(blocks) + 1, len(x) // blocks).tolist()
    assert not np.ptp(np.hstack([x, terms(x)]).reshape(blocks, len(x) // blocks, -1).sum(axis=1), axis=0).any()


def test_six_runs_are_nearly_box_and_drapers_d_optimum():
    known = np.array([[-1, -1], [1, -1], [-1, 1], [-0.1315, -0.1315], [1, 0.3945], [0.3945, 1]])
    found = values(plan(coded(2), 6, criterion="D"), coded(2))
    assert 0.99 < abs(np.linalg.det(quadratic(found)) / np.linalg.det(quadratic(known))) ** (2 / 6) < 1.0001


def test_twelve_runs_for_eleven_main_effects_reach_hadamards_bound():
    x = values(plan(coded(11), 12, design="optimal"), coded(11))
    assert abs(np.linalg.det(np.column_stack([np.ones(12), x]))) == pytest.approx(12**6)


def test_an_i_optimal_plan_is_as_good_as_the_best_on_the_grid():
    nodes, weights = np.polynomial.legendre.leggauss(3)
    at = quadratic(np.array(list(product(nodes, repeat=2))))
    moments = at.T * np.outer(weights, weights).ravel() @ at / 4
    grid = quadratic(np.array(list(product((-1, 0, 1), repeat=2))))
    every = grid[list(combinations_with_replacement(range(9), 8))]
    information = every.transpose(0, 2, 1) @ every
    best = np.linalg.solve(information[np.linalg.det(information) > 0.5], moments).trace(axis1=1, axis2=2).min()
    x = quadratic(values(plan(coded(2), 8, design="optimal"), coded(2)))
    assert np.linalg.solve(x.T @ x, moments).trace() < 1.005 * best


def test_forty_runs_of_six_factors_are_no_worse_than_plain_coordinate_exchange():
    assert loss_of("D", by_plan("D", 0)) < loss_of("D", by_coordinates("D", 4))


def test_an_optimal_plan_keeps_constraints_and_steps_and_matches_brute_force():
    factors = {"a": "0..60", "b": "0..60"}
    answer = plan(factors, 7, where="a + b <= 80", steps={"a": 20, "b": 20}, criterion="D")
    allowed = [each for each in product(range(0, 61, 20), repeat=2) if sum(each) <= 80]
    found = values(answer, factors)
    assert set(map(tuple, found.tolist())) <= set(allowed)
    every = quadratic(np.array(allowed) / 20)[list(combinations_with_replacement(range(len(allowed)), 7))]
    x = quadratic(found / 20)
    assert np.linalg.det(x.T @ x) == pytest.approx(np.linalg.det(every.transpose(0, 2, 1) @ every).max())


def test_a_d_optimal_mixture_is_scheffes_lattice():
    found = values(plan(PARTS, 6, design="mixture", criterion="D"), PARTS)
    assert set(map(tuple, found.tolist())) == {each for each in product((0, 50, 100), repeat=3) if sum(each) == 100}


def test_pure_parts_alone_are_not_said_to_estimate_blending():
    answer = plan(PARTS, 6, design="mixture", steps=dict.fromkeys(PARTS, 100))
    assert answer["estimates"].startswith("Estimates a linear model, but not the full quadratic: 3 terms")


def test_a_simplex_with_lower_bounds_is_laid_out_in_pseudo_components():
    found = values(plan({"a": "0.1..1", "b": "0.3..1", "c": "0..1"}, design="mixture"), "abc")
    assert found.sum(axis=1) == pytest.approx(np.ones(12))
    assert {(0.7, 0.3, 0), (0.1, 0.6, 0.3), (0.3, 0.5, 0.2), (0.2, 0.7, 0.1)} <= set(
        map(tuple, found.round(9).tolist())
    )


def test_added_runs_complete_a_half_fraction_in_a_block_of_their_own():
    first = plan(coded(4), 8, design="fractional-factorial", outputs=["y"])
    made = [row | {"y": 3 + row["x0"] + row["run"] / 10} for row in first["results"]]
    assert "all two-factor" not in first["estimates"]
    answer = plan(runs=8, add_to=made, order="interactions", blocks=1)
    assert [(row["run"], row["block"], row["y"]) for row in answer["results"]] == [(n, 2, None) for n in range(9, 17)]
    assert answer["made"] == [row | {"block": 1} for row in made]
    assert len({tuple(row[name] for name in coded(4)) for row in made + answer["results"]}) == 16
    assert "all two-factor interactions beside the blocks" in answer["estimates"]


def test_added_runs_keep_the_total_of_a_mixture():
    found = values(plan(PARTS, 2, add_to=MADE, criterion="D"), PARTS)
    assert sorted(found.tolist()) == [[0, 50, 50], [50, 0, 50]]


@pytest.mark.parametrize("design", ["central-composite", "latin-hypercube", "screening", "optimal"])
def test_counts_stay_whole_and_steps_are_kept(design):
    factors = {"passes": "1..4", "current": "9..31"}
    passes, currents = values(plan(factors, design=design, steps={"current": 2.5}), factors).T
    assert {1, 4} <= set(passes) <= {1, 2, 3, 4}
    assert {10, 30} <= set(currents) <= set(np.arange(10, 31, 2.5))


@pytest.mark.parametrize(
    ("factors", "options", "code", "expected"),
    [
        ({"passes": "1..4"}, {}, "factor_kept_whole", {"factor": "passes"}),
        (coded(3), {"runs": 6}, "too_few_runs_for_quadratic", {"terms": 10, "runs": 6}),
        (coded(3), {"runs": 8, "design": "optimal"}, "order_lowered", {"order": "interactions"}),
        (coded(4), {"runs": 25, "design": "factorial"}, "many_centre_runs", {"count": 9}),
        ({"m": "a,b", "n": "c,d"}, {"runs": 6, "design": "factorial"}, "spare_runs_repeated", {"count": 2}),
        (PARTS, {"design": "mixture"}, "mixture_total_assumed", {"parts": list("abc"), "total": 100}),
        (PARTS, {"runs": 2, "add_to": MADE}, "earlier_mixture_kept", {"parts": list("abc"), "total": 100}),
        ({}, {"runs": 2, "add_to": [{"a": 1}, {"a": 2}, {"a": 1}]}, "factors_inferred", {"factors": ["a"]}),
        ({"a": "0..1"}, {"runs": 2, "add_to": [{"a": 1}, {"a": "x"}]}, "earlier_runs_left_out", {"count": 1}),
        ({"a": "0..100"}, {"runs": 2, "add_to": MADE}, "settings_not_planned", {"columns": ["b", "c"]}),
    ],
)
def test_a_plan_notes_what_it_assumed(factors, options, code, expected):
    assert fields(plan(factors, **options), code) == expected


SHEETS = {
    "fraction": (coded(5) | {"alloy": "cast,wrought"}, {"design": "fractional-factorial", "blocks": 2}),
    "screening": (coded(8), {"design": "screening", "blocks": 2}),
    "composite": (coded(3), {"blocks": 3}),
    "optimal": (coded(2) | {"alloy": "a,b,c"}, {"where": "x0 + x1 <= 0.5", "steps": {"x1": 0.5}, "blocks": 2}),
    "mixture": (PARTS | {"heat": "150..200"}, {"design": "mixture", "where": "a+b+c=100", "blocks": 2}),
}


@pytest.mark.parametrize("name", SHEETS)
def test_a_filled_in_sheet_trains_with_its_factors_and_blocks(name):
    factors, options = SHEETS[name]
    first, rng = next(iter(factors)), np.random.default_rng(0)
    rows = plan(factors, outputs=["y"], **options)["results"]
    table = Table.from_rows([row | {"y": 20 + row[first] + 4 * row["block"] + rng.normal(0, 0.01)} for row in rows])
    roles = {column: role["role"] for column, role in assign_roles(table, ["y"]).items()}
    assert roles == {"run": "bookkeeping", "block": "block", **dict.fromkeys(factors, "setting"), "y": "result"}
    recipe = Recipe(name="sheet", kind="surrogate", outputs=["y"], family="quadratic").as_draft()
    model = Surrogate.from_bundle(fit(recipe, table).bundle, "sheet", 1)
    assert [each.parts for each in model.mixtures] == [tuple(PARTS)] * (name == "mixture")
    assert effects(model)["fits"][0]["r2"] > 0.999


@pytest.mark.parametrize(
    ("factors", "options", "field", "words"),
    [
        ({}, {}, "factors", "at least one factor"),
        (coded(4), {"design": "factorial", "runs": 12}, "runs", "use fractional-factorial"),
        (coded(8), {"design": "fractional-factorial", "runs": 8}, "runs", "at least 16 runs"),
        ({"m": "a,b,c"}, {"design": "fractional-factorial"}, "design", "two levels"),
        (coded(8), {"design": "screening", "runs": 8}, "runs", "at least 9 runs"),
        (coded(3), {"order": "quadratic", "runs": 9}, "runs", "at least 10 runs"),
        (coded(20), {"order": "quadratic"}, "runs", "231 terms"),
        (coded(2), {"design": "optimal", "runs": 401}, "runs", "up to 400"),
        (coded(2), {"criterion": "A"}, "criterion", "no criterion 'A'"),
        (coded(2), {"design": "factorial", "criterion": "D"}, "design", "Use optimal"),
        (coded(2), {"design": "factorial", "where": "x0+x1<=1"}, "where", "break 'x0+x1<=1'"),
        (coded(2), {"where": ["x0>=x1+1", "x1>=x0"]}, "where", "contradict"),
        (coded(2), {"where": "x0=0.5"}, "where", "x0 only one value"),
        (coded(2), {"steps": {"x0": 3}}, "steps.x0", "only one multiple"),
        (coded(2), {"steps": {"z": 1}}, "steps", "no factor 'z'"),
        (coded(2), {"design": "factorial", "blocks": 3}, "blocks", "takes 6 to"),
        ({"Block": "0..1"}, {"blocks": 2}, "factors", "has it already"),
        ({"a": "0..500", "b": "0..500"}, {"design": "mixture"}, "where", "their total"),
        ({"a": "0..1"}, {"add_to": [{"a": "x"}]}, "add_to", "no run with a value"),
    ],
)
def test_a_plan_that_cannot_be_made_says_why(factors, options, field, words):
    with pytest.raises(InputError, match=re.escape(words)) as refusal:
        plan(factors, **options)
    assert refusal.value.field == field
