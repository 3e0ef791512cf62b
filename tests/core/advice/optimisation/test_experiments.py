import re
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.stats import norm

from expert.advice.design.planning import plan
from expert.advice.optimisation.suggestions import suggest
from expert.errors import InputError
from tests.core.advice.conftest import surrogate
from tests.findings import codes


def cube(n_factors, *runs, **options):
    factors = {f"x{index}": "-1..1" for index in range(n_factors)}
    return np.array([[row[name] for name in factors] for row in plan(factors, *runs, **options)["results"]])


@pytest.mark.parametrize(
    ("design", "n_factors", "runs"),
    [
        *(("central-composite", *size) for size in [(1, 2), (2, 8), (3, 14), (4, 24), (5, 26), (6, 44), (8, 80)]),
        *(("box-behnken", *size) for size in [(3, 12), (4, 24), (5, 40)]),
    ],
)
def test_classical_designs_have_their_textbook_size_and_fit_a_quadratic(design, n_factors, runs):
    x = cube(n_factors, design=design)
    assert (x.any(axis=1).sum(), len(x), set(x.flat)) == (runs, runs + 3, {-1, 0, 1})
    terms = [a * b for a, b in combinations_with_replacement([np.ones(len(x)), *x.T], 2)]
    assert np.linalg.matrix_rank(terms) == len(terms)


def test_a_hypercube_fills_each_stratum_and_spreads_out():
    def least_distance(x):
        return np.linalg.norm(x[:, None] - x, axis=2)[np.triu_indices(len(x), 1)].min()

    x = cube(3, 21)
    assert np.allclose(np.sort(x.T), np.linspace(-1, 1, 21))
    shuffled = [least_distance(np.random.default_rng(seed).permuted(x, axis=0)) for seed in range(50)]
    assert least_distance(x) > np.quantile(shuffled, 0.9)
    assert (x == cube(3, 21)).all()
    assert (x != cube(3, 21, seed=1)).any()


@pytest.mark.parametrize("design", ["central-composite", "box-behnken", "latin-hypercube"])
@pytest.mark.parametrize("runs", [30, 50])
def test_a_sheet_has_the_runs_asked_for_within_the_ranges(design, runs):
    factors = {"feed": (0.05, 0.3125), "alloy": "2024, cast", "heat": {"min": -40, "max": 900}, "time": "5..9"}
    rows = plan(factors, runs, design=design, outputs=["wear"])["results"]
    assert [row["run"] for row in rows] == list(range(1, runs + 1))
    assert list(rows[0]) == ["run", *factors, "wear"]
    assert {row["wear"] for row in rows} == {None}
    assert Counter(row["alloy"] for row in rows) == {"2024": runs // 2, "cast": runs // 2}
    assert (min(row["feed"] for row in rows), max(row["feed"] for row in rows)) == (0.05, 0.3125)


@pytest.mark.parametrize(
    ("factors", "options", "words"),
    [
        ({"x": "5"}, {}, "does not vary"),
        ({"x": "5.."}, {}, "finite ends"),
        ({"x": "a,b"}, {}, "at least one factor with a range"),
        ({"x": "0..1"}, {"outputs": ["X"]}, "has it already"),
        ({"x": "0..1"}, {"runs": 10**9}, "from 2 to 2000"),
        ({"x": "0..1"}, {"design": "box-benken"}, "Did you mean 'box-behnken'"),
        ({"x": "0..1", "y": "0..1"}, {"design": "box-behnken"}, "takes 3 to 10"),
        ({"x": "0..1", "y": "0..1"}, {"design": "central-composite", "runs": 8}, "at least 9 runs"),
    ],
)
def test_bad_plans_are_refused(factors, options, words):
    with pytest.raises(InputError, match=re.escape(words)):
        plan(factors, **options)


def test_suggest_goes_where_a_wide_interval_reaches_the_target():
    def sd(x, y):
        return 0.01 + 0.3 * np.exp(-((x - 0.8) ** 2 + (y - 0.2) ** 2) / 0.05)

    model = surrogate("xy", "q", lambda x, y: (0.5 - 0.2 * x,), sd=sd, novelty=lambda x, y: 10 * sd(x, y))
    results = suggest(model, {"q": "0.7.."}, count=4)["results"]
    x, y = np.mgrid[0:1:201j, 0:1:201j]
    probabilities = [result["chance_in_spec"] for result in results]
    assert probabilities[0] == pytest.approx(norm.sf(0.7, 0.5 - 0.2 * x, sd(x, y)).max(), rel=0.01)
    assert (len(probabilities), probabilities) == (4, sorted(probabilities, reverse=True))
    assert results[0]["extrapolating"]


def test_suggest_does_not_repeat_a_run():
    def best(**options):
        model = surrogate("xy", "q", lambda x, y: (x + y,), measured=[[1, 1, 2.01]])
        answer = suggest(model, {"q": "2.05.."}, **options)
        return answer["results"][0]["x"] + answer["results"][0]["y"], codes(answer)

    assert 1.9 < best()[0] < 1.99
    assert best(fixed={"x": 0.999})[0] == 1.999
    assert best(fixed={"x": 1, "y": 1}) == (2, ["runs_repeated"])
