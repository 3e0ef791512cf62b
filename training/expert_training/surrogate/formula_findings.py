"""What training found out about a formula: its constants, and whether learning beat it."""

from collections.abc import Iterator

import numpy as np

from expert.findings import Finding, warning
from expert.formulas.expression import names_in
from expert.inference.surrogate.card import Constant, FittedFormula
from expert.inference.variables import Variable
from expert.types import Bools, Floats
from expert_models.surrogate.formulas.formula import UserFormula
from expert_models.surrogate.formulas.nonlinear_regression import standard_errors
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.selection.selection import SurrogateSelection, rms

_TIE = 0.03
_FEWEST_ROWS = 3
_UNEVEN = 1.5
_POOR = 0.5


def fitted_formula(dataset: Dataset, output: str, selection: SurrogateSelection) -> FittedFormula | None:
    """The user's formula for this output, if it has one, with the constants from all of its rows."""
    model = selection.model.baseline
    if not isinstance(model, UserFormula):
        return None
    formula, errors = dataset.formulas[output], standard_errors(model.problem_, model.constants_).by_name
    constants = tuple(
        Constant(name=name, value=model.constants_[name], standard_error=errors.get(name), given=name in model.given)
        for name in names_in(model.tree)
        if name in model.constants_
    )
    return FittedFormula(
        text=formula.text, columns=dict(formula.columns), constants=constants, log_scale=model.problem_.log_scale
    )


def formula_warnings(dataset: Dataset, output: Variable, selection: SurrogateSelection) -> Iterator[Finding]:
    model, formula = selection.model.baseline, dataset.formulas.get(output.name)
    names = standard_errors(model.problem_, model.constants_).confounded if isinstance(model, UserFormula) else []
    if names:
        *others, last = names
        fault = f"tell {', '.join(others)} and {last} apart" if others else f"fix {last}"
        yield warning(
            "confounded_constants",
            f"The data can't {fault} in the formula for {output.name!r}, so other values would fit as well.",
            remedy="Give one with --constant, simplify the formula, or add runs further apart.",
            output=output.name,
            constants=names,
        )
    missed = rms(selection.baseline_errors)
    if formula and formula.built_on and missed > max(_POOR * output.sd, 2 * rms(selection.errors)):
        yield warning(
            "poor_formula",
            f"The formula alone misses {output.name!r} by {missed:.3g} (RMSE), and it is what answers past the data.",
            remedy="Check its terms and units, or give it as --baseline.",
            output=output.name,
        )


def against_formula(dataset: Dataset, output: int, selection: SurrogateSelection) -> str | None:
    """A sentence that compares the model's held-out error with the formula's. None if there is no formula."""
    variable = dataset.outputs[output]
    if (formula := dataset.formulas.get(variable.name)) is None:
        return None
    ours, theirs = rms(selection.errors), rms(selection.baseline_errors)
    subject, unit = f"the formula for {variable.name!r}", f" {variable.unit}" if variable.unit else ""
    if list(selection.blend) == [formula.name]:
        return f"Learning did not clearly beat {subject} (RMSE {theirs:.3g}{unit}), so the formula alone answers."
    figures = f"the RMSE is {ours:.3g}{unit}, against the formula's {theirs:.3g}"
    if ours >= (1 - _TIE) * theirs:
        return f"Learning did not beat {subject}: {figures}."
    return f"Learning beat {subject} by {1 - ours / theirs:.0%}: {figures}, {_where(dataset, output, selection)}."


def _where(dataset: Dataset, output: int, selection: SurrogateSelection) -> str:
    """The level, or the third of an input's rows, in which the squared error fell most."""
    settings, gains = dataset.settings[dataset.rows_with(output)], selection.baseline_errors**2 - selection.errors**2
    regions = [
        (words, rows)
        for variable, values in zip(dataset.inputs, settings.T, strict=True)
        for words, rows in _regions(variable, values)
        if _FEWEST_ROWS <= rows.sum() < len(rows)
    ]
    words, rows = max(regions, key=lambda region: gains[region[1]].mean(), default=("", np.ones(len(gains), bool)))
    if gains[rows].mean() < _UNEVEN * gains.mean():
        return "and the gain is spread over the data"
    ours, theirs = rms(selection.errors[rows]), rms(selection.baseline_errors[rows])
    return f"and the gain is greatest where {words} ({ours:.3g} against {theirs:.3g})"


def _regions(variable: Variable, values: Floats) -> list[tuple[str, Bools]]:
    name = repr(variable.name)
    if variable.levels:
        return [(f"{name} is {level}", values == index) for index, level in enumerate(variable.levels)]
    low, high = np.quantile(values, 0.33, method="lower"), np.quantile(values, 0.67, method="higher")
    return [
        (f"{name} is {low:.4g} or less", values <= low),
        (f"{name} is between {low:.4g} and {high:.4g}", (low < values) & (values < high)),
        (f"{name} is {high:.4g} or more", values >= high),
    ]
