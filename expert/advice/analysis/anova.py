"""Which inputs matter? The quadratic's coefficients and analysis of variance, from the runs on a model's card."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from expert.advice.analysis.coded_design import CodedDesign
from expert.advice.space.settings import as_surrogate, measured, named
from expert.errors import InputError
from expert.inference.model import Heading, Model
from expert.inference.surrogate.model import Surrogate
from expert.stats.least_squares import f_test
from expert.stats.regression import Regression
from expert.types import Floats, Ints, Row

_SIGNIFICANT = 0.05


class Fit(TypedDict):
    """A figure that the runs can't give is None."""

    output: str
    runs: int
    r2: float | None
    adjusted_r2: float | None
    predicted_r2: float | None
    residual_sd: float | None
    leave_one_out_rmse: float | None
    lack_of_fit_p: float | None


class Coefficient(TypedDict):
    output: str
    term: str
    coefficient: float
    """In coded units."""
    standard_error: float | None
    p: float | None
    shop_coefficient: float
    shop_standard_error: float | None


class Source(TypedDict):
    output: str
    source: str
    df: int
    sum_of_squares: float
    mean_square: float
    f: float | None
    p: float | None


class Alias(TypedDict):
    output: str
    term: str
    aliased_with: list[str]


class Outlier(TypedDict):
    output: str
    run: int
    """Counted from 1, among the rows that the model learned from."""
    at: Row
    measured: float
    expected: float
    p: float


class Effects(Heading):
    fits: list[Fit]
    results: list[Coefficient]
    anova: list[Source]
    aliased: list[Alias]
    """The terms that can't be estimated."""
    outliers: list[Outlier]
    coding: list[Row]
    """For each number input but a mixture's parts, the `centre` and `half_range` that take it to coded units."""
    notes: list[str]


def effects(model: Model[Any]) -> Effects:
    """Least squares on the full quadratic for each output, whichever family answers for the model."""
    model = as_surrogate(model)
    card = model.card
    if not card.measured:
        raise InputError(f"{model.name!r} is a formula, with no runs to analyse. Train a surrogate first.", "name")
    answer: Effects = {
        **model.heading(),
        "fits": [],
        "results": [],
        "anova": [],
        "aliased": [],
        "outliers": [],
        "coding": [],
        "notes": [],
    }
    for output in range(len(card.outputs)):
        _analyse(model, output, answer)
    if card.provenance and len(card.measured) >= card.MOST_ROWS < card.provenance.rows:
        answer["notes"].append(f"These figures are from an even sample of {len(card.measured)} of the rows.")
    return answer


def _analyse(model: Surrogate, output: int, answer: Effects) -> None:
    """Add one output's part to `answer`."""
    card, name = model.card, model.card.outputs[output].name
    settings, results = measured(model)
    rows = np.flatnonzero(~np.isnan(results[:, output]))
    if not len(rows):
        return
    design = CodedDesign.of(card.inputs, settings, card.blocks, rows, model.mixtures)
    fit = Regression.fit(design.matrix(len(rows)), results[rows, output], design.constant)
    sources = list(_sources(name, design, fit))
    answer["anova"] += sources
    answer["fits"].append(_fit(name, fit, sources))
    answer["results"] += _coefficients(name, design, fit)
    answer["aliased"] += [
        {"output": name, "term": term, "aliased_with": others} for term, others in design.aliases(len(rows)).items()
    ]
    answer["coding"] += [
        {"output": name, "input": each.name, "centre": each.centre, "half_range": each.half_range}
        for index, each in enumerate(design.columns)
        if not each.is_contrast and index not in design.parts
    ]
    if design.parts and (note := _mixture_note(design)) not in answer["notes"]:
        answer["notes"].append(note)
    answer["notes"] += _notes(model, output, fit, answer["fits"][-1])
    if len(set(fit.y)) > 2 and (outlier := _outlier(model, name, fit, settings, rows)):
        answer["outliers"].append(outlier)
        answer["notes"].append(
            f"Run {outlier['run']} may hold a typing error: {name!r} is {outlier['measured']:g} there, where the other "
            f"runs predict {outlier['expected']:.4g} (p = {outlier['p']:.1g}). It was kept. Check it, and train again."
        )


def _fit(name: str, fit: Regression, sources: list[Source]) -> Fit:
    count, total, press = len(fit.y), fit.total_squares, fit.press
    return {
        "output": name,
        "runs": count,
        "r2": 1 - fit.residual_squares / total if total else None,
        "adjusted_r2": 1 - fit.residual_squares / fit.df / (total / (count - 1)) if total and fit.df else None,
        "predicted_r2": 1 - press / total if total and press is not None else None,
        "residual_sd": (fit.residual_squares / fit.df) ** 0.5 if fit.df else None,
        "leave_one_out_rmse": None if press is None else (press / count) ** 0.5,
        "lack_of_fit_p": next((each["p"] for each in sources[-3:] if each["source"] == "lack of fit"), None),
    }


def _coefficients(name: str, design: CodedDesign, fit: Regression) -> Iterator[Coefficient]:
    variance, df = fit.error_variance() or (None, 0)
    to_shop = design.to_shop_units()
    shop, shop_variances = to_shop @ fit.coefficients, np.sum(to_shop @ fit.covariance * to_shop, axis=1)
    for index, term in enumerate(design.terms):
        test = f_test(fit.squares_of([index]), 1, (variance or 0) * df, df)
        yield {
            "output": name,
            "term": design.name(term),
            "coefficient": float(fit.coefficients[index]),
            "standard_error": None if variance is None else float(variance * fit.covariance[index, index]) ** 0.5,
            # A part's coefficient is the result of a blend, so whether it differs from 0 says nothing.
            "p": test[1] if test and index >= len(design.parts) else None,
            "shop_coefficient": float(shop[index]),
            "shop_standard_error": None if variance is None else abs(float(variance * shop_variances[index])) ** 0.5,
        }


def _sources(name: str, design: CodedDesign, fit: Regression) -> Iterator[Source]:
    """The analysis of variance. Each term's sum of squares is adjusted for all the others."""
    residual = fit.residual_squares, fit.df

    def row(source: str, squares: float, df: int, against: tuple[float, int] = (0, 0)) -> Iterator[Source]:
        f, p = f_test(squares, df, *against) or (None, None)
        if df > 0:
            yield {
                "output": name,
                "source": source,
                "df": df,
                "sum_of_squares": squares,
                "mean_square": squares / df,
                "f": f,
                "p": p,
            }

    by_source: dict[str, list[int]] = {}
    for index, term in enumerate(design.terms):
        if index not in design.constant:
            by_source.setdefault(design.source(term), []).append(index)
    yield from row("model", fit.total_squares - fit.residual_squares, len(design.terms) - 1, residual)
    if design.parts:
        # The parts can't be dropped one by one, so together they are compared with the mean, as is usual.
        blending = Regression.fit(design.matrix(len(fit.y))[:, design.constant], fit.y, design.constant)
        yield from row("linear mixture", fit.total_squares - blending.residual_squares, len(design.parts) - 1, residual)
    for source, terms in by_source.items():
        yield from row(source, fit.squares_of(terms), len(terms), residual)
    yield from row("residual", *residual)
    pure = _pure_error(design, fit.y)
    if pure[1]:
        yield from row("lack of fit", max(residual[0] - pure[0], 0), residual[1] - pure[1], pure)
        yield from row("pure error", *pure)
    yield from row("total", fit.total_squares, len(fit.y) - 1)


def _pure_error(design: CodedDesign, y: Floats) -> tuple[float, int]:
    """The sum of squares among runs of one setting in one block, and its degrees of freedom."""
    linear = design.matrix(len(y), [(), *((index,) for index in range(len(design.columns)))])
    _, first, setting, counts = np.unique(linear, axis=0, return_index=True, return_inverse=True, return_counts=True)
    offsets = y - y[first][setting]  # so that equal repeats give exactly 0
    return float(np.sum((offsets - (np.bincount(setting, offsets) / counts)[setting]) ** 2)), len(y) - len(counts)


def _outlier(model: Surrogate, name: str, fit: Regression, settings: Floats, rows: Ints) -> Outlier | None:
    if not (found := fit.outlier()):
        return None
    index, expected, p = found
    at = named(model, settings[rows[index]])
    return {
        "output": name,
        "run": int(rows[index]) + 1,
        "at": dict(at),
        "measured": float(fit.y[index]),
        "expected": expected,
        "p": p,
    }


def _mixture_note(design: CodedDesign) -> str:
    parts = [design.columns[index] for index in design.parts]
    codes = ", ".join(f"{each.name} {each.centre:.5g} to {each.centre + each.half_range:.5g}" for each in parts)
    return (
        f"The terms are Scheffé's, for a mixture. Its parts are coded from 0 to 1: {codes}. A part's coefficient is "
        "the result where it is at 1, and a product's is four times what an even blend of the two gains."
    )


def _notes(model: Surrogate, output: int, fit: Regression, figures: Fit) -> Iterator[str]:
    name = figures["output"]
    if not fit.df:
        how = "come from its small effects, by Lenth's method" if fit.error_variance() else "can't be given"
        yield f"{name!r} has as many terms as runs, so its standard errors and p-values {how}."
    if (p := figures["lack_of_fit_p"]) is not None and p < _SIGNIFICANT:
        yield f"The quadratic misses {name!r} by more than repeats differ (p = {p:.2g}), so it gives only the outline."
    if set(fit.y) == {0, 1}:
        yield f"{name!r} is pass or fail, so its coefficients are changes in a chance, and its p-values are rough."
    if model.card.analyses and (censored := model.card.analyses[output].censored):
        yield f"{censored} values of {name!r} are only bounds, and count here as their limits, which shrinks effects."
