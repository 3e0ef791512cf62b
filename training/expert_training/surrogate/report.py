"""The figures of a surrogate's training report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from expert.advice.analysis.anova import Effects, effects
from expert.findings import sentences
from expert.inference.bundle import MODEL_FILE, Bundle
from expert.inference.runtime import Session
from expert.inference.summary import ranked_inputs
from expert.inference.surrogate.card import Analysis, SurrogateCard
from expert.inference.surrogate.mixture import rebalanced
from expert.inference.surrogate.model import Surrogate
from expert.inference.variables import Variable
from expert.types import Floats
from expert_training.reports.charts import BLUE, GREY, RED, Axis, Chart
from expert_training.reports.page import Report, bars, equation, figure, number, share_bars, table
from expert_training.surrogate.analysis import suspect_rows
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.data.folds import is_designed
from expert_training.surrogate.selection.selection import SurrogateSelection

_MOST_POINTS = 1000
_MOST_RUNS = 300
_MOST_SUSPECTS = 30
_BRIEF_BARS = 4
_SIGNIFICANT = 0.05
_FAIR_R2 = 0.5
_MOST_TERMS = 100
_STEPS = 41
_EFFECT_TABLES = {
    "fits": {"r2": "R²", "adjusted_r2": "Adjusted R²", "predicted_r2": "Predicted R²", "residual_sd": "Residual SD"},
    "results": {
        "term": "Term",
        "coefficient": "Coded coefficient",
        "standard_error": "Standard error",
        "p": "p",
        "shop_coefficient": "In shop units",
    },
    "anova": {"source": "Source", "df": "DF", "sum_of_squares": "Sum of squares", "f": "F", "p": "p"},
    "aliased": {"term": "Terms that can't be estimated", "aliased_with": "Aliased with"},
}


def surrogate_report(bundle: Bundle, dataset: Dataset, selections: Sequence[SurrogateSelection]) -> Report:
    """For each output: what matters, its response surfaces, its residuals and its quadratic."""
    card = cast(SurrogateCard, bundle.card)
    report, session = Report(), Session(bundle.graphs[MODEL_FILE])
    found = effects(Surrogate.from_bundle(bundle, dataset.recipe.name, 0)) if dataset.inputs_are_set else None
    # Where inputs move together, as in a mixture or a plant's log, large coefficients cancel and their order misleads.
    are_comparable = is_designed(dataset.settings) and not dataset.mixtures
    for output, (analysis, selection) in enumerate(zip(card.analyses, selections, strict=True)):
        agreement, residuals = _errors(dataset, output, selection)
        terms = _largest_terms(found, analysis.output) if found and are_comparable else ""
        title, hint = f"What matters for {analysis.output}", "Each input's share of the model's variation"
        shares, constants = ranked_inputs(analysis.importances), _constants(analysis)
        if len(selections) == 1:
            report.pictures += [agreement, share_bars(title, hint, shares), constants or terms]
            details = [terms] if constants else []
        else:
            report.pictures.append(agreement + share_bars(title, hint, shares, _BRIEF_BARS) + constants)
            details = [share_bars(title, hint, shares) if len(shares) > _BRIEF_BARS else "", terms]
        report.heading(f"{analysis.output}: response surfaces")
        _response(report, dataset, output, analysis, session)
        report.heading(f"{analysis.output}: residuals" + " and effects" * any(details))
        report.figures([residuals, *details])
        _suspects(report, dataset, output, selection)
        if found:
            report.heading(f"{analysis.output}: the quadratic, by least squares on all rows")
            _effects(report, found, analysis.output)
            report.text("Its equation, in shop units:")
            report.equation(analysis.equation)
    return report


def _constants(analysis: Analysis) -> str:
    if not (formula := analysis.formula):
        return ""
    rows = [(c.name, c.value, "given" if c.given else c.standard_error) for c in formula.constants]
    constants = table(["Constant", "Value", "Standard error"], rows) if rows else ""
    return figure("The formula", "", equation(f"{analysis.output} = {formula.text}") + constants)


def _largest_terms(found: Effects, output: str) -> str:
    """A Pareto chart of the quadratic's terms, if it predicts well enough for them to mean something."""
    if not any(fit["output"] == output and (fit["predicted_r2"] or 0) >= _FAIR_R2 for fit in found["fits"]):
        return ""
    _, *terms = (row for row in found["results"] if row["output"] == output)  # The first is the intercept.
    rows = []
    for row in terms:
        value, colour = row["coefficient"], BLUE if row["p"] is not None and row["p"] < _SIGNIFICANT else GREY
        rows.append((row["term"], abs(value), "+" * (value > 0) + number(value, 3), colour))
    return bars("The quadratic's effects", f"Coded coefficients. Grey ones may be noise (p ≥ {_SIGNIFICANT})", rows)


def _effects(report: Report, found: Effects, output: str) -> None:
    for part, headings in _EFFECT_TABLES.items():
        rows = [row for row in cast(Mapping[str, Any], found)[part] if row["output"] == output][:_MOST_TERMS]
        if rows:
            cells = ([row[field] for field in headings] for row in rows)
            shown = [[", ".join(cell) if isinstance(cell, list) else cell for cell in row] for row in cells]
            report.table(list(headings.values()), shown)
    for text in sentences(each for each in found["findings"] if each["fields"].get("output") == output):
        report.text(text)


def _errors(dataset: Dataset, output: int, selection: SurrogateSelection) -> tuple[str, str]:
    """The charts of predicted against measured, and of the residuals."""
    variable, predicted, count = dataset.outputs[output], selection.held_out, len(selection.errors)
    suspect = np.isin(np.arange(count), suspect_rows(selection)[:_MOST_POINTS])
    usual = ~suspect & (np.arange(count) % -(-count // _MOST_POINTS) == 0)
    label, numbers = _label(variable), dataset.row_numbers[dataset.rows_with(output)]
    across, up = (Axis.over(f"{word} {label}", selection.measured, predicted) for word in ("Measured", "Predicted"))
    agreement = Chart("Predicted against measured", across, up)
    residuals = Chart("Residuals", up, Axis.over("Measured less predicted", selection.errors, 0))
    agreement.line([up.low, up.high], [up.low, up.high], GREY, width=1)
    residuals.line([up.low, up.high], [0, 0], GREY, width=1)
    for chart, x, y in ((agreement, selection.measured, predicted), (residuals, predicted, selection.errors)):
        for rows, colour in ((usual, BLUE), (suspect, RED)):
            tips = (f"row {row}" for row in numbers[rows])
            chart.points(x[rows], y[rows], colour, radius=3.5 if count < 200 else 2, tips=tips)
        if suspect.any():
            chart.key("suspect row", RED)
    return agreement.html(), residuals.html()


def _suspects(report: Report, dataset: Dataset, output: int, selection: SurrogateSelection) -> None:
    suspects = suspect_rows(selection)[:_MOST_SUSPECTS]
    if not len(suspects):
        report.text("No suspect rows.")
        return
    report.text("Suspect rows, the worst first. Each is far from what the other rows predict. All were kept.")
    numbers = np.column_stack([selection.measured, selection.held_out, selection.half_widths])[suspects]
    rows = [
        [int(dataset.row_numbers[row]), *figures, *map(_shown, dataset.inputs, dataset.settings[row])]
        for row, figures in zip(dataset.rows_with(output)[suspects], numbers, strict=True)
    ]
    report.table(["Row", "Measured", "Predicted", "Expected within", *(each.name for each in dataset.inputs)], rows)


def _response(report: Report, dataset: Dataset, output: int, analysis: Analysis, session: Session) -> None:
    shares = np.array(list(analysis.importances.values()))
    ranked = np.argsort(-shares, kind="stable").tolist()
    settings = dataset.settings[dataset.rows_with(output)]
    centre = np.array([_typical(*pair) for pair in zip(dataset.inputs, settings.T, strict=True)])
    for mixture in dataset.mixtures:
        parts = mixture.columns(dataset.inputs)
        centre[parts] = settings[:, parts].mean(axis=0)
    held = ", ".join(f"{v.name} = {_shown(v, value)}" for v, value in zip(dataset.inputs, centre, strict=True))
    report.text(f"Inputs that a figure does not vary are held at: {held}. Pale or grey is extrapolation.")
    if dataset.mixtures:
        report.text("As a part of a mixture varies, the other parts make up the total.")
    varied = [index for index in ranked if dataset.inputs[index].low < dataset.inputs[index].high]
    numeric = [index for index in varied if not dataset.inputs[index].levels]
    maps = [
        _contour(dataset, output, session, centre, numeric[0], other)
        for other in numeric[1:3]
        if not any({numeric[0], other} == set(each.columns(dataset.inputs)) for each in dataset.mixtures)
    ]
    report.figures([*_slices(dataset, output, session, centre, varied[:3]), *maps])


def _contour(dataset: Dataset, output: int, session: Session, centre: Floats, first: int, second: int) -> str:
    across, up = _sweep(dataset.inputs[first]), _sweep(dataset.inputs[second])
    grid = np.tile(centre, (_STEPS**2, 1))
    grid[:, first], grid[:, second] = np.tile(across, _STEPS), np.repeat(up, _STEPS)
    grid = rebalanced(dataset.mixtures, dataset.inputs, centre, grid, (first, second))
    answer = session.run(grid)
    parts = [column for mixture in dataset.mixtures for column in mixture.columns(dataset.inputs)]
    possible = (grid[:, parts] >= 0).all(axis=1)
    surface = np.where(possible, answer["value"][:, output], np.nan).reshape(_STEPS, _STEPS)
    x, y = (Axis.over(_label(dataset.inputs[i]), steps, margin=0) for i, steps in ((first, across), (second, up)))
    chart = Chart(f"Contours of {_label(dataset.outputs[output])}", x, y)
    chart.contours(across, up, surface)
    # The runs that mark the edge have a novelty of 1, give or take rounding.
    chart.veil(across, up, answer["novelty"].reshape(_STEPS, _STEPS), 1 + 1e-6)
    runs = np.unique(dataset.settings[:, [first, second]], axis=0)
    runs = runs[:: -(-len(runs) // _MOST_RUNS)]
    chart.points(runs[:, 0], runs[:, 1], "#000", radius=2.5 if len(runs) < 100 else 1.5)
    return chart.html()


def _slices(dataset: Dataset, output: int, session: Session, centre: Floats, inputs: Sequence[int]) -> Iterator[str]:
    """A chart for each of these inputs, on one scale, so that their slopes can be compared."""
    curves, outside = {}, {}
    for index in inputs:
        steps = _sweep(dataset.inputs[index])
        line = np.tile(centre, (len(steps), 1))
        line[:, index] = steps
        answer = session.run(rebalanced(dataset.mixtures, dataset.inputs, centre, line, [index]))
        curves[index] = [answer[part][:, output] for part in ("value", "low", "high")]
        outside[index] = answer["novelty"].ravel() > 1
    for index, (value, low, high) in curves.items():
        y = Axis.over(_label(dataset.outputs[output]), *curves.values())
        variable, inside = dataset.inputs[index], np.where(outside[index], np.nan, value)
        steps, label = _sweep(variable), _label(variable)
        x = Axis.of_names(label, variable.levels) if variable.levels else Axis.over(label, steps, margin=0)
        chart = Chart("Prediction and its 90 % interval", x, y)
        if variable.levels:
            for step, *ends in zip(steps, low, high, strict=True):
                chart.line([step, step], ends, GREY)
            chart.points(steps, value, GREY, radius=5)
            chart.points(steps, inside, radius=5, tips=variable.levels)
        else:
            chart.band(steps, low, high)
            chart.line(steps, value, GREY, dashed=True)
            chart.line(steps, inside)
        yield chart.html()


def _sweep(variable: Variable) -> Floats:
    return np.linspace(variable.low, variable.high, len(variable.levels) if variable.levels else _STEPS)


def _typical(variable: Variable, values: Floats) -> float:
    return float(np.bincount(values.astype(int)).argmax() if variable.levels else np.median(values))


def _shown(variable: Variable, value: float) -> str:
    return variable.levels[int(value)] if variable.levels else f"{value:.6g}"


def _label(variable: Variable) -> str:
    has_own = not variable.unit or variable.unit in variable.name
    return variable.name if has_own else f"{variable.name} ({variable.unit})"
