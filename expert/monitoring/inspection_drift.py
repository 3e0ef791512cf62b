"""Whether recent inspections still look like the training data.

A line's mix of sound and defective items is not the training table's, and may change for good reasons. So each
item is compared with the training items of the class that it was given, and the mean of those deviations is
tested. They are clipped first, so that a few wrong labels and outliers can't move it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from sqlite3 import Row
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from expert.findings import Finding, note, warning
from expert.inference.inspection.card import ClassifierCard
from expert.inference.inspection.inspector import Inspector
from expert.journal import Journal, Query
from expert.journal.inspections.stations import ALARM_ITEMS, SensorAlarm
from expert.types import Floats

MIN_WINDOW = 30
_TREND_WINDOWS = 20

# The monitor is asked again and again about dozens of parameters, so each test needs a wide margin.
_STANDARD_ERRORS = 4.0
_CLIP_SDS = 3.0
# Clipping there moves no distribution's mean by more than 0.08, however skewed. The rest is for wrong labels.
_ALLOWANCE_SDS = 0.25
# Whatever training led one to expect, a station that decides under half of its items is not doing its job.
_MOST_UNDECIDED = 0.5


class ParameterShift(TypedDict):
    """A parameter's mean `shift`, in standard deviations of the training items of the same class."""

    parameter: str
    shift: float
    limit: float


class Period(TypedDict):
    """A run of consecutive inspections. `drift` is the largest shift over its limit: above 1 is an alarm."""

    time: str
    count: int
    reject_rate: float
    review_rate: float
    drift: float


class Rate(TypedDict):
    """A verdict's share of the `recent` inspections, of the `earlier` ones in the trend, and in `training`."""

    recent: float | None
    earlier: float | None
    training: float | None
    raised: bool


class InspectionDrift(TypedDict):
    """The `trend` goes further back than the window, oldest first."""

    inspections: int
    moved: list[ParameterShift]
    reject_rate: Rate
    review_rate: Rate
    trend: list[Period]
    no_verdicts: int
    sensor_alarms: list[SensorAlarm]


def check_inspections(
    journal: Journal, model: Inspector[Any], window: int, station: str | None
) -> tuple[InspectionDrift, list[Finding]]:
    """Test the latest `window` inspections of this version. A finding that is a warning is an alarm."""
    card: ClassifierCard = model.card
    query = Query(model=model.name, version=model.version, station=station)
    selected = list(journal.select("time, label, verdict, parameters", query, window * _TREND_WINDOWS))
    # A bundle that was replaced under the same number may have had other parameters.
    rows = [row for row in selected if row["label"] is not None and len(row["parameters"]) == 8 * len(card.inputs)]
    recent = rows[:window]
    reject, review = (_rate(card, recent, rows[window:], verdict) for verdict in ("reject", "review"))
    review["raised"] |= len(recent) >= MIN_WINDOW and (review["recent"] or 0) > _MOST_UNDECIDED
    found = InspectionDrift(
        inspections=len(recent),
        moved=[each for each in _shifts(card, recent) if abs(each["shift"]) > each["limit"]],
        reject_rate=reject,
        review_rate=review,
        trend=[_period(card, rows[start : start + window]) for start in reversed(range(0, len(rows), window))],
        no_verdicts=sum(row["label"] is None for row in selected[:window]),
        sensor_alarms=[state.alarm for state in journal.stations(model.name, station) if state.alarm],
    )
    alarms = [*_measurement_alarms(found, len(selected[:window])), *_drift_alarm(found)]
    return found, alarms or [_no_alarm(len(recent))]


def no_inspections() -> InspectionDrift:
    """The figures of a model that inspects nothing."""
    reject, review = _no_rate(), _no_rate()
    return InspectionDrift(
        inspections=0, moved=[], reject_rate=reject, review_rate=review, trend=[], no_verdicts=0, sensor_alarms=[]
    )


def _shifts(card: ClassifierCard, rows: Sequence[Row]) -> list[ParameterShift]:
    """Each parameter's shift beside its limit, the worst first."""
    known = [row for row in rows if row["label"] in card.class_means]
    # Sound items are the most alike, so they show drift first. Once few are called sound, the rest still tell.
    views = [known, [row for row in known if row["label"] in card.sounds]]
    if card.sound_only:
        views = [list(rows)]
    tested = [_mean_deviations(card, view) for view in views if len(view) >= MIN_WINDOW]
    worst = (max(of_parameter, key=_severity) for of_parameter in zip(*tested, strict=True))
    return sorted(worst, key=_severity, reverse=True)


def _mean_deviations(card: ClassifierCard, rows: Sequence[Row]) -> list[ParameterShift]:
    """The mean deviation of each parameter, and the limit that a steady line stays under. Gaps count for nothing."""
    labels = [row["label"] if row["label"] in card.class_means else card.classes[0] for row in rows]
    values: Floats = np.frombuffer(b"".join(row["parameters"] for row in rows), "<f8").reshape(len(rows), -1)
    means = np.array([card.class_means[label] for label in labels])
    # A parameter that never varied in a class is measured against its spread over all of them.
    floor = np.array([max(0.05 * variable.sd, 1e-9 * abs(variable.mean), 1e-12) for variable in card.inputs])
    sds = np.maximum([card.class_sds[label] for label in labels], floor)
    training_variance = sum((n / len(rows)) ** 2 / card.class_counts[label] for label, n in Counter(labels).items())
    given = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    given_in_training = 1 - np.array([variable.gap_share for variable in card.inputs])
    limits = _ALLOWANCE_SDS + _STANDARD_ERRORS * np.sqrt(1 / given + training_variance / given_in_training)
    deviations = ((values - means) / sds).clip(-_CLIP_SDS, _CLIP_SDS)
    shifts = zip(card.inputs, (np.nansum(deviations, axis=0) / given).tolist(), limits.tolist(), strict=True)
    return [ParameterShift(parameter=variable.name, shift=shift, limit=limit) for variable, shift, limit in shifts]


def _severity(moved: ParameterShift) -> float:
    return abs(moved["shift"]) / moved["limit"]


def _rate(card: ClassifierCard, recent: Sequence[Row], earlier: Sequence[Row], verdict: Any) -> Rate:
    if card.sound is None or not card.verdict_shares:
        return _no_rate()
    counts = card.class_counts
    shares = {label: card.verdict_shares[label][verdict] for label in card.verdict_shares}
    training = sum(counts[label] * share for label, share in shares.items()) / sum(counts.values())
    now, before = (_share(rows, verdict) if rows else None for rows in (recent, earlier))
    # A healthy line is mostly sound, and sound items may be sent to review more often than the average.
    usual_share = max(training, *(shares[label] for label in card.sounds))
    baselines = [(usual_share, sum(counts[label] for label in card.sounds))]
    # A training table is far richer in defects than a line, whose own past is then the sharper baseline.
    if before is not None:
        baselines.append((before, len(earlier)))
    raised = len(recent) >= MIN_WINDOW and any(_is_above(now or 0.0, len(recent), *usual) for usual in baselines)
    return Rate(recent=now, earlier=before, training=training, raised=raised)


def _no_rate() -> Rate:
    return Rate(recent=None, earlier=None, training=None, raised=False)


def _is_above(share: float, count: int, usual_share: float, usual_count: int) -> bool:
    """A one-sided test of two proportions on the arcsine scale, where the standard error is constant even near 0."""
    rise = math.asin(math.sqrt(share)) - math.asin(math.sqrt(min(usual_share, 1)))
    return rise > _STANDARD_ERRORS * 0.5 * math.sqrt(1 / count + 1 / usual_count)


def _share(rows: Sequence[Row], verdict: str) -> float:
    return sum(row["verdict"] == verdict for row in rows) / len(rows)


def _period(card: ClassifierCard, rows: Sequence[Row]) -> Period:
    return Period(
        time=rows[0]["time"],
        count=len(rows),
        reject_rate=_share(rows, "reject"),
        review_rate=_share(rows, "review"),
        drift=max(map(_severity, _shifts(card, rows)), default=0.0),
    )


def _measurement_alarms(found: InspectionDrift, count: int) -> Iterator[Finding]:
    """Warnings about the sensors and about the latest `count` measurements. They need no full window."""
    for alarm in found["sensor_alarms"]:
        message = f"{alarm['text']} (station {alarm['station']!r}, items affected: {alarm['held']})."
        yield warning("sensor_alarm", message, station=alarm["station"], fault=alarm["fault"])
    if (failed := found["no_verdicts"]) >= ALARM_ITEMS and failed > _MOST_UNDECIDED * count:
        message = f"{failed} of the latest {count} measurements got no verdict. The journal has the causes."
        yield warning("no_verdicts", message, count=failed)


def _drift_alarm(found: InspectionDrift) -> Iterator[Finding]:
    """One warning for the parameters that moved most and the rates that rose, if there are any."""
    moved, rates = found["moved"][:3], {"reject": found["reject_rate"], "review": found["review_rate"]}
    raised = [verdict for verdict, rate in rates.items() if rate["raised"]]
    clauses = [f"{each['parameter']} moved by {each['shift']:+.1f} standard deviations" for each in moved]
    clauses += [_raised_rate(verdict, rates[verdict]) for verdict in raised]
    if clauses:
        message = f"In the latest {found['inspections']} inspections, {'; '.join(clauses)}."
        remedy = "Check the rig's calibration, then the process, and then whether the model needs more labels."
        parameters = [each["parameter"] for each in moved]
        yield warning("inspections_drifted", message, remedy=remedy, parameters=parameters, verdicts=raised)


def _raised_rate(verdict: str, rate: Rate) -> str:
    now = f"the {verdict} rate is {rate['recent']:.0%}"
    if verdict == "review" and min(rate["recent"] or 0, rate["training"] or 0) > _MOST_UNDECIDED:
        return f"{now}: as in training, the model leaves most items to a person"
    before = "" if rate["earlier"] is None else f" and {rate['earlier']:.0%} before"
    return f"{now}, against {rate['training']:.0%} in training{before}"


def _no_alarm(count: int) -> Finding:
    if count < MIN_WINDOW:
        message = f"This version has made {count} inspections; at least {MIN_WINDOW} are needed to judge drift."
        return note("too_few_inspections", message, count=count, needed=MIN_WINDOW)
    return note("no_drift", f"The latest {count} inspections look like the training data.", count=count)
