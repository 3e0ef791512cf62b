"""From a request's content to an answer, on the event loop, in a thread or in another process by its size."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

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
from expert_serving.bodies.tensors import Inference
from expert_serving.bodies.uploads import Upload, header
from expert_serving.gateway.access import caller_of

_INLINE_BYTES = 4096
_STATION_BYTES = 2**20
THREAD_BYTES = 4 * 2**20

Body: TypeAlias = Upload | Inference
"""A request's body, in either protocol. It gives its table, and writes the reply in the same protocol."""

Answered: TypeAlias = tuple[Response, dict[str, int]]
"""The reply, and the outcomes of the results that the journal has not counted."""


@dataclass(slots=True)
class Question:
    """One request for an answer: its body, who asks, and whether it goes into the journal."""

    body: Body
    station: str
    idempotency_key: str | None
    is_recorded: bool
    with_ids: bool

    def table_for(self, model: Model[Any]) -> Table:
        table = self.body.table_for(model)
        check_size(len(table), len(table.names))
        return table

    def reply(self, answer: Answer) -> Answered:
        return self.body.reply(answer), outcomes(answer["results"])

    def reply_recorded(self, table: Table, parts: list[Answer]) -> Answered:
        results = [result for part in parts for result in part["results"]]
        whole: Answer = {**parts[0], "results": results if self.with_ids else without_ids(results)}
        return self.body.reply(with_notes(whole, table)), {}


async def answer(
    service: Service,
    model: Model[Any],
    request: Request,
    receive: Callable[[Request], Awaitable[Body]],
    *,
    with_ids: bool,
) -> Response:
    """Answer a request, whose body `receive` takes in. Any verdict in the reply is already in the journal.

    So is the cause, if a measurement gets no verdict. `with_ids` asks for an inspection, which is always recorded.
    """
    station, key = origin_of(request)
    is_recorded = with_ids or model.gives_verdicts
    try:
        question = Question(await receive(request), station, key, is_recorded, with_ids)
        reply, tally = await _answer(service, model, question)
    except JournalError as error:
        service.commits.note_failure(error)
        raise
    except Exception as error:
        if is_recorded and model.inspects:
            cause = InputError(error.detail) if isinstance(error, HTTPException) else error
            await service.in_station_thread(service.station.record_failure, model, cause, station, key)
        raise
    metrics.count_results(model.name, tally)
    return reply


def _answer(service: Service, model: Model[Any], question: Question) -> Awaitable[Answered]:
    size = question.body.size
    if size <= _INLINE_BYTES and question.body.is_plain:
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


async def _answer_inline(model: Model[Any], question: Question, service: Service) -> Answered:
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


def _answer_blocking(model: Model[Any], question: Question, station: Station) -> Answered:
    table = question.table_for(model)
    if not question.is_recorded:
        return question.reply(model.predict(table))
    parts = station.inspect(model, table, question.station, question.idempotency_key)
    return question.reply_recorded(table, list(parts))


def _answer_alone(name: str, version: int, question: Question) -> Answered:
    with Station() as station:
        return _answer_blocking(load(name, version), question, station)
