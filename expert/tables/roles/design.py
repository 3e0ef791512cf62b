"""Telling settings from measurements by the table's structure: an experiment sets its factors at balanced levels."""

import re
from itertools import combinations, takewhile

import numpy as np

from expert.stats.constant_sums import constant_sums
from expert.stats.least_squares import partial_f_p_value, residual_sum_of_squares
from expert.tables.roles.survey import Column, Survey, complete_rows, correlation
from expert.types import Floats

_NEARLY_ORTHOGONAL, _ORTHOGONAL = 0.3, 0.1
_ALPHA, _LOOSE_ALPHA = 0.01, 0.1
_SAME_QUANTITY = 0.9
_MOST_COLUMNS = 60
_SET_POINT = re.compile(r"\b(set|setpoint|setting|sp|nominal|target|in|inlet|initial|before)\b")


def mixtures(survey: Survey) -> None:
    """Mark the components of a mixture as settings, although their constant sum makes each follow from the rest."""
    settings = survey.possible_settings()
    numeric = [column for column in settings if column.numeric]
    if not 1 < len(numeric) <= _MOST_COLUMNS:
        return
    for found in constant_sums(np.column_stack([column.values for column in numeric])):
        parts = [numeric[index] for index in found.columns]
        # Measured shares add up too, but come after the settings and follow them. And a copy may be reversed.
        earlier = [each for each in settings if each.position < parts[0].position]
        follows = any(_p_value(part, earlier) < _ALPHA**2 for part in parts) if earlier else False
        is_last = bool(earlier) and not any(each.position > parts[-1].position for each in survey.columns)
        if not follows and not is_last and (len(parts) > 2 or found.total in (1, 100)):
            reason = f"it is a part of a mixture that adds up to {found.total:g}"
            for part in (each for each in parts if each.name not in survey.roles):
                survey.give(part, "setting", "mixture_component", reason, total=float(found.total))


def presumed_result(survey: Survey) -> None:
    """If no result is known yet, take the last column for one, provided that it holds many different numbers."""
    settings = survey.possible_settings()
    if len(settings) > 1 and not survey.having("result"):
        last = settings[-1]
        if last.name not in survey.roles and last.numeric and not last.is_stepped:
            survey.give(last, "result", "last_column", "it comes last, as results usually do")


def measurements(survey: Survey) -> None:
    """Mark the columns that were measured and not set, in a designed experiment or else in a log."""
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
    if _form_a_design(factors):
        return factors
    # Mixtures and optimal designs are neither balanced nor orthogonal, but they too have few levels, and come first.
    leading = list(takewhile(lambda column: column.is_stepped, survey.possible_settings()))
    return leading if len(leading) > 1 and _form_a_design(leading) else []


def _is_crossed(column: Column, factors: list[Column], results: list[Column]) -> bool:
    """Whether it varies apart from the factors so far. A score from 1 to 5 has few levels too, but follows them."""
    if not factors:
        return True
    among_results = any(factors[0].position < result.position < column.position for result in results)
    most = max(_level_correlation(column, each) for each in factors)
    limit = _ORTHOGONAL if among_results else _NEARLY_ORTHOGONAL
    return most < limit and not 0 < _p_value(column, factors) < _ALPHA**2


def _level_correlation(first: Column, second: Column) -> float:
    """The size of the correlation between two columns' levels: 0 for orthogonal factors."""
    return abs(correlation(first.codes.astype(np.float64), second.codes.astype(np.float64)))


def _form_a_design(factors: list[Column]) -> bool:
    """Whether the factors tell most runs apart, or repeat all settings but the centre about equally often."""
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
    others = [column for column in survey.undecided() if column not in factors and len(column.distinct) > 1]
    p_values = {column: _p_value(column, factors) for column in others}
    start = _start_of_results(survey, factors, p_values)
    unexplained = [each for each, p in p_values.items() if p > _LOOSE_ALPHA and not each.is_stepped]
    is_exact = len(factors) > max(sum(each.position < start for each in unexplained), 1) and _are_orthogonal(factors)
    for column, p_value in p_values.items():
        if column.position >= start:
            reason = "it stands among the results of a designed experiment"
            survey.give(column, "result", "among_results", reason, certain=p_value < _ALPHA or not column.is_stepped)
        elif column.numeric and _follows(column, factors, p_value, is_exact=is_exact):
            reason = "it follows the design's factors, as a result does"
            certain = is_exact and not column.is_stepped and p_value < _ALPHA
            survey.give(column, "result", "follows_factors", reason, certain=certain)
        elif column.numeric and is_exact and not column.is_stepped:
            _covariate(survey, column, factors)


def _start_of_results(survey: Survey, factors: list[Column], p_values: dict[Column, float]) -> float:
    """The position of the first result after the factors. Sheets list settings first, so the rest are results too."""
    explained = [each for each, p in p_values.items() if not each.is_stepped and _is_mostly_explained(each, factors, p)]
    results = [*explained, *(survey.having("result") or list(p_values)[-1:])]
    return min((each.position for each in results if each.position > factors[-1].position), default=np.inf)


def _follows(column: Column, factors: list[Column], p_value: float, *, is_exact: bool) -> bool:
    """Whether the column depends on the factors as a result does. `is_exact` says that their design is orthogonal."""
    if column.is_stepped:
        return is_exact and 0 < p_value < _ALPHA and column.position > factors[-1].position
    return p_value < _LOOSE_ALPHA if is_exact else _is_mostly_explained(column, factors, p_value)


def _is_mostly_explained(column: Column, factors: list[Column], p_value: float) -> bool:
    """Whether the adjusted R² on the factors is over 0.7. Settings that change together get a small p-value too."""
    rows = complete_rows(column, *factors)
    left, df = residual_sum_of_squares(_design_matrices(rows[:, 1:], factors)[-1], rows[:, 0])
    return p_value < _ALPHA and left < 0.3 * df * rows[:, 0].var()


def _covariate(survey: Survey, column: Column, factors: list[Column]) -> None:
    """Mark a column outside the design as a setting if a partial F-test says that it helps to explain a result."""
    reason = "it varies from run to run outside the design"
    for result in (each for each in survey.having("result") if each.numeric):
        rows = complete_rows(result, column, *factors)
        for design in _design_matrices(rows[:, 2:], factors):
            if partial_f_p_value(design, rows[:, 1:2], rows[:, 0]) < _ALPHA:
                reason += f", but helps to explain {result.name!r}"
                survey.give(column, "setting", "covariate", reason, certain=False, columns=[result.name])
                return
    reason += ", as a covariate does, and explains no result"
    survey.give(column, "bookkeeping", "idle_covariate", reason, certain=False)


def _are_orthogonal(factors: list[Column]) -> bool:
    return float(np.mean([_level_correlation(*pair) for pair in combinations(factors, 2)])) < _ORTHOGONAL


def _p_value(column: Column, factors: list[Column]) -> float:
    """The smallest p-value of the F-tests of `column` regressed on the factors. It is 0 for an exact fit."""
    rows = complete_rows(column, *factors)
    if not column.numeric or len(rows) < 4:
        return 1.0
    constant = np.ones((len(rows), 1))
    return min(partial_f_p_value(constant, design, rows[:, 0]) for design in _design_matrices(rows[:, 1:], factors))


def _design_matrices(rows: Floats, factors: list[Column]) -> list[Floats]:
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
    """Mark as a result a column that moves with a target, and doubt others. With no design, none of it is certain."""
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
            reason = f"it moves with {twins[0]!r}, as another result would"
            survey.give(column, "result", "correlated", reason, certain=False, columns=twins[:1])
        elif column.position > start:
            reason = "it stands after what is predicted, as results do"
            survey.give(column, "setting", "after_target", reason, certain=False)
        elif verdicts := [each.name for each in survey.targets if _separates(column, each)]:
            reason = f"it alone decides {verdicts[0]!r}, as a measurement would"
            survey.give(column, "setting", "separates_classes", reason, certain=False, columns=verdicts[:1])


def _are_alike(first: Column, second: Column) -> bool:
    """Whether two columns seem to be of one quantity: "Ra" and "Rz", "HV 1" and "HV 2", or neighbours in one unit."""
    one, other = first.words, second.words
    if _SET_POINT.search(one):
        return False
    neighbours = first.unit and first.unit == second.unit and abs(first.position - second.position) == 1
    return bool(neighbours) or (len(one) > 1 and one[:-1] == other[:-1]) or one.split()[:1] == other.split()[:1]


def _separates(column: Column, verdict: Column) -> bool:
    """Whether one or two limits on `column` sort the rows into the two classes of `verdict`."""
    if len(verdict.distinct) != 2 or not column.numeric or column.is_stepped:
        return False
    rows = complete_rows(column, verdict)
    return len(rows) >= 20 and len(np.flatnonzero(np.diff(rows[np.lexsort(rows.T[::-1]), 1]))) <= 2
