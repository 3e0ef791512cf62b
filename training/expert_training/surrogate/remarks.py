"""What training has to tell the user, in sentences."""

from collections.abc import Iterator, Sequence
from math import inf

from expert.errors import some_of
from expert.surrogate.card import Analysis
from expert.tables import match_key
from expert_training.columns import few_rows_warnings
from expert_training.surrogate.analysis import suspect_rows
from expert_training.surrogate.dataset import Dataset
from expert_training.surrogate.formula_findings import formula_warnings
from expert_training.surrogate.selection import SurrogateSelection, rms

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
        yield (
            f"{name!r} is predicted for the average block, from which the blocks are off by {offsets}. "
            "Its error and its intervals are for runs within a block, so a new block adds an offset of its own."
        )


def warnings(dataset: Dataset, analyses: Sequence[Analysis], selections: Sequence[SurrogateSelection]) -> Iterator[str]:
    """What the user should act on before relying on the model."""
    outputs_by_terms: dict[tuple[str, ...], list[str]] = {}
    for analysis in analyses:
        if analysis.inestimable and analysis.output not in dataset.formulas:
            outputs_by_terms.setdefault(analysis.inestimable, []).append(repr(analysis.output))
    for terms, outputs in outputs_by_terms.items():
        yield (
            f"The design is too poor for a full quadratic in {', '.join(outputs)}. These terms can't be estimated, "
            f"and are left out of it: {some_of(terms, _NAMED)}. More runs would give them; a square needs three levels."
        )
    # The rule of thumb is for networks. A polynomial or a formula is fixed by far fewer runs.
    if any(sum(w for name, w in each.blend.items() if name.split()[0] in _NETWORKS) > 0.5 for each in analyses):
        yield from few_rows_warnings(len(dataset.settings), len(dataset.inputs), len(dataset.outputs))
    for variable, selection in zip(dataset.outputs, selections, strict=True):
        yield from formula_warnings(dataset, variable, selection)
        if variable.low < variable.high and rms(selection.errors) > _UNEXPLAINED * variable.sd:
            yield (
                f"The model predicts {variable.name!r} hardly better than its mean does, or worse. "
                "Look for a missing input, a wrong row or a noisy measurement before using it."
            )
