import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.errors import InputError
from expert.formulas.expression import evaluate, names_in, why_undefined
from expert.formulas.parsing import parse, split_output

LEAVES = st.sampled_from(["x", "y", "2.0", "0.5", "3e-1"])
TEXTS = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        st.tuples(st.sampled_from(["min", "max"]), inner, inner).map(lambda parts: "{}({}, {})".format(*parts)),
    ),
    max_leaves=8,
)


@given(TEXTS)
def test_precedence_is_pythons(text):
    values = {"x": 1.3, "y": 0.7}
    try:
        expected = eval(text.replace("^", "**"), dict(values))
    except (ArithmeticError, TypeError):
        return
    if isinstance(expected, float) and not math.isnan(ours := evaluate(parse(text), values)):
        assert ours == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("x^3^2", 512),
        ("x**-1", 0.5),
        ("3 × x² − 1", 11),
        ("EXP[ln(x)] + LOG10(100)", 4),
        ("max(x; 1; 5)", 5),
        ('"flow rate" * `flow rate` / “flow rate”', 7),
        ("Speed (m/min) / x", 4),
        ("lambda + скорость", 3),
    ],
)
def test_formulas_as_people_write_them(text, value):
    values = {"x": 2.0, "flow rate": 7.0, "Speed (m/min)": 8.0, "lambda": 1.0, "скорость": 2.0}
    assert evaluate(parse(text, ["Speed (m/min)"]), values) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ends too soon"),
        ("a * (x + 1", "not closed"),
        ("2 x", "Put \\* between"),
        ("2,5 * x", "with a point"),
        ("expp(x)", "Did you mean 'exp'"),
        ("k(x + 1)", "write k \\* "),
        ("min(x)", "two or more"),
        ("__import__('os').getcwd()", "no function"),
        ("x.real", "can't be read at '.'"),
        ("(" * 400 + "x" + ")" * 400, "60 operations deep"),
        ("-" * 900 + "x", "60 operations deep"),
        ("x" + "+x" * 400, "60 operations deep"),
        ("x" * 1001, "the limit is 1000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


def test_a_formula_may_name_its_output():
    assert split_output(' "tool life" = c * v^a') == ("tool life", "c * v^a")
    assert split_output('c * "a=b"') == (None, 'c * "a=b"')
    assert names_in(parse("c * v^a / c")) == ["c", "v", "a"]


def test_the_part_that_has_no_value_is_named():
    tree = parse("a + b * log(x - 3) / y")
    assert why_undefined(tree, {"x": 2, "y": 1}, {}) == "log(x - 3) has no value where x is 2"
    assert why_undefined(tree, {"x": 5, "y": 0}, {}) is None
    assert why_undefined(tree, {"x": 5, "y": 0}, {"a": 1, "b": 1}).endswith("where x is 5 and y is 0")
