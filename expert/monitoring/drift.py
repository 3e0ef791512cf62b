"""Whether recent inspections still look like the training data. A surrogate's runs are judged in `run_drift`.

A line's mix of sound and defective items is not the training table's, and may change for good reasons. So each
item is compared with the training items of the class that it was given, and the mean of those deviations is
tested. They are clipped first, so that a few wrong labels and outliers can't move it.
"""

import math
import time
from collections import Counter
from collections.abc import Sequence
from sqlite3 import Row
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from expert.inference.inspection.card import ClassifierCard
from expert.inference.inspection.inspector import as_inspector
from expert.inference.model import Heading, Model
from expert.inference.surrogate.model import Surrogate
from expert.journal import Journal, Query, RunQuery
from expert.journal.inspections.stations import ALARM_ITEMS, SensorAlarm
from expert.monitoring import run_drift
from expert.types import Floats

WINDOW = 200
MIN_WINDOW = 30
MAX_WINDOW = 5000
_TREND_WINDOWS = 20

# The monitor is asked again and again about dozens of parameters, so chance must be ruled out by a wide margin.
_STANDARD_ERRORS = 4.0
_CLIP_SDS = 3.0
# Clipping there moves no distribution's mean by more than 0.08, however skewed. The rest is for wrong labels.
_ALLOWANCE_SDS = 0.25
# Whatever training led one to expect, a station that decides under half of its items is not doing its job.
_MOST_UNDECIDED = 0.5


class ParameterShift(TypedDict):
    """`shift` is in standard deviations of the training items of the same class."""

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
    """`earlier` is over the rest of the trend."""

    recent: float | None
    earlier: float | None
    training: float | None
    raised: bool


class Drift(Heading):
    """A surrogate has no inspections, rates or trend. Its findings are under `runs`."""

    inspections: int
    drifting: bool
    message: str
    moved: list[ParameterShift]
    reject_rate: Rate
    review_rate: Rate
    trend: list[Period]
    no_verdicts: int
    sensor_alarms: list[SensorAlarm]
    runs: NotRequired[run_drift.RunDrift]


def check_drift(journal: Journal, model: Model[Any], window: int = WINDOW, station: str | None = None) -> Drift:
    """Test the latest `window` inspections or runs of this version for drift from its training data.

    The trend goes further back, oldest first.
    """
    if isinstance(model, Surrogate):
        return _check_surrogate(journal, model, window, station)
    card: ClassifierCard = as_inspector(model).card
    query = Query(model=model.name, version=model.version, station=station)
    selected = list(journal.select("time, label, verdict, parameters", query, window * _TREND_WINDOWS))
    # A bundle that was replaced under the same number may have had other parameters.
    size = 8 * len(card.inputs)
    rows = [row for row in selected if row["label"] is not None and len(row["parameters"]) == size]
    recent = rows[:window]
    moved = [each for each in _shifts(card, recent) if abs(each["shift"]) > each["limit"]]
    reject, review = (_rate(card, recent, rows[window:], verdict) for verdict in ("reject", "review"))
    review["raised"] |= len(recent) >= MIN_WINDOW and (review["recent"] or 0) > _MOST_UNDECIDED
    alarms = [state.alarm for state in journal.stations(model.name, station) if state.alarm]
    no_verdicts = sum(row["label"] is None for row in selected[:window])
    faults = _faults(alarms, no_verdicts, len(selected[:window]))
    findings = _findings(moved, {"reject": reject, "review": review})
    return Drift(
        **model.heading(),  # type: ignore[typeddict-item]  # mypy takes it for a possible source of `runs`
        inspections=len(recent),
        drifting=bool(faults or findings),
        message=" ".join([*faults, _message(len(recent), findings)] if findings or not faults else faults),
        moved=moved,
        reject_rate=reject,
        review_rate=review,
        trend=[_period(card, rows[start : start + window]) for start in reversed(range(0, len(rows), window))],
        no_verdicts=no_verdicts,
        sensor_alarms=alarms,
    )


class DriftAlarms:
    """Whether each model drifts, for a caller that asks again and again, as a metrics scraper does."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._known: dict[str, tuple[int, float, bool]] = {}

    def is_drifting(self, model: Model[Any]) -> bool:
        """An answer is kept for a hundred times as long as it took, so that asking costs at most 1 % of a core."""
        if model.inspects and any(state.alarm for state in self._journal.stations(model.name)):
            return True
        version, expiry, drifting = self._known.get(model.name, (None, 0.0, False))
        if version != model.version or time.monotonic() > expiry:
            started = time.thread_time()
            drifting = check_drift(self._journal, model)["drifting"]
            expiry = time.monotonic() + 100 * (time.thread_time() - started)
            self._known[model.name] = model.version, expiry, drifting
        return drifting


def _check_surrogate(journal: Journal, model: Surrogate, window: int, station: str | None) -> Drift:
    latest, measured = (
        journal.runs.latest(RunQuery(model=model.name, version=model.version, station=station, measured=only), window)
        for only in (None, True)
    )
    found = run_drift.check_runs(model.card, latest, measured)
    return Drift(
        **model.heading(),
        inspections=0,
        drifting=any(run_drift.findings(found)),
        message=run_drift.message(found),
        moved=[],
        reject_rate=_no_rate(),
        review_rate=_no_rate(),
        trend=[],
        no_verdicts=0,
        sensor_alarms=[],
        runs=found,
    )


def _shifts(card: ClassifierCard, rows: Sequence[Row]) -> list[ParameterShift]:
    """Each parameter's shift beside its limit, the worst first."""
    known = [row for row in rows if row["label"] in card.class_means]
    # Sound items are the most alike, so they show drift first. Once few are called sound, the rest still tell.
    views = [known, [row for row in known if row["label"] in card.sounds]]
    if card.sound_only:
        views = [list(rows)]
    tested = [_mean_deviation(card, view) for view in views if len(view) >= MIN_WINDOW]
    if not tested:
        return []
    shifts = [
        max(
            (ParameterShift(parameter=variable.name, shift=shift[i], limit=limit[i]) for shift, limit in tested),
            key=_severity,
        )
        for i, variable in enumerate(card.inputs)
    ]
    return sorted(shifts, key=_severity, reverse=True)


def _mean_deviation(card: ClassifierCard, rows: Sequence[Row]) -> tuple[list[float], list[float]]:
    """The mean deviation of each parameter, and the limit that a steady line stays under. Gaps count for nothing."""
    labels = [row["label"] if row["label"] in card.class_means else card.classes[0] for row in rows]
    values: Floats = np.frombuffer(b"".join(row["parameters"] for row in rows), "<f8").reshape(len(rows), -1)
    means = np.array([card.class_means[label] for label in labels])
    # A parameter that never varied in a class is measured against its spread over all of them.
    floor = np.array([max(0.05 * variable.sd, 1e-9 * abs(variable.mean), 1e-12) for variable in card.inputs])
    sds = np.maximum([card.class_sds[label] for label in labels], floor)
    training_variance = sum((n / len(rows)) ** 2 / card.class_counts[label] for label, n in Counter(labels).items())
    given = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    taught = 1 - np.array([variable.gap_share for variable in card.inputs])
    limits = _ALLOWANCE_SDS + _STANDARD_ERRORS * np.sqrt(1 / given + training_variance / taught)
    deviations = ((values - means) / sds).clip(-_CLIP_SDS, _CLIP_SDS)
    return (np.nansum(deviations, axis=0) / given).tolist(), limits.tolist()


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
    yardsticks = [
        (max(training, *(shares[label] for label in card.sounds)), sum(counts[label] for label in card.sounds))
    ]
    # A training table is far richer in defects than a line, whose own past is then the sharper yardstick.
    if before is not None:
        yardsticks.append((before, len(earlier)))
    raised = len(recent) >= MIN_WINDOW and any(_is_above(now or 0.0, len(recent), *usual) for usual in yardsticks)
    return Rate(recent=now, earlier=before, training=training, raised=raised)


def _no_rate() -> Rate:
    return Rate(recent=None, earlier=None, training=None, raised=False)


def _is_above(share: float, count: int, usual_share: float, usual_count: int) -> bool:
    # On the arcsine scale a share's standard error does not depend on the share, even near 0.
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


def _faults(alarms: Sequence[SensorAlarm], no_verdicts: int, count: int) -> list[str]:
    """What is wrong with the measurements themselves. It needs no full window."""
    faults = [f"{alarm['text']} (station {alarm['station']!r}, items affected: {alarm['held']})." for alarm in alarms]
    if no_verdicts >= ALARM_ITEMS and no_verdicts > _MOST_UNDECIDED * count:
        faults.append(f"{no_verdicts} of the latest {count} measurements got no verdict. The journal has the causes.")
    return faults


def _findings(moved: Sequence[ParameterShift], rates: dict[str, Rate]) -> list[str]:
    findings = [f"{each['parameter']} moved by {each['shift']:+.1f} standard deviations" for each in moved[:3]]
    return findings + [_raised_rate(verdict, rate) for verdict, rate in rates.items() if rate["raised"]]


def _raised_rate(verdict: str, rate: Rate) -> str:
    now = f"the {verdict} rate is {rate['recent']:.0%}"
    if verdict == "review" and min(rate["recent"] or 0, rate["training"] or 0) > _MOST_UNDECIDED:
        return f"{now}: as in training, the model leaves most items to a person"
    before = "" if rate["earlier"] is None else f" and {rate['earlier']:.0%} before"
    return f"{now}, against {rate['training']:.0%} in training{before}"


def _message(count: int, findings: Sequence[str]) -> str:
    if count < MIN_WINDOW:
        return f"This version has made {count} inspections; at least {MIN_WINDOW} are needed to judge drift."
    if not findings:
        return f"The latest {count} inspections look like the training data."
    remedy = "Check the rig's calibration, then the process, and then whether the model needs more labels."
    return f"In the latest {count} inspections, {'; '.join(findings)}. {remedy}"
