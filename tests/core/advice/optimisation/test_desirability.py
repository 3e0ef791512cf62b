"""The compromise among several aims, against a published optimum and closed forms."""

import pytest

from expert.advice.optimisation.solver import solve
from expert.errors import InputError
from expert.inference.variables import Variable
from tests.core.advice.conftest import surrogate


def reaction(time, heat, catalyst):
    """Myers and Montgomery's two quadratics, with the coefficients in the vignette of R's package desirability."""
    terms = (1, time, heat, catalyst, time**2, heat**2, catalyst**2, time * heat, time * catalyst, heat * catalyst)
    conversion = (81.09, 1.0284, 4.043, 6.2037, -1.8366, 2.9382, -5.1915, 2.2150, 11.375, -3.875)
    activity = (59.85, 3.583, 0.2546, 2.2298, 0.83479, 0.07484, 0.05716, -0.3875, -0.375, 0.3125)
    return [sum(b * term for b, term in zip(each, terms, strict=True)) for each in (conversion, activity)]


@pytest.fixture
def shares():
    return surrogate("xy", "abc", lambda x, y: (x, y, 1 - x - y))


def test_the_published_optimum():
    inputs = [Variable(name=name, low=-1.682, high=1.682, mean=0, sd=1) for name in ("time", "heat", "catalyst")]
    model = surrogate(inputs, ["conversion", "activity"], reaction)
    answer = solve(model, maximize="conversion", ramps={"conversion": "80..97", "activity": "55..57.5..60"})
    (best,) = answer["results"]
    assert best["desirability"] == pytest.approx(0.9425, abs=5e-4)
    assert [best[each.name] for each in inputs] == pytest.approx([-0.512, 1.682, -0.586], abs=0.02)
    assert (best["conversion"], best["activity"]) == pytest.approx((95.1, 57.5), abs=0.05)
    assert best["conversion_desirability"] == pytest.approx((best["conversion"] - 80) / 17)


@pytest.mark.parametrize(("importances", "wanted"), [({}, [1 / 3] * 3), ({"a": 5, "b": 3, "c": 2}, [0.5, 0.3, 0.2])])
def test_shares_of_a_whole_follow_their_importances(shares, importances, wanted):
    (best,) = solve(shares, maximize=list("abc"), importances=importances)["results"]
    assert [best[name] for name in "abc"] == pytest.approx(wanted, abs=0.007)


def test_targets_and_constraints_bind_a_compromise(shares):
    for limit in ({"targets": {"a": "0.6.."}}, {"where": "x >= 0.6"}):
        best = solve(shares, maximize=list("abc"), **limit)["results"][0]
        assert [best[name] for name in "abc"] == pytest.approx([0.6, 0.2, 0.2], abs=0.006)


def test_two_aims_give_a_compromise_only_when_asked(shares):
    assert len(solve(shares, fixed={"y": 0}, maximize="a", minimize="x")["results"]) == 7
    (best,) = solve(shares, fixed={"y": 0}, maximize="a", minimize="x", importances={"a": 3})["results"]
    assert best["x"] == 0.75


def test_a_worthless_compromise_is_not_called_the_best(shares):
    answer = solve(shares, maximize=["a", "b"], ramps={"a": "2..3"})
    assert answer["results"][0]["desirability"] == 0
    assert "desirability of 0 for a. Widen" in answer["message"]


@pytest.mark.parametrize(
    ("asked", "field"),
    [
        ({"importances": {"b": 2}}, "importances.b"),
        ({"importances": {"a": 0}}, "importances.a"),
        ({"ramps": {"a": "0..0.5..1"}}, "ramps.a"),
        ({"ramps": {"b": "0..1"}}, "ramps.b"),
        ({"ramps": {"b": [0, 2, 1]}}, "ramps.b"),
        ({"ramps": {"a": 1}}, "ramps.a"),
    ],
)
def test_a_bad_importance_or_ramp_is_refused(shares, asked, field):
    with pytest.raises(InputError) as refusal:
        solve(shares, maximize="a", **asked)
    assert refusal.value.field == field
