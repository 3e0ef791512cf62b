"""Putting the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

import orjson
from fastapi import FastAPI, Request

from expert_serving.answering.service import Service
from expert_serving.gateway.middleware import Gateway
from expert_serving.gateway.replies import REFUSALS, Reply, refusal
from expert_serving.routes import DIRECT, ROUTERS
from expert_serving.settings import Settings

# Generated clients name their classes after the components, so these keep the names that they were released with.
_RELEASED_NAMES = {
    "ParameterShift": "expert_serving__drift__Moved",
    "LiveVersionChange": "expert_serving__routes__jobs__Moved",
}


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The OpenAPI description, with the API keys added: FastAPI can't see that the gateway checks them."""
        text = orjson.dumps(super().openapi()).decode()
        for name, released in _RELEASED_NAMES.items():
            text = text.replace(f'"title":"{name}"', '"title":"Moved"').replace(f'{name}"', f'{released}"')
        described = orjson.loads(text)
        key = {"type": "http", "scheme": "bearer", "description": "From `expert keys add`, where keys are in use."}
        described["components"]["securitySchemes"] = {"key": key}
        described["security"] = [{"key": []}, {}]
        return described


def create_app(settings: Settings | None = None) -> Gateway:
    """The ASGI application over the models, journal and keys in EXPERT_HOME."""
    service = Service(settings or Settings())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with service.running():
            yield

    async def refuse(request: Request, error: Exception) -> Reply:
        return refusal(error)

    app = _App(
        title="shopfloor-expert",
        version=version("shopfloor-expert"),
        lifespan=lifespan,
        docs_url=None,  # both stock pages load their scripts from the internet, so /docs is the console's
        redoc_url=None,
        exception_handlers=dict.fromkeys(REFUSALS, refuse),
    )
    for router in ROUTERS:
        app.include_router(router)
    return Gateway(app, service.access, service, DIRECT)
