"""The training report of a classifier: its mistakes, its verdicts, the class rectangles and the published studies."""

from itertools import combinations, cycle, pairwise

import numpy as np

from expert.inference.inspection.card import ClassifierCard
from expert.inference.inspection.rule_table import formulas_table, points_table
from expert.types import Floats
from expert_training.inspection.evaluation.published import accuracy_on, subset_curves
from expert_training.inspection.families import INTERVAL_SUBSET
from expert_training.inspection.reports.card_report import card_report
from expert_training.inspection.selection.selection import ClassifierSelection
from expert_training.reports.charts import BLUE, COLOURS, GREY, Axis, Chart
from expert_training.reports.page import Report

_MOST_POINTS = 1000
_CONFIDENCE_EDGES = (0.0, 0.6, 0.8, 0.9, 0.99, 1.0)


def inspection_report(card: ClassifierCard, selection: ClassifierSelection) -> Report:
    """The card's report, and then what only the cross-validation can show."""
    report = card_report(card)
    if card.sound is not None:
        unfamiliar = (selection.held_out.unfamiliar | selection.validation.incomplete).sum()
        report.text(f"{unfamiliar} of the {selection.examples.noun} were unlike those in the other folds.")
    if not card.sound_only:
        _calibration(report, selection)
    _rectangles(report, card, selection)
    if INTERVAL_SUBSET in selection.by_family:
        _published_studies(report, card, selection)
    if card.rules:
        _scorecards(report, card)
    return report


def _calibration(report: Report, selection: ClassifierSelection) -> None:
    confidence, right = selection.held_out.confidence, selection.held_out.label == selection.examples.y
    rows = []
    for low, high in pairwise(_CONFIDENCE_EDGES):
        if (band := (confidence > low) & (confidence <= high)).any():
            rows.append((f"{low:g} to {high:g}", int(band.sum()), confidence[band].mean(), right[band].mean()))
    report.heading("Confidence, out of fold")
    report.table(["Confidence", selection.examples.noun.capitalize(), "Mean confidence", "Share right"], rows)


def _rectangles(report: Report, card: ClassifierCard, selection: ClassifierSelection) -> None:
    means, sds = (np.array([each[name] for name in card.classes]) for each in (card.class_means, card.class_sds))
    varying = [column for column, each in enumerate(card.inputs) if each.levels is None and each.sd > 0]
    # How far apart each pair of classes lies. No one pair may count for more than being clear of each other.
    apart = np.minimum(np.abs(means[:, None] - means) / (card.z * (sds[:, None] + sds) + 1e-300), 1).sum(axis=(0, 1))
    best = sorted(varying, key=lambda column: -apart[column])[:3]
    if len(best) < 2:
        return
    report.heading("Class rectangles")
    report.text(f"Each class's mean ± {card.z:g} standard deviations, for the parameters that part the classes most.")
    report.figures(
        _rectangles_chart(card, selection, pair, means[:, pair], card.z * sds[:, pair])
        for pair in map(list, combinations(best, 2))
    )


def _rectangles_chart(
    card: ClassifierCard, selection: ClassifierSelection, pair: list[int], centres: Floats, half_sides: Floats
) -> str:
    """A scatter of a `pair` of inputs with each class's rectangle. Centres and half-sides are (n_classes, 2)."""
    each = _MOST_POINTS // len(card.classes)
    points = [selection.features.x[:, pair][selection.examples.y == index][:each] for index in range(len(centres))]
    corners = centres[:, None] + half_sides[:, None] * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    names, every = [card.inputs[column].name for column in pair], np.vstack([*points, *corners])
    chart = Chart(" and ".join(names), *map(Axis.over, names, every.T))
    for name, own, outline, colour in zip(card.classes, points, corners, cycle(COLOURS), strict=False):
        chart.points(own[:, 0], own[:, 1], colour, radius=2)
        chart.line(outline[:, 0], outline[:, 1], colour, width=1.5)
        chart.key(name, colour)
    return chart.html()


def _published_studies(report: Report, card: ClassifierCard, selection: ClassifierSelection) -> None:
    report.heading("The published rules, by subset size")
    report.text("The search is repeated in each fold. The gap between the curves is how optimistic its own score is.")
    charts = []
    for decision, curves in subset_curves(selection).items():
        sizes, (searched, held_out) = np.arange(len(curves[0])), 100 * np.array(curves)
        x = Axis.of_names("Parameters in the subset", [str(size + 1) for size in sizes])
        chart = Chart(decision.capitalize(), x, Axis.over("Accuracy, %", searched, held_out))
        for words, values, colour in (("on the rows searched", searched, GREY), ("out of fold", held_out, BLUE)):
            chart.line(sizes, values, colour)
            chart.points(sizes, values, colour, radius=2.5)
            chart.key(words, colour)
        charts.append(chart.html())
    report.figures(charts)
    for decision, names in card.subsets.items():
        report.text(f"The subset in service for {decision}: {', '.join(names)}.")
    if kinds := selection.examples.input_kinds:
        report.heading("The published rules, by kind of parameter, out of fold")
        report.table(
            ["Kind", "Type, %", "Type, best subset", "Sound or defective, %", "Sound or defective, best subset"],
            [(kind, *100 * accuracy_on(selection, columns).ravel()) for kind, columns in kinds.items()],
        )


def _scorecards(report: Report, card: ClassifierCard) -> None:
    report.heading("The learned intervals")
    report.text(
        "Add the starting points and one row for each parameter. The class with the most points is the label. "
        "`expert models rules` writes this table to a spreadsheet, with all else that a verdict takes."
    )
    for rows in (points_table(card), formulas_table(card)):
        if rows:
            report.table(list(rows[0]), [list(row.values()) for row in rows])
