"""Columns that only restate others: coded copies, labels of treatments, fitted values, and sums or ratios."""

import re
from itertools import combinations

import numpy as np

from expert.tables.roles.survey import Column, Survey, complete_rows, correlation
from expert.tables.values.outcomes import is_pass_or_fail

_ANALYSIS = re.compile(
    r"(.+ )?(predicted|prediction|fitted|fits|residuals?|pred formula|yhat|y hat|s n|snr|sn ratio|snra|signal to noise"
    r"|desirability)( .+)?|(pred|fit|resi|resid|sres|tres|coef|cook|leverage|stde|st dev|stdev|sd|pmean|psnra)( \d+)?"
)
_RESIDUAL_OF_SOMETHING = re.compile(r"residual .+")
_CODED_NAME = re.compile(r"(.+ )?(coded?|level)( .+)?|x \d+|[a-h]")
_COPY = 0.9995
_EXACT = 0.99999
_MOST_PAIRED = 40
_ROWS_TRIED = 60
_ROUNDING = 0.01


def from_results(survey: Survey) -> None:
    """Mark another program's analysis, a result on another scale, replicates beside their mean, and verdicts."""
    results = [column for column in survey.having("result") if column.numeric]
    for result in results:
        for column in _averaged(survey, result):
            reason = f"it is one of the replicates whose mean is {result.name!r}"
            survey.give(column, "result", "replicate", reason, columns=[result.name])
    for column in survey.dispensable():
        if is_pass_or_fail(column.levels):
            survey.give(column, "result", "verdict", "it is a verdict on the part")
        elif column.numeric and _is_named_as_analysis(column, results):
            survey.give(column, "derived", "analysis_name", "its name is that of a figure calculated from a result")
        elif column.numeric and not column.is_stepped:
            # A set point is all but equal to what it sets, too. It stands before that, and an analysis after.
            for result in (each for each in results if each.position < column.position):
                if how := _restates(column, result):
                    survey.give(column, "derived", "transformed", f"it is {how} {result.name!r}", columns=[result.name])


def _is_named_as_analysis(column: Column, results: list[Column]) -> bool:
    if column.is_stepped and not any(_restates(column, result) for result in results):
        return False
    if _RESIDUAL_OF_SOMETHING.fullmatch(column.words):  # Residual moisture may be a setting. Residuals sum to 0.
        return bool(abs(column.known.mean()) < 0.1 * column.known.std())
    return bool(_ANALYSIS.fullmatch(column.words))


def _restates(column: Column, result: Column) -> str | None:
    x, y = complete_rows(column, result).T
    if len(y) < 6:
        return None
    if np.sqrt(np.mean((x - y) ** 2)) < 0.2 * y.std():
        return "all but equal to"
    with np.errstate(all="ignore"):
        scales = {"a multiple of": y, "the logarithm of": np.log(y), "the root of": np.sqrt(y), "the inverse of": 1 / y}
    return next((how for how, scaled in scales.items() if abs(correlation(x, scaled)) > _EXACT), None)


def _averaged(survey: Survey, result: Column) -> list[Column]:
    """The adjacent columns whose mean is `result`, but for rounding."""
    near = [each for each in survey.undecided() if each.numeric and correlation(each.values, result.values) > 0.2]
    for first, last in combinations(range(min(len(near), _MOST_PAIRED)), 2):
        rows = complete_rows(result, *near[first : last + 1])
        spread = rows[:, 1:].std(axis=1).mean() if len(rows) > 3 else 0
        if spread and np.abs(rows[:, 1:].mean(axis=1) - rows[:, 0]).mean() < 0.1 * min(spread, rows[:, 0].std()):
            return near[first : last + 1] if last - first + 1 < len(survey.possible_settings()) else []
    return []


def copies(survey: Survey) -> None:
    """Of two columns that say the same, mark the coded one, or else the later one, as derived."""
    columns = survey.possible_settings()
    for first, second in combinations(columns if len(columns) <= _MOST_PAIRED else (), 2):
        if first.name in survey.roles or second.name in survey.roles or not _say_the_same(first, second):
            continue
        kept, copy = sorted((first, second), key=_coding_score)
        if _coding_score(copy) > _coding_score(kept):
            survey.give(copy, "derived", "coded_copy", f"it is a coded copy of {kept.name!r}", columns=[kept.name])
        else:
            reason = f"it always changes in step with {kept.name!r}"
            survey.give(copy, "derived", "aliased", reason, certain=False, columns=[kept.name])


def _say_the_same(first: Column, second: Column) -> bool:
    if first.numeric and second.numeric and abs(correlation(first.values, second.values)) > _COPY:
        return True
    return first.is_stepped and second.is_stepped and _determines(first, second) and _determines(second, first)


def _determines(label: Column, other: Column) -> bool:
    return len(np.unique(label.codes * (len(other.distinct) + 1) + other.codes)) == len(np.unique(label.codes))


def _coding_score(column: Column) -> int:
    """How coded a column looks, by levels about 0, numbered from 0 or 1, or signs, and by a name such as "x1"."""
    low, high = column.distinct[[0, -1]]
    if column.numeric:
        form = 2 * bool(-3 <= low < 0 < high <= 3) + bool(column.is_dense and low in (0, 1) and not column.unit)
    else:
        form = 2 * (set(column.levels) <= {"-", "−", "+", "0", "low", "mid", "medium", "high"})
    return form + 2 * bool(_CODED_NAME.fullmatch(column.words))


def treatment_labels(survey: Survey) -> None:
    """Mark a column that has one level for each combination of other factors, since it adds nothing to them."""
    stepped = [column for column in survey.possible_settings() if column.is_stepped]
    for column in survey.dispensable():
        if column.repeats and len(stepped) <= _MOST_PAIRED and (column.is_dense or not column.numeric):
            named = [each for each in stepped if each is not column and _determines(column, each)]
            named = [each for each in named if each.name not in survey.roles]
            if len(named) > 1 and len(np.unique(complete_rows(*named), axis=0)) == len(column.distinct):
                names = [each.name for each in named]
                reason = f"it only labels the combinations of {' and '.join(map(repr, names))}"
                survey.give(column, "derived", "treatment_label", reason, certain=False, columns=names)


def from_settings(survey: Survey) -> None:
    """Mark a sum, difference, product or ratio of settings on its left, but not a fraction's generated factor."""
    numeric = [column for column in survey.possible_settings() if column.numeric]
    for column in survey.dispensable() if len(numeric) <= _MOST_PAIRED else ():
        earlier = [each for each in numeric if each.position < column.position]
        if column.numeric and (found := _calculation(column, earlier)):
            first, sign, second = found
            reason = f"it is calculated, as {first!r} {sign} {second!r}"
            survey.give(column, "derived", "calculated", reason, columns=[first, second])


def _calculation(column: Column, earlier: list[Column]) -> tuple[str, str, str] | None:
    is_term = bool(re.search(r"[*×^²]", column.name))
    parents = [each for each in earlier if is_term or len(each.distinct) < len(column.distinct) or not each.repeats]
    rows = complete_rows(column, *parents)
    if not parents or len(rows) < 8:
        return None
    values, *columns = rows[np.random.default_rng(0).permutation(len(rows))[:_ROWS_TRIED]].T
    a, b = np.array(columns)[:, None], np.array(columns)[None]
    with np.errstate(all="ignore"):
        for sign, results in (("*", a * b), ("/", a / b), ("+", a + b), ("-", a - b)):
            # There is no intercept, so the last share of a mixture is not taken for a calculation.
            fitted = results * (results @ values / np.sum(results**2, axis=-1))[..., None]
            for first, second in np.argwhere(np.std(values - fitted, axis=-1) < _ROUNDING * values.std()):
                return parents[first].name, sign, parents[second].name
    return None
