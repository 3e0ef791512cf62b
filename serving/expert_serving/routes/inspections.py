"""The journal, and the drift that it shows."""

import asyncio
from datetime import datetime
from typing import Annotated

import fastapi
from fastapi import Request, Response
from pydantic import Field
from typing_extensions import TypedDict

from expert.inference.inspection.inspector import as_inspector
from expert.journal import Entry, Query
from expert.monitoring import drift
from expert.station import labels
from expert.station.station import Status
from expert.tables.writing import csv_bytes
from expert.types import Frozen
from expert_serving.answering.service import TheService
from expert_serving.gateway.access import ENGINEER, caller_of
from expert_serving.gateway.replies import Reply
from expert_serving.routes.router import new_router
from expert_serving.settings import MAX_PAGE

router = new_router("journal")


class PageQuery(Query):
    limit: int = Field(default=100, ge=1, description=f"A page holds at most {MAX_PAGE:,}, whatever is asked.")


class Page(TypedDict):
    """`next` is the `before` of the next page, or null on the last."""

    results: list[Entry]
    next: int | None


class Confirmation(Frozen):
    label: str | None = Field(default=None, description="What the item really was. By default the model's label.")
    inspector: str | None = Field(default=None, max_length=200, description="With an API key, the key's name is used.")
    new_class: bool = Field(default=False, description="Allow a label that the model does not know.")


class Pruned(TypedDict):
    deleted: int


@router.get("/v1/inspections", response_model=Page)
def inspections(query: Annotated[PageQuery, fastapi.Query()], service: TheService) -> Response:
    """Newest first."""
    results, following = service.journal.page(query, min(query.limit, MAX_PAGE))
    return Reply(Page(results=results, next=following))


@router.get("/v1/inspections/{id}")
def inspection(id: int, service: TheService) -> Entry:
    return service.journal.entry(id)


@router.post("/v1/inspections/{id}/confirm")
def confirm(id: int, body: Confirmation, request: Request, service: TheService) -> Entry:
    """Confirm or correct an inspection's label. Retraining learns from these."""
    inspector = caller_of(request).name or body.inspector or "local"
    return labels.confirm(service.journal, id, body.label, inspector, new_class=body.new_class)


@router.delete("/v1/inspections", dependencies=[ENGINEER])
def prune(older_than: datetime, service: TheService, confirmed_too: bool = False) -> Pruned:
    """Delete inspections and runs from before that time. Those with a label or a result stay by default."""
    return Pruned(deleted=service.journal.prune(older_than, confirmed_too=confirmed_too))


@router.get("/v1/models/{name}/confirmed", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def confirmed(name: str, service: TheService) -> Response:
    """The confirmed inspections or measured runs, for `expert retrain --data` on another machine."""
    service.models.get(name)
    content = await service.in_thread(lambda: csv_bytes(service.journal.confirmed_rows(name), for_excel=True))
    return Response(content, media_type="text/csv; charset=utf-8")


@router.get("/v1/models/{name}/status")
async def station_status(name: str, service: TheService, station: str | None = None) -> Status:
    """The latest request and the sensor's alarms, for a screen to poll. 503 while no verdict could be recorded."""
    model = as_inspector(service.models.get(name))
    await service.check_journal()
    return await asyncio.to_thread(service.station.status, model, station)


@router.get("/v1/models/{name}/drift")
async def model_drift(
    name: str,
    service: TheService,
    window: Annotated[int, fastapi.Query(ge=drift.MIN_WINDOW, le=drift.MAX_WINDOW)] = drift.WINDOW,
    station: str | None = None,
) -> drift.Drift:
    """Compare the latest inspections or runs with the training data, and say what has moved."""
    return await service.in_thread(drift.check_drift, service.journal, service.models.get(name), window, station)
