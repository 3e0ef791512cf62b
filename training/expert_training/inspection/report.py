"""The training report of a classifier: its mistakes, its verdicts, the class rectangles and the published studies."""

from itertools import combinations, cycle, pairwise
from typing import Any

import numpy as np

from expert.inspection.card import ClassifierCard, TileCard
from expert.inspection.rule_table import formulas_table, points_table
from expert_training.inspection.families import INTERVAL_SUBSET
from expert_training.inspection.promise import report_verdicts
from expert_training.inspection.published import accuracy_by_kind, subset_curves
from expert_training.inspection.selection import ClassifierSelection
from expert_training.report import Report, plot_text

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
_MOST_POINTS = 400
_CONFIDENCE_EDGES = (0.0, 0.6, 0.8, 0.9, 0.99, 1.0)


def inspection_report(name: str, card: ClassifierCard, selection: ClassifierSelection) -> str:
    """The report as one HTML page."""
    report = Report(name, card)
    if not card.sound_only:
        _confusion(report, card, selection)
        _calibration(report, selection)
    if card.sound is not None:
        report_verdicts(report, card)
        unfamiliar = (selection.held_out.unfamiliar | selection.validation.incomplete).sum()
        report.text(f"{unfamiliar} of the {selection.examples.noun} were unlike those in the other folds.")
    _rectangles(report, card, selection)
    if not card.sound_only:
        _published_studies(report, card, selection)
    if card.rules:
        _scorecards(report, card)
    return report.html()


def _confusion(report: Report, card: ClassifierCard, selection: ClassifierSelection) -> None:
    counts = np.zeros((len(card.classes), len(card.classes)), dtype=np.int64)
    np.add.at(counts, (selection.examples.y, selection.held_out.label), 1)
    report.heading("Confusion matrix, out of fold")
    report.table(
        ["True class", *(f"labelled {name}" for name in card.classes), "Right, %"],
        [
            (name, *row, 100 * row[i] / sum(row))
            for i, (name, row) in enumerate(zip(card.classes, counts.tolist(), strict=True))
        ],
    )


def _calibration(report: Report, selection: ClassifierSelection) -> None:
    confidence, right = selection.held_out.confidence, selection.held_out.label == selection.examples.y
    bands = {
        f"{low:g} to {high:g}": (confidence > low) & (confidence <= high) for low, high in pairwise(_CONFIDENCE_EDGES)
    }
    report.heading("Confidence, out of fold")
    report.table(
        ["Confidence", selection.examples.noun.capitalize(), "Mean confidence", "Share right"],
        [
            (name, int(band.sum()), confidence[band].mean(), right[band].mean())
            for name, band in bands.items()
            if band.any()
        ],
    )


def _rectangles(report: Report, card: ClassifierCard, selection: ClassifierSelection) -> None:
    means, sds = (
        np.array([by_class[name] for name in card.classes]) for by_class in (card.class_means, card.class_sds)
    )
    varying = [column for column, each in enumerate(card.inputs) if each.levels is None and each.sd > 0]
    # How far apart each pair of classes lies. No one pair may count for more than being clear of each other.
    apart = np.minimum(np.abs(means[:, None] - means) / (card.z * (sds[:, None] + sds) + 1e-300), 1).sum(axis=(0, 1))
    best = sorted(varying, key=lambda column: -apart[column])[:3]
    if len(best) < 2:
        return
    report.heading("Class rectangles")
    report.text(f"Each class's mean ± {card.z:g} standard deviations, for the parameters that part the classes most.")
    for pair in map(list, combinations(best, 2)):
        traces: list[dict[str, Any]] = []
        for index, (name, colour) in enumerate(zip(card.classes, cycle(_COLOURS), strict=False)):
            points = selection.features.x[selection.examples.y == index][:_MOST_POINTS, pair]
            corners = means[index, pair] + card.z * sds[index, pair] * np.array(
                [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]
            )
            shared = {"name": plot_text(name), "legendgroup": str(index), "line": {"color": colour}}
            traces += [
                {
                    **shared,
                    "x": points[:, 0],
                    "y": points[:, 1],
                    "mode": "markers",
                    "marker": {"color": colour, "size": 4},
                },
                {**shared, "x": corners[:, 0], "y": corners[:, 1], "mode": "lines", "showlegend": False},
            ]
        report.figure(traces, _axes(*(card.inputs[column].name for column in pair)))


def _published_studies(report: Report, card: ClassifierCard, selection: ClassifierSelection) -> None:
    report.heading("The published rules, by subset size")
    if INTERVAL_SUBSET not in selection.by_family:
        report.text(f"The subset search runs when no family is forced, and for the family {INTERVAL_SUBSET}.")
        return
    report.text("The search is repeated in each fold. The gap between the curves is how much a winner flatters itself.")
    for decision, curve in subset_curves(selection).items():
        sizes = np.arange(1, len(curve.searched) + 1)
        traces = [
            {"name": "on the rows searched", "x": sizes, "y": 100 * curve.searched, "line": {"dash": "dot"}},
            {"name": "out of fold", "x": sizes, "y": 100 * curve.held_out},
        ]
        report.figure(traces, _axes("Parameters in the subset", f"Accuracy for {decision}, %"))
    for decision, names in card.subsets.items():
        report.text(f"The subset in service for {decision}: {', '.join(names)}.")
    if isinstance(card, TileCard):
        report.heading("The published rules, by kind of parameter, out of fold")
        report.table(
            ["Kind", "Type, %", "Type, best subset", "Sound or defective, %", "Sound or defective, best subset"],
            [(kind, *(100 * share for share in shares)) for kind, *shares in accuracy_by_kind(selection)],
        )


def _scorecards(report: Report, card: ClassifierCard) -> None:
    report.heading("The learned intervals")
    report.text(
        "Add the starting points and one row for each parameter. The class with the most points is the label. "
        "`expert models rules` writes this table to a spreadsheet, with all else that a verdict takes."
    )
    for rows in (points_table(card), formulas_table(card)):
        if rows:
            report.table(list(rows[0]), [["" if cell is None else cell for cell in row.values()] for row in rows])


def _axes(across: str, up: str) -> dict[str, Any]:
    return {"xaxis": {"title": {"text": plot_text(across)}}, "yaxis": {"title": {"text": plot_text(up)}}}
