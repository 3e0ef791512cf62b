"""Liveness, readiness and metrics."""

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST
from typing_extensions import TypedDict

from expert_serving import metrics
from expert_serving.answering.service import TheService
from expert_serving.routes.router import new_router

router = new_router("health")


class Health(TypedDict):
    status: str


@router.get("/health/live")
async def live() -> Health:
    return {"status": "live"}


@router.get("/health/ready")
async def ready(service: TheService) -> Health:
    """503 while inspections can't be recorded, or keys can't be checked."""
    await service.check_ready()
    return {"status": "ready"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def prometheus_metrics(service: TheService) -> Response:
    return Response(metrics.exposition(service.station), media_type=CONTENT_TYPE_LATEST)
