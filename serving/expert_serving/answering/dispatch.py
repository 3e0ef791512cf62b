"""From a request's content to an answer, on the event loop, in a thread or in another process by its size."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Protocol

from starlette.exceptions import HTTPException
from starlette.requests import Request

from expert.errors import InputError
from expert.inference.inspection.inspector import as_inspector
from expert.inference.model import Answer, Model, check_answered, check_rows, outcomes, with_notes
from expert.journal import JournalError, batch_of, without_ids
from expert.station.station import Station
from expert.store.catalog import load
from expert.tables import Table
from expert_serving import metrics
from expert_serving.answering.service import Service
from expert_serving.bodies.json_tables import check_size
from expert_serving.bodies.uploads import header
from expert_serving.gateway.access import caller_of

_INLINE_BYTES = 4096
_STATION_BYTES = 2**20
THREAD_BYTES = 4 * 2**20


class Content(Protocol):
    """A request's body, in whatever protocol it came."""

    @property
    def size(self) -> int: ...

    @property
    def is_plain(self) -> bool:
        """Whether its parsing time follows from its size, as JSON's does and a workbook's does not."""

    def table_for(self, model: Model[Any]) -> Table: ...


Receive = Callable[[Request], Awaitable[tuple[Content, Callable[[Answer], bytes]]]]
"""Takes in a request's body, and gives it with the function that writes a reply in the same protocol."""


@dataclass(slots=True)
class Question:
    """One request for an answer: its body, who asks, and how to write the reply in its protocol."""

    content: Content
    station: str
    idempotency_key: str | None
    is_recorded: bool
    with_ids: bool
    render: Callable[[Answer], bytes]

    def table_for(self, model: Model[Any]) -> Table:
        table = self.content.table_for(model)
        check_size(len(table), len(table.names))
        return table

    def reply(self, answer: Answer) -> tuple[bytes, dict[str, int]]:
        return self.render(answer), outcomes(answer["results"])

    def reply_recorded(self, table: Table, parts: list[Answer]) -> tuple[bytes, dict[str, int]]:
        """The reply for recorded results, and an empty tally, since the journal has counted them."""
        results = [result for part in parts for result in part["results"]]
        whole: Answer = {**parts[0], "results": results if self.with_ids else without_ids(results)}
        return self.render(with_notes(whole, table)), {}


async def answer(service: Service, model: Model[Any], request: Request, receive: Receive, *, with_ids: bool) -> bytes:
    """Answer a request, and return the reply's body. Any verdict in it is already in the journal.

    So is the cause, if a measurement gets no verdict. `with_ids` asks for an inspection, which is always recorded.
    """
    station, key = origin_of(request)
    is_recorded = with_ids or model.gives_verdicts
    try:
        content, render = await receive(request)
        body, tally = await _answer(service, model, Question(content, station, key, is_recorded, with_ids, render))
    except JournalError as error:
        service.commits.note_failure(error)
        raise
    except Exception as error:
        if is_recorded and model.inspects:
            cause = InputError(error.detail) if isinstance(error, HTTPException) else error
            await service.in_station_thread(service.station.record_failure, model, cause, station, key)
        raise
    metrics.count_results(model.name, tally)
    return body


def _answer(service: Service, model: Model[Any], question: Question) -> Awaitable[tuple[bytes, dict[str, int]]]:
    size = question.content.size
    if size <= _INLINE_BYTES and question.content.is_plain:
        return _answer_inline(model, question, service)
    if size <= THREAD_BYTES:
        in_thread = service.in_station_thread if model.inspects and size <= _STATION_BYTES else service.in_thread
        return in_thread(_answer_blocking, model, question, service.station)
    return service.in_process(_answer_alone, model.name, model.version, question)


def origin_of(request: Request) -> tuple[str, str | None]:
    """The station and the idempotency key. A station with an API key can't pass for another."""
    station = caller_of(request).name or _short_header(request, "X-Station") or "local"
    return station, _short_header(request, "Idempotency-Key")


def _short_header(request: Request, name: str) -> str | None:
    value = header(request, name.lower().encode())
    if len(value) > 200:
        raise InputError(f"The header {name} may have at most 200 characters.", name)
    return value.decode(errors="backslashreplace") or None


async def _answer_inline(model: Model[Any], question: Question, service: Service) -> tuple[bytes, dict[str, int]]:
    table = question.table_for(model)
    if not question.is_recorded:
        return question.reply(await service.batcher.predict(model, table))
    # `Station.inspect` in its two steps, so that requests can share a run of the graph, and then a commit.
    check_rows(table)
    inspected = await service.batcher.inspect_table(as_inspector(model), table)
    recorded = await service.commits.record(
        batch_of(model, table, question.station, question.idempotency_key, inspected)
    )
    check_answered(recorded["results"])
    return question.reply_recorded(table, [recorded])


def _answer_blocking(model: Model[Any], question: Question, station: Station) -> tuple[bytes, dict[str, int]]:
    table = question.table_for(model)
    if not question.is_recorded:
        return question.reply(model.predict(table))
    parts = station.inspect(model, table, question.station, question.idempotency_key)
    return question.reply_recorded(table, list(parts))


def _answer_alone(name: str, version: int, question: Question) -> tuple[bytes, dict[str, int]]:
    with Station() as station:
        return _answer_blocking(load(name, version), question, station)
