"""A surrogate's production runs, and their measured results."""

from collections.abc import Callable
from typing import Annotated, Any

import fastapi
from fastapi import Request, Response
from pydantic import Field
from typing_extensions import TypedDict

from expert.errors import LimitError
from expert.inference.model import Model, outcomes
from expert.journal import Run, RunQuery
from expert.monitoring import runs
from expert.tables import Table
from expert_serving import metrics
from expert_serving.answering.dispatch import THREAD_BYTES, origin_of
from expert_serving.answering.service import Service, TheService
from expert_serving.bodies.schemas import RUN_PARAMETERS, table_body
from expert_serving.bodies.uploads import Upload, receive_upload
from expert_serving.gateway.replies import Reply
from expert_serving.routes.router import new_router
from expert_serving.settings import MAX_PAGE

router = new_router("runs")

_SETTING = {"runout_um": 80, "feed_m_s": 0.27}


class RunPageQuery(RunQuery):
    limit: int = Field(default=100, ge=1, description=f"A page holds at most {MAX_PAGE:,}, whatever is asked.")


class RunPage(TypedDict):
    """`next` is the `before` of the next page, or null on the last."""

    results: list[Run]
    next: int | None


@router.post(
    "/v1/models/{name}/runs",
    response_model=runs.Receipt,
    openapi_extra=table_body({"rows": [_SETTING]}) | RUN_PARAMETERS,
)
async def record_runs(name: str, request: Request, service: TheService) -> Response:
    """As `predict`, for settings that go into production. They are recorded, and each result has a `journal_id`."""
    receipt = await _record(runs.record_runs, Upload.table_for, name, request, service)
    metrics.count_results(name, outcomes(receipt["results"]))
    return Reply(receipt)


@router.post(
    "/v1/models/{name}/results",
    response_model=runs.Receipt,
    openapi_extra=table_body({"rows": [_SETTING | {"step_height_um": 84.1}]}) | RUN_PARAMETERS,
)
async def record_results(name: str, request: Request, service: TheService) -> Response:
    """Measured results, for the drift monitor and retraining. A row has a `journal_id`, or else its settings."""
    return Reply(await _record(runs.record_results, lambda upload, _: upload.table(), name, request, service))


@router.get("/v1/runs", response_model=RunPage)
def list_runs(query: Annotated[RunPageQuery, fastapi.Query()], service: TheService) -> Response:
    """Newest first."""
    results, following = service.journal.runs.page(query, min(query.limit, MAX_PAGE))
    return Reply(RunPage(results=results, next=following))


@router.post("/v1/runs/{id}/withdraw")
def withdraw_result(id: int, service: TheService) -> Run:
    """Mark a run's results as wrong, so that neither the drift monitor nor retraining uses them."""
    return service.journal.runs.withdraw([id])[0]


async def _record(
    record: Callable[..., runs.Receipt],
    read: Callable[[Upload, Model[Any]], Table],
    name: str,
    request: Request,
    service: Service,
) -> runs.Receipt:
    model = service.models.get(name)
    upload = await receive_upload(request)
    if upload.size > THREAD_BYTES:
        raise LimitError(f"The body is over {THREAD_BYTES >> 20} MB. Send it in parts, or use the command.", "body")
    station, key = origin_of(request)
    id_column = upload.field("id_column")
    return await service.in_thread(lambda: record(service.journal, model, read(upload, model), station, id_column, key))
