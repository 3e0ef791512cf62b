"""`Station`: the one way by which an item gets a verdict, for the command, the routes and a watched folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from expert.errors import ConflictError, ExpertError, UnansweredError
from expert.inference.model import Answer, Heading, Model, once_answered
from expert.journal import Journal, JournalError
from expert.journal.columns import timestamp
from expert.journal.inspections.batches import Batch, batches_of, refusal_of
from expert.journal.inspections.stations import LatestRequest, SensorAlarm
from expert.monitoring.drift import DriftAlarms
from expert.station.live_models import LiveModels
from expert.tables import Table


class Status(Heading):
    """What a screen needs to tell whether the latest verdict still stands.

    A request from before `vouches_since` does not: items may have passed unseen while the station was stopped, or
    while its journal was out of use.
    """

    time: str
    vouches_since: str
    latest: LatestRequest | None
    sensor_alarms: list[SensorAlarm]


class Station:
    """Judges items, checks the sensor that measured them, records them and counts them. Threads may share it.

    All that it remembers is in the journal, so any number of processes act as one. A method's `station` is the name
    under which an item is recorded, and each name has a sensor of its own. Its `key` is an idempotency key.
    """

    def __init__(self, started: str | None = None) -> None:
        self.models = LiveModels()
        self.journal = Journal()
        self.drift = DriftAlarms(self.journal)
        self._started = started or timestamp()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.journal.close()

    def refresh(self) -> None:
        """Catch up with changes to the model store and to the journal's files."""
        self.models.refresh()
        self.journal.release_if_moved()

    def inspect(
        self,
        model: Model[Any],
        table: Table,
        station: str,
        key: str | None = None,
        ahead: Callable[[Iterator[Batch]], Iterator[Batch]] = iter,
    ) -> Iterator[Answer]:
        """Judge and record the items, and yield the answer in parts. If none can be judged, raise the first error.

        `ahead` may judge the next parts while one is being recorded.
        """
        return once_answered(map(self.journal.record, ahead(batches_of(model, table, station, key))))

    @contextmanager
    def attempt(self, model: Model[Any], station: str, key: str | None = None) -> Iterator[None]:
        """Wrap the reading and judging of a measurement in this, so that a failure is recorded with its cause."""
        try:
            yield
        except Exception as error:
            self.record_failure(model, error, station, key)
            raise

    def record_failure(self, model: Model[Any], error: Exception, station: str, key: str | None = None) -> None:
        """Record that a measurement got no verdict, unless the journal knows already or is itself at fault."""
        if not isinstance(error, UnansweredError | ConflictError | JournalError):
            cause = str(error) if isinstance(error, ExpertError) else f"The inspection failed: {type(error).__name__}."
            with suppress(JournalError):  # the caller must hear of the first fault
                self.journal.record(refusal_of(model, cause, station, key))

    def status(self, model: Model[Any], station: str | None = None) -> Status:
        """The latest request and the sensor's alarms, for one station or by default over all of them."""
        states = self.journal.stations(model.name, station)
        requests = (state.latest for state in states if state.latest)
        return Status(
            **model.heading(),
            time=timestamp(),
            vouches_since=max(self._started, self.journal.interrupted),
            latest=max(requests, key=lambda request: request["time"], default=None),
            sensor_alarms=[state.alarm for state in states if state.alarm],
        )
