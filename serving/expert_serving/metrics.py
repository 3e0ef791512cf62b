"""Prometheus metrics. With several workers, each writes to files in one folder and any of them sums them."""

import os
import uuid
from collections import Counter as Tally
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from expert.errors import ExpertError, UnavailableError
from expert.station.station import Station
from expert.store.fitness import why_unfit
from expert.system.files import write_file

_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_FILE_BYTES = 2**18
_FILES_GONE = suppress(OSError, ValueError)  # a count is not worth a request


class _WorkerFiles:
    """This worker's counts on disk. When their identifier changes, prometheus_client opens the files of that name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._identifier = str(os.getpid())
        values.ValueClass = values.MultiProcessValue(lambda: self._identifier)  # type: ignore[no-untyped-call]

    def keep(self) -> None:
        if not all(path.exists() for path in self._paths(self._identifier)):
            identifier = uuid.uuid4().hex
            for path in self._paths(identifier):
                # Whole from the start: on a full disk, a write to a hole in a mapped file kills the process.
                write_file(path, bytes(_FILE_BYTES))
            self._identifier = identifier

    def _paths(self, identifier: str) -> list[Path]:
        return [self._folder / f"{kind}_{identifier}.db" for kind in ("counter", "histogram")]


_FILES = _WorkerFiles(Path(os.environ[_FOLDER_VARIABLE])) if _FOLDER_VARIABLE in os.environ else None
_REGISTRY = CollectorRegistry()
_REQUESTS = Counter("expert_requests", "Requests answered.", ["method", "route", "status"], registry=_REGISTRY)
_SECONDS = Histogram(
    "expert_request_seconds",
    "Time to answer a request.",
    ["method", "route"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5, 30),
    registry=_REGISTRY,
)
_RESULTS_NAME, _RESULTS_HELP = "expert_results", "Rows and tiles answered, by outcome."
_RESULTS = Counter(_RESULTS_NAME, _RESULTS_HELP, ["model", "outcome"], registry=_REGISTRY)


@cache
def _series(metric: Any, *labels: object) -> Any:
    return metric.labels(*labels)


def keep_files() -> None:
    """Make this worker's files if they are missing. After a deletion the counts start again, as after a restart."""
    if _FILES:
        with suppress(UnavailableError):
            _FILES.keep()


def count_request(method: str, route: str, status: int, seconds: float) -> None:
    with _FILES_GONE:
        _series(_REQUESTS, method, route, status).inc()
        _series(_SECONDS, method, route).observe(seconds)


def count_results(model: str, tally: dict[str, int]) -> None:
    """Count results by outcome. Only those that are not recorded come here: the journal counts the rest."""
    with _FILES_GONE:
        for outcome, count in tally.items():
            _series(_RESULTS, model, outcome).inc(count)


class _Scrape(Collector):
    """What the workers have `counted`, and the state of the station's journal and models."""

    def __init__(self, counted: CollectorRegistry, station: Station) -> None:
        self._counted, self._station = counted, station

    def collect(self) -> Iterator[Metric]:
        return chain(self._counts(), self._model_states())

    def _model_states(self) -> Iterator[Metric]:
        models = self._station.models
        versions = GaugeMetricFamily("expert_model_version", "The version that answers.", labels=["model"])
        refused = GaugeMetricFamily("expert_model_refused", "1 while the live version won't load.", labels=["model"])
        drifting = GaugeMetricFamily("expert_model_drifting", "1 while drift raises an alarm.", labels=["model"])
        for model in models.loaded():
            versions.add_metric([model.name], model.version)
            with suppress(ExpertError):  # readiness reports a journal that can't be read
                drifting.add_metric([model.name], self._station.drift.is_drifting(model))
        unfit = GaugeMetricFamily("expert_model_unfit", "1 while retraining finds it unfit for use.", labels=["model"])
        for name in models.store.names():
            unfit.add_metric([name], why_unfit(models.store, name) is not None)
            refused.add_metric([name], models.load_failure(name) is not None)
        yield from (versions, refused, unfit, drifting)

    def _counts(self) -> Iterator[Metric]:
        """The workers' own metrics, with what every process that shares the journal has inspected."""
        results: Tally[tuple[str, str]] = Tally()
        for family in self._counted.collect():
            if family.name != _RESULTS_NAME:
                yield family
                continue
            for sample in family.samples:
                if sample.name.endswith("_total"):
                    results[sample.labels["model"], sample.labels["outcome"]] += int(sample.value)
        labels = ["model", "station"]
        faults = GaugeMetricFamily("expert_sensor_fault", "1 while the sensor is at fault.", labels=labels)
        times = GaugeMetricFamily("expert_last_inspection_timestamp_seconds", "Its latest request.", labels=labels)
        with suppress(ExpertError):  # readiness reports a journal that can't be read
            for state in self._station.journal.stations():
                results.update({(state.model, outcome): count for outcome, count in state.counts.items()})
                faults.add_metric([state.model, state.station], state.alarm is not None)
                if state.latest:
                    seconds = datetime.fromisoformat(state.latest["time"]).timestamp()
                    times.add_metric([state.model, state.station], seconds)
        totals = CounterMetricFamily(_RESULTS_NAME, _RESULTS_HELP, labels=["model", "outcome"])
        for series, count in results.items():
            totals.add_metric(series, count)
        yield from (totals, faults, times)


def exposition(station: Station) -> bytes:
    """Every worker's metrics, and the state of the models and stations, in Prometheus's text format."""
    counted = _REGISTRY
    if _FILES:
        keep_files()
        counted = CollectorRegistry()
        MultiProcessCollector(counted)  # type: ignore[no-untyped-call]
    return generate_latest(_Scrape(counted, station))
