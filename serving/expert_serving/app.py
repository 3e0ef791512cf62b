"""Putting the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI, Request

from expert_serving.gateway import Gateway
from expert_serving.replies import REFUSALS, Reply, refusal
from expert_serving.routes import ROUTERS, answers
from expert_serving.service import Service
from expert_serving.settings import Settings


def create_app(settings: Settings | None = None) -> Gateway:
    """The ASGI application over the models, journal and keys in EXPERT_HOME."""
    service = Service(settings or Settings())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with service.running():
            yield

    async def refuse(request: Request, error: Exception) -> Reply:
        return refusal(error)

    app = FastAPI(
        title="shopfloor-expert",
        version=version("shopfloor-expert"),
        description="Where the service has API keys, send one as `Authorization: Bearer KEY`.",
        lifespan=lifespan,
        docs_url=None,  # both stock pages load their scripts from the internet
        redoc_url=None,
        exception_handlers=dict.fromkeys(REFUSALS, refuse),
    )
    for router in ROUTERS:
        app.include_router(router)
    return Gateway(app, service, direct={"predict": answers.predict, "inspect": answers.inspect})
