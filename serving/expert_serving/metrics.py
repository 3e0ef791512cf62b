"""Prometheus metrics. With several workers, each writes to files in one folder and any of them sums them."""

import os
import uuid
from collections import Counter as Tally
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from expert.errors import ExpertError, UnavailableError
from expert.files import write_file
from expert.model import is_error
from expert.station.drift import DriftAlarms
from expert.station.live_models import LiveModels
from expert.types import Row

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
_RESULTS = Counter("expert_results", "Rows and tiles answered, by outcome.", ["model", "outcome"], registry=_REGISTRY)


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


def outcomes(results: list[Row]) -> dict[str, int]:
    """Count results by outcome: a verdict, "answered", "extrapolating" or "error"."""
    return {_outcome(results[0]): 1} if len(results) == 1 else Tally(map(_outcome, results))


def _outcome(result: Row) -> str:
    if is_error(result):
        return "error"
    if "extrapolating" in result:
        return "extrapolating" if result["extrapolating"] else "answered"
    return result.get("verdict") or "answered"


def count_results(model: str, tally: dict[str, int]) -> None:
    """Add a tally from `outcomes` to the model's counters."""
    with _FILES_GONE:
        for outcome, count in tally.items():
            _series(_RESULTS, model, outcome).inc(count)


class _ModelState(Collector):
    def __init__(self, models: LiveModels, alarms: DriftAlarms) -> None:
        self._models = models
        self._alarms = alarms

    def collect(self) -> Iterator[GaugeMetricFamily]:
        versions = GaugeMetricFamily("expert_model_version", "The version that answers.", labels=["model"])
        refused = GaugeMetricFamily("expert_model_refused", "1 while the live version won't load.", labels=["model"])
        drifting = GaugeMetricFamily("expert_model_drifting", "1 while drift raises an alarm.", labels=["model"])
        for model in self._models.loaded():
            versions.add_metric([model.name], model.version)
            with suppress(ExpertError):  # readiness reports a journal that can't be read
                drifting.add_metric([model.name], self._alarms.is_drifting(model))
        for name in self._models.store.names():
            refused.add_metric([name], self._models.load_failure(name) is not None)
        yield versions
        yield refused
        yield drifting


def exposition(models: LiveModels, alarms: DriftAlarms) -> bytes:
    """Every worker's metrics and the models' state, in Prometheus's text format."""
    counted = _REGISTRY
    if _FILES:
        keep_files()
        counted = CollectorRegistry()
        MultiProcessCollector(counted)  # type: ignore[no-untyped-call]
    return generate_latest(counted) + generate_latest(_ModelState(models, alarms))
