"""The notes and warnings of a surrogate's training."""

from collections.abc import Iterator, Sequence
from math import inf

from expert.errors import some_of
from expert.findings import Finding, note, warning
from expert.inference.surrogate.card import Analysis
from expert.inference.variables import Variable
from expert.tables import match_key
from expert_training.fitting.columns import few_rows_findings
from expert_training.surrogate.analysis import suspect_rows
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.data.folds import is_designed
from expert_training.surrogate.formula_findings import formula_warnings
from expert_training.surrogate.selection.selection import SurrogateSelection, rms

_SIGNIFICANT = 0.05
_UNEXPLAINED = 0.95
_NAMED = 12
_NETWORKS = ("mlp", "rbf")


def findings(
    dataset: Dataset, analyses: Sequence[Analysis], selections: Sequence[SurrogateSelection]
) -> Iterator[Finding]:
    """The findings on the table and then on the fits, whose most serious warnings come first."""
    yield from dataset.findings
    fitted = list(zip(dataset.outputs, selections, strict=True))
    if names := [variable.name for variable, selection in fitted if _is_unexplained(variable, selection)]:
        message = f"The model predicts {_listed(names)} hardly better than its mean does, or worse."
        remedy = "Look for a missing input, a wrong row or a noisy measurement before using it."
        yield warning("no_better_than_mean", message, remedy, outputs=names)
    for analysis in analyses:
        yield from _analysis_notes(analysis)
    for output, (variable, selection) in enumerate(fitted):
        yield from formula_warnings(dataset, variable, selection)
        yield from _fit_notes(dataset, output, analyses[output], selection)
    if dataset.inputs_are_set:  # No plan can add to what is only measured.
        yield from _inestimable(dataset, analyses)
    yield from _limit_notes(dataset)
    # The rule of thumb is for networks. A polynomial or a formula is fixed by far fewer runs.
    if any(sum(w for name, w in each.blend.items() if name.split()[0] in _NETWORKS) > 0.5 for each in analyses):
        yield from few_rows_findings(len(dataset.settings), len(dataset.inputs), len(dataset.outputs))


def _is_unexplained(variable: Variable, selection: SurrogateSelection) -> bool:
    # Errors are measured within blocks, and so must the spread be.
    sd = selection.adjusted.std() if selection.offsets.any() else variable.sd
    return variable.low < variable.high and rms(selection.errors) > _UNEXPLAINED * sd


def _analysis_notes(analysis: Analysis) -> Iterator[Finding]:
    name = analysis.output
    if analysis.against_formula:
        yield note("against_formula", analysis.against_formula, output=name)
    if analysis.formula and analysis.formula.log_scale:
        message = f"The formula for {name!r} is fitted to its logarithm, since its errors grow with it."
        yield note("formula_on_log_scale", message, output=name)
    if len(analysis.blend) > 1:
        shares = ", ".join(f"{weight:.0%} {family}" for family, weight in analysis.blend.items())
        yield note("blend_weights", f"{name!r} is a blend: {shares}.", output=name, weights=analysis.blend)
    if (sd := analysis.noise_sd) is not None:
        yield note("noise_floor", f"{name!r} has a noise floor of {sd:.3g}, from repeated settings.", output=name)
    if test := analysis.lack_of_fit:
        verdict = "significant" if test.p < _SIGNIFICANT else "no significant"
        message = f"The quadratic for {name!r} shows {verdict} lack of fit (F = {test.f:.3g}, p = {test.p:.2g})."
        yield note("lack_of_fit_test", message, output=name, p_value=test.p)


def _fit_notes(dataset: Dataset, output: int, analysis: Analysis, selection: SurrogateSelection) -> Iterator[Finding]:
    """One output's suspect rows, and how it was transformed or adjusted for the fit."""
    name = analysis.output
    if rows := dataset.row_numbers[dataset.rows_with(output)[suspect_rows(selection)]].tolist():
        message = f"Suspect rows for {name!r}, kept but worth checking: {some_of(list(map(str, rows)), _NAMED)}."
        yield note("suspect_rows", message, output=name, rows=rows[:_NAMED])
    if getattr(selection.model.members[0][1], "is_transformed_", False):
        message = f"{name!r} is fitted on a logarithmic scale, which its runs follow clearly better."
        yield note("output_on_log_scale", message, output=name)
    if analysis.censored:
        message = (
            f"{analysis.censored} values of {name!r} are only bounds. Their rows are kept: each is fitted as the value "
            "beyond its bound that the other rows make likely, and a prediction beyond the bound counts as right."
        )
        yield note("censored_values_fitted", message, output=name, count=analysis.censored)
    if selection.offsets.any():
        offsets = [f"{block}: {each:+.3g}" for block, each in zip(dataset.block_names, selection.offsets, strict=True)]
        wanted = "latest" if dataset.recipe.latest_block else "average"
        message = (
            f"{name!r} is predicted for the {wanted} block, from which the blocks are off by {some_of(offsets, _NAMED)}"
            ". Its error and its intervals are for runs within a block, so a new block adds an offset of its own."
        )
        yield note("block_offsets", message, output=name, predicted_for=wanted)


def _inestimable(dataset: Dataset, analyses: Sequence[Analysis]) -> Iterator[Finding]:
    """The terms that the quadratics lack: a warning in an experiment or if a quadratic answers, and else a note."""
    designed = is_designed(dataset.coding(dataset.settings))
    outputs_by_terms: dict[tuple[tuple[str, ...], bool], list[str]] = {}
    for each in analyses:
        if each.inestimable and each.output not in dataset.formulas:
            is_serious = designed or "quadratic" in each.blend
            outputs_by_terms.setdefault((each.inestimable, is_serious), []).append(each.output)
    for (terms, is_serious), outputs in outputs_by_terms.items():
        if is_serious:
            yield warning(
                "inestimable_terms",
                f"These runs can't estimate the effect of {some_of(terms, _NAMED)} on {_listed(outputs)}, so "
                "predictions between them may be off.",
                remedy="`expert plan --add-to FILE` chooses the runs to add.",
                terms=list(terms[:_NAMED]),
                outputs=outputs,
            )
        else:
            message = f"The baseline quadratic for {_listed(outputs)} has to do without {some_of(terms, _NAMED)}."
            yield note("baseline_lacks_terms", message, terms=list(terms[:_NAMED]), outputs=outputs)


def _limit_notes(dataset: Dataset) -> Iterator[Finding]:
    """The limits that were assumed for the outputs whose bounds the recipe does not state."""
    stated = {match_key(name) for name in dataset.recipe.bounds}
    yield from (result.why_limited for result in dataset.results if result.why_limited)
    positive = [result.name for result in dataset.results if result.limits == (0, inf)]
    if names := [name for name in positive if match_key(name) not in stated]:
        message = f"Never measured below 0, so never predicted below 0: {', '.join(map(repr, names))}."
        yield note("never_negative", message, outputs=names)


def _listed(names: Sequence[str]) -> str:
    return some_of(list(map(repr, names)), _NAMED)
