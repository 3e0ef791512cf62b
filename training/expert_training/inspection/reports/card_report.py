"""The part of a classifier's report that its card alone gives: mistakes, verdicts, and what other limits would do."""

import numpy as np

from expert.inference.inspection.card import VERDICTS, ClassifierCard
from expert.inference.summary import reliance
from expert_training.reports.charts import BLUE, COLOURS, GREY, RED, Axis, Chart
from expert_training.reports.page import Report, Shaded, figure, share_bars, table

_RATES = ("Escapes", "Reviews", "False rejects")
_DARKEST = 110
"""A full cell's opacity, of 255. Its count must stay legible."""


def card_report(card: ClassifierCard) -> Report:
    """A report with its first screen, and the tables of verdicts."""
    relied_on = share_bars("What matters", "Each input's share in moving the defect score", reliance(card))
    report = Report([_confusion(card), _trade_off(card), relied_on or _verdicts(card)])
    if relied_on:
        report.heading("Verdicts by class")
        report.figures([_verdicts(card)])
    if card.doubtful_labels:
        report.heading("Labels to look at again")
        report.text("Each is labelled defective but looks sound, or the other way round. The figures count them all.")
        report.table(
            ["Row or name", "Label", "Helped to set the thresholds"],
            [(each.item, each.label, "no" if each.set_aside else "yes") for each in card.doubtful_labels],
        )
    if card.trade_off and not card.no_better_than_chance:
        report.heading("What another limit on escapes would give")
        report.text("`expert models limit` makes a version with any limit, without training again.")
        rows = []
        for limit, rates in zip(card.trade_off, _rates(card), strict=True):
            per_cents = (round(100 * rate, 1) for rate in (*rates, limit.escapes_high or 1))
            rows.append((100 * limit.escape_rate, *per_cents, "yes" if limit.established else "no"))
        header = [f"{name}, %" for name in ("Limit", *_RATES, "Escapes at most")]
        report.table([*header, "Enough defects to establish it"], rows)
    return report


def _confusion(card: ClassifierCard) -> str:
    if not card.confusion:
        return ""
    rows = [
        (name, *(_shaded(count, sum(counts), BLUE if i == j else RED) for j, count in enumerate(counts)))
        for i, (name, counts) in enumerate(zip(card.classes, card.confusion, strict=True))
    ]
    counts = table(["True class", *card.labels], rows, "counts")
    return figure("Confusion matrix", "How many of each class were given each label", counts, wide=len(rows) > 5)


def _verdicts(card: ClassifierCard) -> str:
    rows = []
    for name, shares in card.verdict_shares.items():
        total, right = card.class_counts[name], "accept" if name in card.sounds else "reject"
        colours = dict.fromkeys(VERDICTS, RED) | {right: BLUE, "review": GREY}
        rows.append((name, *(_shaded(round(total * shares[each]), total, colours[each]) for each in VERDICTS)))
    counts = table(["True class", *VERDICTS], rows, "counts")
    return figure("Verdicts", "How many of each class were given each verdict", counts) if rows else ""


def _shaded(count: int, total: int, colour: str) -> Shaded:
    # By the square root, a few mistakes among many items still show.
    return Shaded(count, f"{colour}{round(_DARKEST * (count / total) ** 0.5):02x}")


def _rates(card: ClassifierCard) -> list[tuple[float, float, float]]:
    return [(limit.escapes, limit.reviews, limit.false_rejects) for limit in card.trade_off]


def _trade_off(card: ClassifierCard) -> str:
    if card.no_better_than_chance or not (card.trade_off and card.thresholds and card.thresholds.escape_rate):
        return ""
    limits, rates = [limit.escape_rate for limit in card.trade_off], 100 * np.array(_rates(card))
    x = Axis.of_names("Limit on escapes, %. The dashed line is this model's", [f"{100 * each:g}" for each in limits])
    y, steps = Axis.over("% of defective, of all and of sound items", rates, 0, 1), range(len(limits))
    chart = Chart("Escapes against reviews", x, y)
    chart.line([limits.index(card.thresholds.escape_rate)] * 2, [y.low, y.high], GREY, width=1, dashed=True)
    # Rates are often equal, so each one's points are smaller than those under them.
    for name, values, colour, radius in zip(_RATES, rates.T, (RED, BLUE, COLOURS[4]), (5, 3.5, 2.5), strict=True):
        chart.line(steps, values, colour)
        chart.points(steps, values, colour, radius=radius, tips=(f"{name}: {value:.1f} %" for value in values))
        chart.key(name, colour)
    return chart.html()
