"""Training jobs, and changes to the model store.

These wait on disks and on other processes, so they use the server's own threads and leave the work threads free.
"""

from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from typing_extensions import TypedDict

from expert.findings import Finding
from expert.jobs import Job, JobQueue, Move, Retraining
from expert.jobs.queue import MAX_KEPT, can_train, run_now
from expert.store.model_store import check_distinct
from expert.types import Frozen
from expert_serving.answering.service import Service, TheService
from expert_serving.bodies.job_forms import receive_task, task_body
from expert_serving.gateway.access import ENGINEER, caller_of
from expert_serving.routes.router import new_router

router = new_router("jobs")
router.dependencies.append(ENGINEER)

JobId = Annotated[int, Path(ge=1, lt=2**63)]


class Jobs(TypedDict):
    results: list[Job]
    can_train: bool
    unreadable: dict[int, str]


class Rollback(Frozen):
    reason: str | None = Field(default=None, max_length=1000, description="Why, for the history.")


class Promote(Rollback):
    version: int | None = Field(default=None, ge=1, lt=2**31, description="By default the newest.")


class _Change(TypedDict):
    model: str
    warnings: list[str]
    findings: list[Finding]


class LiveVersionChange(_Change):
    """`version` is the one that is live now."""

    version: int
    previous: int | None
    changed: bool
    error: None


class Rename(Frozen):
    new_name: str = Field(max_length=1000)


class NewLimit(Frozen):
    escape_rate: float = Field(gt=0, lt=1, description="The share of defective items that may be accepted.")
    version: int | None = Field(default=None, ge=1, lt=2**31, description="The one to copy; by default the live one.")
    promote: bool = Field(default=False, description="Whether the new version goes live at once.")


class Removed(_Change):
    """`versions` are those that were stored here."""

    versions: list[int]


class Renamed(_Change):
    previous_name: str


@router.post("/v1/jobs", status_code=202, openapi_extra=task_body())
async def start_job(request: Request, response: Response, service: TheService) -> Job:
    """Start a training, on the table in `file`, or a retraining, for which new rows are optional."""
    task, files = await receive_task(request)
    if isinstance(task, Retraining):
        service.models.store.live_version(task.name)  # raises for an unknown model
    else:
        check_distinct(task.name, service.models.store.names())
    job = await run_in_threadpool(JobQueue().start, task, files, caller_of(request).name)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get("/v1/jobs")
def list_jobs(model: str | None = None, limit: Annotated[int, Query(ge=1, le=MAX_KEPT)] = 50) -> Jobs:
    """Newest first. `can_train` is false on a station that lacks the [train] extra."""
    queue = JobQueue()
    return {"results": queue.newest(limit, model), "can_train": can_train(), "unreadable": queue.unreadable()}


@router.get("/v1/jobs/{id}")
def get_job(id: JobId) -> Job:
    """A job's stage and its progress in it; when it has finished, its `result` or `error`."""
    return JobQueue().get(id)


@router.post("/v1/jobs/{id}/cancel")
def cancel_job(id: JobId) -> Job:
    """A job that has begun to register its model runs to its end."""
    return JobQueue().cancel(id)


@router.post("/v1/models/{name}/promote", response_model=LiveVersionChange)
def promote(name: str, request: Request, service: TheService, body: Promote | None = None) -> Any:
    """Put a version into service, without the gate."""
    return _move("promote", name, body or Promote(), request, service)


@router.post("/v1/models/{name}/rollback", response_model=LiveVersionChange)
def rollback(name: str, request: Request, service: TheService, body: Rollback | None = None) -> Any:
    """Go back to the version that was live before."""
    return _move("rollback", name, body or Rollback(), request, service)


@router.post("/v1/models/{name}/limit")
def set_limit(name: str, body: NewLimit, request: Request, service: TheService) -> dict[str, Any]:
    """Make a version with another limit on escapes, without training. The answer is that of a training."""
    return _move("limit", name, body, request, service)


@router.delete("/v1/models/{name}", response_model=Removed)
def remove(name: str, request: Request, service: TheService) -> Any:
    """Delete every version of a model, here and in MLflow's registry. The journal's records stay."""
    return _move("remove", name, Frozen(), request, service)


@router.post("/v1/models/{name}/rename", response_model=Renamed)
def rename(name: str, body: Rename, request: Request, service: TheService) -> Any:
    """Give a model another name, here, in MLflow and in the journal."""
    return _move("rename", name, body, request, service)


def _move(action: str, name: str, body: Frozen, request: Request, service: Service) -> dict[str, Any]:
    store = service.models.store
    if not store.has(name) and not (action == "remove" and store.last_removed(name)):
        raise store.unknown(name)
    move = Move.model_validate({"action": action, "name": name, **body.model_dump()})
    moved = run_now(move, caller_of(request).name)
    service.models.refresh()
    return moved
