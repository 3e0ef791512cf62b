"""Which inputs matter? The quadratic's coefficients and analysis of variance, from the runs on a model's card."""

from collections.abc import Iterator
from math import isnan
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from expert.advice.analysis.coded_design import CodedDesign
from expert.advice.space.settings import as_surrogate, measured, named
from expert.errors import InputError
from expert.findings import Finding, Notes, as_notes, note, warning
from expert.inference.model import Heading, Model
from expert.inference.surrogate.model import Surrogate
from expert.stats.least_squares import RegressionResults, SumOfSquares, f_test, fit_least_squares
from expert.stats.replicates import Runs
from expert.types import Floats, Row

_SIGNIFICANT = 0.05
_UNTESTED = SumOfSquares(0, 0)


class Fit(TypedDict):
    """One output's goodness of fit. A figure that the runs can't give is None."""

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


class Effects(Heading, Notes):
    fits: list[Fit]
    results: list[Coefficient]
    anova: list[Source]
    aliased: list[Alias]
    """The terms that can't be estimated."""
    outliers: list[Outlier]
    coding: list[Row]
    """For each number input but a mixture's parts, the `centre` and `half_range` that take it to coded units."""


def effects(model: Model[Any]) -> Effects:
    """Least squares on the full quadratic for each output, whichever family answers for the model."""
    model = as_surrogate(model)
    card = model.card
    if not card.measured:
        raise InputError(f"{model.name!r} is a formula, with no runs to analyse. Train a surrogate first.", "name")
    answer = Effects(
        **model.heading(), fits=[], results=[], anova=[], aliased=[], outliers=[], coding=[], **as_notes([])
    )
    findings = [each for output in range(len(card.outputs)) for each in _analyse(model, output, answer)]
    if card.provenance and (count := len(card.measured)) >= card.MOST_ROWS < card.provenance.rows:
        message = f"These figures are from an even sample of {count} of the rows."
        findings.append(note("effects_sampled", message, count=count))
    return {**answer, **as_notes(findings)}


def _analyse(model: Surrogate, output: int, answer: Effects) -> list[Finding]:
    """Add one output's rows to the tables of `answer`, and return its findings."""
    card, name = model.card, model.card.outputs[output].name
    settings, results = measured(model)
    rows = np.flatnonzero(~np.isnan(results[:, output]))
    if not len(rows):
        return []
    design, y = CodedDesign.of(card.inputs, settings, card.blocks, rows, model.mixtures), results[rows, output]
    fit = fit_least_squares(design.matrix, y, constant=design.constant)
    # Blocks are among the columns, so repeats are runs of one setting in one block.
    lack_of_fit, pure_error = Runs.of(design.x, y).lack_of_fit(fit.resid, len(design.terms))
    test = f_test(lack_of_fit, pure_error)
    answer["anova"] += _sources(name, design, y, fit, lack_of_fit, pure_error)
    answer["fits"].append(_fit(name, fit, test.p_value if test else None))
    answer["results"] += _coefficients(name, design, fit)
    answer["aliased"] += [
        Alias(output=name, term=design.name(term), aliased_with=list(map(design.name, others)))
        for term, others in design.aliases().items()
    ]
    answer["coding"] += [
        {"output": name, "input": each.name, "centre": each.centre, "half_range": each.half_range}
        for index, each in enumerate(design.columns)
        if not each.is_contrast and index not in design.parts
    ]
    findings = [_mixture_note(design)] if design.parts else []
    findings += _caveats(answer["fits"][-1], fit, y, card.analyses[output].censored if card.analyses else 0)
    if len(set(y)) > 2 and (outlier := fit.outlier_test()) and outlier[2] < _SIGNIFICANT:
        index, error, p = outlier
        run, value, at = int(rows[index]) + 1, float(y[index]), dict(named(model, settings[rows[index]]))
        answer["outliers"].append(Outlier(output=name, run=run, at=at, measured=value, expected=value - error, p=p))
        message = (
            f"Run {run} may hold a typing error: {name!r} is {value:g} there, where the other "
            f"runs predict {value - error:.4g} (p = {p:.1g}). It was kept."
        )
        findings.append(warning("outlying_run", message, remedy="Check it, and train again.", output=name, run=run))
    return findings


def _fit(name: str, fit: RegressionResults, lack_of_fit_p: float | None) -> Fit:
    count, total, press = len(fit.resid), fit.centered_tss, fit.press
    return {
        "output": name,
        "runs": count,
        "r2": 1 - fit.ssr / total if total else None,
        "adjusted_r2": 1 - fit.ssr / fit.df_resid / (total / (count - 1)) if total and fit.df_resid else None,
        "predicted_r2": 1 - press / total if total and press is not None else None,
        "residual_sd": (fit.ssr / fit.df_resid) ** 0.5 if fit.df_resid else None,
        "leave_one_out_rmse": None if press is None else (press / count) ** 0.5,
        "lack_of_fit_p": lack_of_fit_p,
    }


def _coefficients(name: str, design: CodedDesign, fit: RegressionResults) -> Iterator[Coefficient]:
    to_shop, pvalues = design.to_shop_units(), fit.pvalues
    # A part's coefficient is the result of a blend, so whether it differs from 0 says nothing.
    pvalues[: len(design.parts)] = np.nan
    table = np.column_stack([fit.params, fit.bse(), pvalues, to_shop @ fit.params, fit.bse(to_shop)])
    for term, (coded, error, p, shop, shop_error) in zip(design.terms, table.tolist(), strict=True):
        yield {
            "output": name,
            "term": design.name(term),
            "coefficient": coded,
            "standard_error": None if isnan(error) else error,
            "p": None if isnan(p) else p,
            "shop_coefficient": shop,
            "shop_standard_error": None if isnan(shop_error) else shop_error,
        }


def _sources(
    name: str, design: CodedDesign, y: Floats, fit: RegressionResults, lack_of_fit: SumOfSquares, pure: SumOfSquares
) -> Iterator[Source]:
    """The analysis of variance. Each term's sum of squares is adjusted for all the others."""
    total, residual = fit.centered_tss, SumOfSquares(fit.ssr, fit.df_resid)
    rows = [("model", SumOfSquares(total - fit.ssr, len(design.terms) - 1), residual)]
    if design.parts:
        # The parts can't be dropped one by one, so together they are compared with the mean, as is usual.
        blending = fit_least_squares(fit.design[:, design.constant], y, constant=design.constant)
        rows.append(("linear mixture", SumOfSquares(total - blending.ssr, len(design.parts) - 1), residual))
    by_source: dict[str, list[int]] = {}
    for index in range(len(design.constant), len(design.terms)):
        by_source.setdefault(design.source(design.terms[index]), []).append(index)
    rows += [(source, fit.adjusted_squares(terms), residual) for source, terms in by_source.items()]
    rows.append(("residual", residual, _UNTESTED))
    if pure.df:
        rows += [("lack of fit", lack_of_fit, pure), ("pure error", pure, _UNTESTED)]
    for source, effect, error in [*rows, ("total", SumOfSquares(total, len(y) - 1), _UNTESTED)]:
        (squares, df), (f, p) = effect, f_test(effect, error) or (None, None)
        if df > 0:
            yield Source(output=name, source=source, df=df, sum_of_squares=squares, mean_square=squares / df, f=f, p=p)


def _mixture_note(design: CodedDesign) -> Finding:
    parts = [design.columns[index] for index in design.parts]
    codes = ", ".join(f"{each.name} {each.centre:.5g} to {each.centre + each.half_range:.5g}" for each in parts)
    message = (
        f"The terms are Scheffé's, for a mixture. Its parts are coded from 0 to 1: {codes}. A part's coefficient is "
        "the result where it is at 1, and a product's is four times what an even blend of the two gains."
    )
    return note("scheffe_terms", message, parts=[each.name for each in parts])


def _caveats(figures: Fit, fit: RegressionResults, y: Floats, censored: int) -> Iterator[Finding]:
    """What limits the meaning of one output's coefficients and p-values."""
    name = figures["output"]
    if not fit.df_resid:
        how = "come from its small effects, by Lenth's method" if fit.scale else "can't be given"
        message = f"{name!r} has as many terms as runs, so its standard errors and p-values {how}."
        yield note("saturated_design", message, output=name, lenth=bool(fit.scale))
    if (p := figures["lack_of_fit_p"]) is not None and p < _SIGNIFICANT:
        message = f"The quadratic misses {name!r} by more than repeats differ (p = {p:.2g})"
        yield note("effects_lack_of_fit", f"{message}, so it gives only the outline.", output=name, p_value=p)
    if set(y) == {0, 1}:
        message = f"{name!r} is pass or fail, so its coefficients are changes in a chance, and its p-values are rough."
        yield note("effects_pass_fail", message, output=name)
    if censored:
        message = f"{censored} values of {name!r} are only bounds, and count here as their limits"
        yield note("effects_censored", f"{message}, which shrinks effects.", output=name, count=censored)
