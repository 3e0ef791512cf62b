"""The figures of a surrogate's training report."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from expert.advice import Effects, effects
from expert.bundle import MODEL_FILE, Bundle
from expert.runtime import Session
from expert.surrogate.card import Analysis, SurrogateCard
from expert.surrogate.mixture import rebalanced
from expert.surrogate.model import Surrogate
from expert.types import Floats
from expert.variables import Variable
from expert_training.report import Report, plot_text
from expert_training.surrogate.analysis import suspect_rows
from expert_training.surrogate.dataset import Dataset
from expert_training.surrogate.selection import SurrogateSelection

_MOST_POINTS = 2000
_MOST_SUSPECTS = 30
_MOST_BARS = 15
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
_BLUE, _RED, _GREY = "#2563a8", "#c0392b", "#8a94a1"


def write_report(name: str, bundle: Bundle, dataset: Dataset, selections: Sequence[SurrogateSelection]) -> str:
    """The report as one HTML page."""
    card = cast(SurrogateCard, bundle.card)
    report, session = Report(name, card), Session(bundle.graphs[MODEL_FILE])
    found = effects(Surrogate.from_bundle(bundle, name, 0))
    for output, (analysis, selection) in enumerate(zip(card.analyses, selections, strict=True)):
        if formula := analysis.formula:
            report.heading(f"{analysis.output}: the formula")
            report.equation(f"{analysis.output} = {formula.text}")
            rows = [(c.name, c.value, "given" if c.given else c.standard_error) for c in formula.constants]
            report.table(["Constant", "Value", "Standard error"], rows)
        report.heading(f"{analysis.output}: held-out predictions")
        _errors(report, dataset, output, selection)
        _suspects(report, dataset, output, selection)
        report.heading(f"{analysis.output}: importance and response surfaces")
        _response(report, dataset, output, analysis, session)
        report.heading(f"{analysis.output}: effects, by least squares on the quadratic")
        _effects(report, found, analysis.output)
        report.heading(f"{analysis.output}: the quadratic's equation, in shop units")
        report.equation(analysis.equation)
    return report.html()


def _effects(report: Report, found: Effects, output: str) -> None:
    for part, headings in _EFFECT_TABLES.items():
        rows = [row for row in cast(Mapping[str, Any], found)[part] if row["output"] == output][:_MOST_TERMS]
        if rows:
            cells = ([row[field] for field in headings] for row in rows)
            shown = [[", ".join(c) if isinstance(c, list) else "" if c is None else c for c in row] for row in cells]
            report.table(list(headings.values()), shown)
    for note in found["notes"]:
        if repr(output) in note:
            report.text(note)


def _errors(report: Report, dataset: Dataset, output: int, selection: SurrogateSelection) -> None:
    suspect = np.isin(np.arange(len(selection.errors)), suspect_rows(selection))
    shown = suspect | (np.arange(len(suspect)) % -(-len(suspect) // _MOST_POINTS) == 0)
    points = {
        "mode": "markers",
        "marker": {"color": np.where(suspect[shown], _RED, _BLUE), "size": 6, "opacity": 0.7},
        "text": [f"row {number}" for number in dataset.row_numbers[dataset.rows_with(output)][shown]],
        "name": "",
    }
    variable, predicted = dataset.outputs[output], selection.held_out[shown]
    label, ends = _label(variable), [variable.low, variable.high]
    diagonal = {"x": ends, "y": ends, "mode": "lines", "line": {"color": _GREY, "width": 1}, "hoverinfo": "skip"}
    report.figure(
        [diagonal, {**points, "x": selection.measured[shown], "y": predicted}],
        _layout("Predicted against measured", f"Measured {label}", "Predicted"),
    )
    report.figure(
        [{**points, "x": predicted, "y": selection.errors[shown]}],
        _layout("Residuals", f"Predicted {label}", "Measured less predicted"),
    )


def _suspects(report: Report, dataset: Dataset, output: int, selection: SurrogateSelection) -> None:
    suspects = suspect_rows(selection)[:_MOST_SUSPECTS]
    if not len(suspects):
        report.text("No suspect rows.")
        return
    report.text("Suspect rows, the worst first. Each is far from what the other rows predict. All were kept.")
    rows = dataset.rows_with(output)[suspects]
    numbers = np.column_stack([selection.measured, selection.held_out, selection.half_widths])[suspects]
    report.table(
        ["Row", "Measured", "Predicted", "Expected within", *(variable.name for variable in dataset.inputs)],
        [
            [int(dataset.row_numbers[row]), *figures, *map(_shown, dataset.inputs, dataset.settings[row])]
            for row, figures in zip(rows, numbers, strict=True)
        ],
    )


def _response(report: Report, dataset: Dataset, output: int, analysis: Analysis, session: Session) -> None:
    shares = np.array(list(analysis.importances.values()))
    ranked = np.argsort(-shares, kind="stable").tolist()
    settings = dataset.settings[dataset.rows_with(output)]
    centre = np.array([_typical(*pair) for pair in zip(dataset.inputs, settings.T, strict=True)])
    for mixture in dataset.mixtures:
        parts = mixture.columns(dataset.inputs)
        centre[parts] = settings[:, parts].mean(axis=0)
    held = ", ".join(f"{v.name} = {_shown(v, value)}" for v, value in zip(dataset.inputs, centre, strict=True))
    report.text(f"Inputs that a figure does not vary are held at: {held}. Grey marks extrapolation.")
    if dataset.mixtures:
        report.text("As a part of a mixture varies, the other parts make up the total.")
    bars = ranked[:_MOST_BARS][::-1]
    names = [plot_text(dataset.inputs[index].name) for index in bars]
    report.figure(
        [{"type": "bar", "orientation": "h", "x": 100 * shares[bars], "y": names, "marker": {"color": _BLUE}}],
        _layout("Importance", "Share of the model's variation, %", "") | {"yaxis": _CATEGORIES},
    )
    varied = [index for index in ranked if dataset.inputs[index].low < dataset.inputs[index].high]
    numeric = [index for index in varied if not dataset.inputs[index].levels]
    for other in numeric[1:3]:
        if not any({numeric[0], other} == set(each.columns(dataset.inputs)) for each in dataset.mixtures):
            report.figure(*_contour(dataset, output, session, centre, numeric[0], other))
    for index in varied[:3]:
        report.figure(*_slice(dataset, output, session, centre, index))


_CATEGORIES = {"type": "category", "automargin": True}
_Figure = tuple[list[Mapping[str, Any]], dict[str, Any]]


def _contour(dataset: Dataset, output: int, session: Session, centre: Floats, first: int, second: int) -> _Figure:
    across, up = _sweep(dataset.inputs[first]), _sweep(dataset.inputs[second])
    grid = np.tile(centre, (_STEPS**2, 1))
    grid[:, first], grid[:, second] = np.tile(across, _STEPS), np.repeat(up, _STEPS)
    grid = rebalanced(dataset.mixtures, dataset.inputs, centre, grid, (first, second))
    answer = session.run(grid)
    parts = [column for mixture in dataset.mixtures for column in mixture.columns(dataset.inputs)]
    possible = (grid[:, parts] >= 0).all(axis=1)
    axes = {"x": across, "y": up, "showscale": False}
    surface = np.where(possible, answer["value"][:, output], np.nan).reshape(_STEPS, _STEPS)
    outside = np.where(answer["novelty"] > 1, 1, np.nan).reshape(_STEPS, _STEPS)
    runs = np.unique(dataset.settings[:_MOST_POINTS, [first, second]], axis=0)
    veil = [[0, "#d0d4da"], [1, "#d0d4da"]]
    return [
        {**axes, "type": "contour", "z": surface, "colorscale": "Viridis", "showscale": True, "name": ""},
        {**axes, "type": "heatmap", "z": outside, "colorscale": veil, "opacity": 0.6, "hoverinfo": "skip"},
        {"x": runs[:, 0], "y": runs[:, 1], "mode": "markers", "marker": {"color": "black", "size": 4}, "name": "run"},
    ], _layout(_label(dataset.outputs[output]), _label(dataset.inputs[first]), _label(dataset.inputs[second]))


def _slice(dataset: Dataset, output: int, session: Session, centre: Floats, index: int) -> _Figure:
    variable = dataset.inputs[index]
    steps = _sweep(variable)
    line = np.tile(centre, (len(steps), 1))
    line[:, index] = steps
    answer = session.run(rebalanced(dataset.mixtures, dataset.inputs, centre, line, [index]))
    value, low, high = (answer[part][:, output] for part in ("value", "low", "high"))
    layout = _layout("Prediction and its 90 % interval", _label(variable), _label(dataset.outputs[output]))
    marker = {"color": np.where(answer["novelty"] > 1, _GREY, _BLUE), "size": 9 if variable.levels else 4}
    if variable.levels:
        bars = {"array": high - value, "arrayminus": value - low, "color": _GREY}
        levels = [plot_text(level) for level in variable.levels]
        layout["xaxis"] |= _CATEGORIES
        return [{"x": levels, "y": value, "mode": "markers", "marker": marker, "error_y": bars, "name": ""}], layout
    edge = {"x": steps, "mode": "lines", "line": {"width": 0}}
    return [
        {**edge, "y": low, "name": "low"},
        {**edge, "y": high, "name": "high", "fill": "tonexty", "fillcolor": "rgba(37, 99, 168, 0.15)"},
        {"x": steps, "y": value, "mode": "lines+markers", "marker": marker, "line": {"color": _GREY}, "name": ""},
    ], layout


def _sweep(variable: Variable) -> Floats:
    return np.linspace(variable.low, variable.high, len(variable.levels) if variable.levels else _STEPS)


def _typical(variable: Variable, values: Floats) -> float:
    return float(np.bincount(values.astype(int)).argmax() if variable.levels else np.median(values))


def _shown(variable: Variable, value: float) -> str:
    return variable.levels[int(value)] if variable.levels else f"{value:.6g}"


def _label(variable: Variable) -> str:
    has_own = not variable.unit or variable.unit in variable.name
    return plot_text(variable.name if has_own else f"{variable.name} ({variable.unit})")


def _layout(title: str, across: str, up: str) -> dict[str, Any]:
    return {
        "title": {"text": title},
        "xaxis": {"title": {"text": across}},
        "yaxis": {"title": {"text": up}},
        "showlegend": False,
    }
