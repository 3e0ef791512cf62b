"""Training jobs, promotion and rollback.

These wait on disks and on other processes, so they use the server's own threads and leave the work threads free.
"""

from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from typing_extensions import TypedDict

from expert.types import Frozen
from expert_serving.access import ENGINEER, caller_of
from expert_serving.jobs import Job, JobQueue, Move, Retraining
from expert_serving.jobs.forms import receive_task, task_body
from expert_serving.jobs.queue import MAX_KEPT, can_train, run_now
from expert_serving.routing import new_router
from expert_serving.service import Service, TheService

router = new_router("jobs")
router.dependencies.append(ENGINEER)

JobId = Annotated[int, Path(ge=1, lt=2**63)]


class Jobs(TypedDict):
    results: list[Job]
    can_train: bool


class Rollback(Frozen):
    reason: str | None = Field(default=None, max_length=1000, description="Why, for the history.")


class Promote(Rollback):
    version: int | None = Field(default=None, ge=1, lt=2**31, description="By default the newest.")


class Moved(TypedDict):
    """`version` is the one that is live now."""

    model: str
    version: int
    previous: int | None
    changed: bool
    warnings: list[str]
    error: None


@router.post("/v1/jobs", status_code=202, openapi_extra=task_body())
async def start_job(request: Request, response: Response, service: TheService) -> Job:
    """Start a training, on the table in `file`, or a retraining, for which new rows are optional."""
    task, files = await receive_task(request)
    if isinstance(task, Retraining):
        service.models.store.live_version(task.name)  # raises for an unknown model
    job = await run_in_threadpool(JobQueue().start, task, files, caller_of(request).name)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get("/v1/jobs")
def list_jobs(model: str | None = None, limit: Annotated[int, Query(ge=1, le=MAX_KEPT)] = 50) -> Jobs:
    """Newest first. `can_train` is false on a station that lacks the [train] extra."""
    return {"results": JobQueue().newest(limit, model), "can_train": can_train()}


@router.get("/v1/jobs/{id}")
def get_job(id: JobId) -> Job:
    """A job's stage and its progress in it; when it has finished, its `result` or `error`."""
    return JobQueue().get(id)


@router.post("/v1/jobs/{id}/cancel")
def cancel_job(id: JobId) -> Job:
    """A job that has begun to register its model runs to its end."""
    return JobQueue().cancel(id)


@router.post("/v1/models/{name}/promote", response_model=Moved)
def promote(name: str, request: Request, service: TheService, body: Promote | None = None) -> Any:
    """Put a version into service, without the gate."""
    return _move("promote", name, body or Promote(), request, service)


@router.post("/v1/models/{name}/rollback", response_model=Moved)
def rollback(name: str, request: Request, service: TheService, body: Rollback | None = None) -> Any:
    """Go back to the version that was live before."""
    return _move("rollback", name, body or Rollback(), request, service)


def _move(action: str, name: str, body: Rollback, request: Request, service: Service) -> dict[str, Any]:
    service.models.store.live_version(name)  # raises for an unknown model
    move = Move.model_validate({"action": action, "name": name, **body.model_dump()})
    moved = run_now(move, caller_of(request).name)
    service.models.refresh()
    return moved
