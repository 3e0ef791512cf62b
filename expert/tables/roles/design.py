"""Telling settings from measurements by the table's structure: an experiment sets its factors at balanced levels."""

import re
from itertools import takewhile

import numpy as np

from expert.stats.constant_sums import constant_sums
from expert.stats.least_squares import partial_f_p_value, residual_sum_of_squares
from expert.tables.roles.survey import Column, Survey, complete_rows, correlation
from expert.types import Floats

_NEARLY_ORTHOGONAL, _ORTHOGONAL = 0.3, 0.1
_SURELY, _PROBABLY = 0.01, 0.1
_SAME_QUANTITY = 0.9
_MOST_COLUMNS = 60
_SET_POINT = re.compile(r"\b(set|setpoint|setting|sp|nominal|target|in|inlet|initial|before)\b")


def mixtures(survey: Survey) -> None:
    """The parts of a recipe follow from each other, and are settings all the same."""
    settings = survey.possible_settings()
    numeric = [column for column in settings if column.numeric]
    if not 1 < len(numeric) <= _MOST_COLUMNS:
        return
    for found in constant_sums(np.column_stack([column.values for column in numeric])):
        parts = [numeric[index] for index in found.columns]
        # Measured shares add up too, but come after the settings and follow them. And a copy may be reversed.
        earlier = [each for each in settings if each.position < parts[0].position]
        follows = any(_chance_unrelated(part, earlier) < _SURELY**2 for part in parts) if earlier else False
        is_last = bool(earlier) and not any(each.position > parts[-1].position for each in survey.columns)
        if not follows and not is_last and (len(parts) > 2 or found.total in (1, 100)):
            for part in (each for each in parts if each.name not in survey.roles):
                survey.give(part, "setting", f"it is a part of a mixture that adds up to {found.total:g}")


def presumed_result(survey: Survey) -> None:
    """Until the user says what to predict, a last column of many values is taken for it."""
    settings = survey.possible_settings()
    if not survey.having("result") and len(settings) > 1 and _could_be_measured(survey, settings[-1]):
        survey.give(settings[-1], "result", "it comes last, as results usually do")


def _could_be_measured(survey: Survey, column: Column) -> bool:
    return column.name not in survey.roles and column.numeric and not column.is_stepped


def measurements(survey: Survey) -> None:
    """The columns that were measured and not set."""
    factors = _factors(survey) if len(survey.undecided()) <= _MOST_COLUMNS else []
    if factors:
        _in_a_design(survey, factors)
    else:
        _in_a_log(survey)


def _factors(survey: Survey) -> list[Column]:
    """The factors of the table's design, or none if it has no design."""
    factors: list[Column] = []
    for column in survey.possible_settings():
        if column.is_stepped and _is_balanced(column) and _is_crossed(column, factors, survey.having("result")):
            factors.append(column)
    if _lay_out_the_runs(factors):
        return factors
    # Mixtures and optimal designs are neither balanced nor orthogonal, but they too have few levels, and come first.
    leading = list(takewhile(lambda column: column.is_stepped, survey.possible_settings()))
    return leading if len(leading) > 1 and _lay_out_the_runs(leading) else []


def _is_crossed(column: Column, factors: list[Column], results: list[Column]) -> bool:
    """Whether it varies apart from the factors so far. A score from 1 to 5 has few levels too, but follows them."""
    if not factors:
        return True
    among_results = any(factors[0].position < result.position < column.position for result in results)
    most = max(_overlap(column, each) for each in factors)
    return (
        most < (_ORTHOGONAL if among_results else _NEARLY_ORTHOGONAL)
        and not 0 < _chance_unrelated(column, factors) < _SURELY**2
    )


def _overlap(first: Column, second: Column) -> float:
    """The size of the correlation between two columns' levels: 0 for orthogonal factors."""
    return abs(correlation(first.codes.astype(np.float64), second.codes.astype(np.float64)))


def _lay_out_the_runs(factors: list[Column]) -> bool:
    """A design tells most of its runs apart, or repeats all but its centre about equally often."""
    if not any(column.numeric for column in factors) and len(factors) < 3:
        return False  # A log, too, may hold as many rows of each machine and shift.
    runs = np.sort(np.unique(complete_rows(*factors), axis=0, return_counts=True)[1])
    if len(runs) < 3:
        return False
    return bool(3 * len(runs) >= runs.sum() or np.mean(np.abs(runs - np.median(runs)) <= 0.1 * runs) > 0.7)


def _is_balanced(column: Column) -> bool:
    """Whether levels opposite each other come about equally often. A lost run or two must not hide a design."""
    counts = np.bincount(column.codes)[: len(column.distinct)]
    return bool(np.abs(counts - counts[::-1]).sum() / 2 <= max(2, 0.15 * counts.sum()))


def _in_a_design(survey: Survey, factors: list[Column]) -> None:
    first_factor = factors[0].position
    others = [column for column in survey.undecided() if column not in factors and len(column.distinct) > 1]
    chances = {column: _chance_unrelated(column, factors) for column in others}
    # Sheets list the settings and then the results, so what follows a result is likely to be another.
    results = [
        *survey.having("result"),
        *(each for each in others if not each.is_stepped and _is_mostly_explained(each, factors, chances[each])),
    ]
    start = min((each.position for each in results if each.position > factors[-1].position), default=np.inf)
    if not survey.having("result") and others and others[-1].position > factors[-1].position:
        start = min(start, others[-1].position)
    unexplained = [
        each for each in others if each.position < start and not each.is_stepped and chances[each] > _PROBABLY
    ]
    is_exact = len(factors) > max(len(unexplained), 1) and _are_orthogonal(factors)
    for column in others:
        if column.position >= start:
            certain = chances[column] < _SURELY or not column.is_stepped
            survey.give(column, "result", "it stands among the results of a designed experiment", certain=certain)
        elif not column.numeric or (column.position < first_factor and column.is_stepped):
            continue
        elif column.is_stepped:
            if is_exact and 0 < chances[column] < _SURELY and column.position > factors[-1].position:
                survey.give(column, "result", "it follows the design's factors, as a result does", certain=False)
        elif chances[column] < _PROBABLY if is_exact else _is_mostly_explained(column, factors, chances[column]):
            reason = "it follows the design's factors, as a result does"
            survey.give(column, "result", reason, certain=is_exact and chances[column] < _SURELY)
        elif is_exact:
            _covariate(survey, column, factors)


def _is_mostly_explained(column: Column, factors: list[Column], chance: float) -> bool:
    """Outside a strict design, settings are often changed together, so a small p-value is not enough."""
    rows = complete_rows(column, *factors)
    left, df = residual_sum_of_squares(_models(rows[:, 1:], factors)[-1], rows[:, 0])
    return chance < _SURELY and left < 0.3 * df * rows[:, 0].var()


def _covariate(survey: Survey, column: Column, factors: list[Column]) -> None:
    """It is no part of the design, so it counts only if the results can't be explained as well without it."""
    reason = "it varies from run to run outside the design"
    for result in (each for each in survey.having("result") if each.numeric):
        rows = complete_rows(result, column, *factors)
        for design in _models(rows[:, 2:], factors):
            if partial_f_p_value(design, rows[:, 1:2], rows[:, 0]) < _SURELY:
                survey.give(column, "setting", f"{reason}, but helps to explain {result.name!r}", certain=False)
                return
    survey.give(column, "bookkeeping", f"{reason}, as a covariate does, and explains no result", certain=False)


def _are_orthogonal(factors: list[Column]) -> bool:
    pairs = ((first, second) for first in factors for second in factors if first.position < second.position)
    sizes = [_overlap(first, second) for first, second in pairs]
    return float(np.mean(sizes)) < _ORTHOGONAL


def _chance_unrelated(column: Column, factors: list[Column]) -> float:
    """The p-value of the simplest models of `column` in the factors. It is 0 if they give it exactly."""
    rows = complete_rows(column, *factors)
    if not column.numeric or len(rows) < 4:
        return 1.0
    constant = np.ones((len(rows), 1))
    return min(partial_f_p_value(constant, design, rows[:, 0]) for design in _models(rows[:, 1:], factors))


def _models(rows: Floats, factors: list[Column]) -> list[Floats]:
    """Design matrices with a constant: the linear terms, then also the squares, then also the products."""
    parts = [
        (values[:, None] - column.known.mean()) / column.known.std()
        if column.numeric
        else values[:, None] == column.distinct[1:]
        for column, values in zip(factors, rows.T, strict=True)
    ]
    x = np.column_stack([np.ones(len(rows)), *parts])
    first, second = np.triu_indices(x.shape[1])
    return [x, np.hstack([x, x**2]), *([x[:, first] * x[:, second]] if len(first) < len(rows) else [])]


def _in_a_log(survey: Survey) -> None:
    """Nothing here proves a column to be a result, so only one that also moves with a result is left out."""
    settings = survey.possible_settings()
    after = [each for each in survey.targets if settings and each.position > settings[0].position]
    start = min((each.position for each in after), default=np.inf)
    for column in survey.dispensable():
        twins = [
            each.name
            for each in survey.targets
            if column.numeric and each.numeric and abs(correlation(column.values, each.values)) > _SAME_QUANTITY
            if column.position > start or _are_alike(column, each)
        ]
        if twins and not column.is_stepped:
            survey.give(column, "result", f"it moves with {twins[0]!r}, as another result would", certain=False)
        elif column.position > start:
            survey.give(column, "setting", "it stands after what is predicted, as results do", certain=False)
        elif verdicts := [each.name for each in survey.targets if _decides(column, each)]:
            survey.give(column, "setting", f"it alone decides {verdicts[0]!r}, as a measurement would", certain=False)


def _are_alike(first: Column, second: Column) -> bool:
    """As "Ra" and "Rz" are, or "hardness 1" and "hardness 2", or neighbours in one unit."""
    one, other = first.words, second.words
    if _SET_POINT.search(one):
        return False
    neighbours = first.unit and first.unit == second.unit and abs(first.position - second.position) == 1
    return bool(neighbours) or (len(one) > 1 and one[:-1] == other[:-1]) or one.split()[:1] == other.split()[:1]


def _decides(column: Column, verdict: Column) -> bool:
    """Whether one or two limits on `column` sort the rows into the two classes of `verdict`."""
    if len(verdict.distinct) != 2 or not column.numeric or column.is_stepped:
        return False
    rows = complete_rows(column, verdict)
    return len(rows) >= 20 and len(np.flatnonzero(np.diff(rows[np.lexsort(rows.T[::-1]), 1]))) <= 2
