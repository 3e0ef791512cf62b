"""What training has to tell the user, in sentences."""

from collections.abc import Iterator, Sequence
from math import inf

from expert.errors import some_of
from expert.inference.surrogate.card import Analysis
from expert.inference.variables import Variable
from expert.tables import match_key
from expert_training.fitting.columns import few_rows_warnings
from expert_training.surrogate.analysis import suspect_rows
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.data.folds import is_designed
from expert_training.surrogate.formula_findings import formula_warnings
from expert_training.surrogate.selection.selection import SurrogateSelection, rms

_SIGNIFICANT = 0.05
_UNEXPLAINED = 0.95
_NAMED = 12
_NETWORKS = ("mlp", "rbf")


def notes(dataset: Dataset, analyses: Sequence[Analysis], selections: Sequence[SurrogateSelection]) -> Iterator[str]:
    """What was chosen, assumed and found."""
    for analysis in analyses:
        if analysis.against_formula:
            yield analysis.against_formula
        if analysis.formula and analysis.formula.log_scale:
            yield f"The formula for {analysis.output!r} is fitted to its logarithm, since its errors grow with it."
        if len(analysis.blend) > 1:
            shares = ", ".join(f"{weight:.0%} {family}" for family, weight in analysis.blend.items())
            yield f"{analysis.output!r} is a blend: {shares}."
        if analysis.noise_sd is not None:
            yield f"{analysis.output!r} has a noise floor of {analysis.noise_sd:.3g}, from repeated settings."
        if test := analysis.lack_of_fit:
            verdict = "significant" if test.p < _SIGNIFICANT else "no significant"
            figures = f"F = {test.f:.3g}, p = {test.p:.2g}"
            yield f"The quadratic for {analysis.output!r} shows {verdict} lack of fit ({figures})."
    for output, selection in enumerate(selections):
        if len(suspects := dataset.row_numbers[dataset.rows_with(output)[suspect_rows(selection)]]):
            rows = some_of([str(row) for row in suspects], _NAMED)
            yield f"Suspect rows for {dataset.outputs[output].name!r}, kept but worth checking: {rows}."
        yield from _adjustments(dataset, analyses[output], selection)
    for terms, outputs in _inestimable(dataset, analyses, serious=False).items():
        yield f"The baseline quadratic for {some_of(outputs, _NAMED)} has to do without {some_of(terms, _NAMED)}."
    yield from (result.why_limited for result in dataset.results if result.why_limited)
    stated = {match_key(name) for name in dataset.recipe.bounds}
    positive = [result.name for result in dataset.results if result.limits == (0, inf)]
    if floored := [repr(name) for name in positive if match_key(name) not in stated]:
        yield f"Never measured below 0, so never predicted below 0: {', '.join(floored)}."


def _adjustments(dataset: Dataset, analysis: Analysis, selection: SurrogateSelection) -> Iterator[str]:
    name = analysis.output
    if getattr(selection.model.members[0][1], "is_transformed_", False):
        yield f"{name!r} is fitted on a logarithmic scale, which its runs follow clearly better."
    if analysis.censored:
        yield (
            f"{analysis.censored} values of {name!r} are only bounds. Their rows are kept: each is fitted as the value "
            "beyond its bound that the other rows make likely, and a prediction beyond the bound counts as right."
        )
    if selection.offsets.any():
        offsets = some_of(
            [f"{b}: {o:+.3g}" for b, o in zip(dataset.block_names, selection.offsets, strict=True)], _NAMED
        )
        wanted = "latest" if dataset.recipe.latest_block else "average"
        yield (
            f"{name!r} is predicted for the {wanted} block, from which the blocks are off by {offsets}. "
            "Its error and its intervals are for runs within a block, so a new block adds an offset of its own."
        )


def warnings(dataset: Dataset, analyses: Sequence[Analysis], selections: Sequence[SurrogateSelection]) -> Iterator[str]:
    """What the user should act on before relying on the model, the most serious first."""
    found = list(zip(dataset.outputs, selections, strict=True))
    if unexplained := [repr(variable.name) for variable, selection in found if _is_unexplained(variable, selection)]:
        yield (
            f"The model predicts {some_of(unexplained, _NAMED)} hardly better than its mean does, or worse. "
            "Look for a missing input, a wrong row or a noisy measurement before using it."
        )
    for variable, selection in found:
        yield from formula_warnings(dataset, variable, selection)
    for terms, outputs in _inestimable(dataset, analyses, serious=True).items():
        yield (
            f"These runs can't estimate the effect of {some_of(terms, _NAMED)} on {some_of(outputs, _NAMED)}, so "
            "predictions between them may be off. `expert plan --add-to FILE` chooses the runs to add."
        )
    # The rule of thumb is for networks. A polynomial or a formula is fixed by far fewer runs.
    if any(sum(w for name, w in each.blend.items() if name.split()[0] in _NETWORKS) > 0.5 for each in analyses):
        yield from few_rows_warnings(len(dataset.settings), len(dataset.inputs), len(dataset.outputs))


def _is_unexplained(variable: Variable, selection: SurrogateSelection) -> bool:
    # Errors are measured within blocks, and so must the spread be.
    sd = selection.adjusted.std() if selection.offsets.any() else variable.sd
    return variable.low < variable.high and rms(selection.errors) > _UNEXPLAINED * sd


def _inestimable(dataset: Dataset, analyses: Sequence[Analysis], *, serious: bool) -> dict[tuple[str, ...], list[str]]:
    """The outputs by the terms that their quadratic lacks. It is serious in an experiment, or if it answers."""
    outputs_by_terms: dict[tuple[str, ...], list[str]] = {}
    if dataset.recipe.kind != "surrogate":  # A sweep's features are not set, so no plan can add to them.
        return outputs_by_terms
    designed = is_designed(dataset.coding(dataset.settings))
    for analysis in analyses:
        is_serious = designed or "quadratic" in analysis.blend
        if analysis.inestimable and analysis.output not in dataset.formulas and is_serious == serious:
            outputs_by_terms.setdefault(analysis.inestimable, []).append(repr(analysis.output))
    return outputs_by_terms
