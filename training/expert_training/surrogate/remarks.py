"""What training has to tell the user, in sentences."""

from collections.abc import Iterator, Sequence

from expert.errors import some_of
from expert.surrogate.card import Analysis
from expert_training.surrogate.analysis import suspect_rows
from expert_training.surrogate.selection import Selection, rms
from expert_training.surrogate.study import Study

_SIGNIFICANT = 0.05
_UNEXPLAINED = 0.95
_NAMED = 12


def notes(study: Study, analyses: Sequence[Analysis], selections: Sequence[Selection]) -> Iterator[str]:
    for analysis in analyses:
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
        if len(suspects := study.row_numbers[study.rows_with(output)[suspect_rows(selection)]]):
            rows = some_of([str(row) for row in suspects], _NAMED)
            yield f"Suspect rows for {study.outputs[output].name!r}, kept but worth checking: {rows}."
    if floored := [repr(variable.name) for variable in study.outputs if variable.low >= 0]:
        yield f"Never measured below 0, so never predicted below 0: {', '.join(floored)}."


def warnings(study: Study, analyses: Sequence[Analysis], selections: Sequence[Selection]) -> Iterator[str]:
    outputs_by_terms: dict[tuple[str, ...], list[str]] = {}
    for analysis in analyses:
        if analysis.inestimable:
            outputs_by_terms.setdefault(analysis.inestimable, []).append(repr(analysis.output))
    for terms, outputs in outputs_by_terms.items():
        yield (
            f"The design is too poor for a full quadratic in {', '.join(outputs)}. These terms can't be estimated, "
            f"and are left out of it: {some_of(terms, _NAMED)}. Add settings, with at least three levels of each input."
        )
    for variable, selection in zip(study.outputs, selections, strict=True):
        if variable.low < variable.high and rms(selection.errors) > _UNEXPLAINED * variable.sd:
            yield (
                f"The model predicts {variable.name!r} hardly better than its mean does, or worse. "
                "Look for a missing input, a wrong row or a noisy measurement before using it."
            )
