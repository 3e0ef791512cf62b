"""What every request passes through: access, the size limit, a request id, errors, metrics and the log."""

import os
import re
import traceback
from collections.abc import Awaitable, Callable, Mapping
from time import perf_counter

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import compile_path
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from expert.system.logs import log
from expert_serving import metrics
from expert_serving.gateway.access import Access
from expert_serving.gateway.replies import REFUSALS, refusal
from expert_serving.settings import MAX_BODY_BYTES

Endpoint = Callable[..., Awaitable[Response]]
"""It takes `request`, and each of its path's parameters as text."""

_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")
# Asked every few seconds, day and night. They are counted, and logged only when they fail.
_POLLED = {"/health/live", "/health/ready", "/metrics", "/v1/inspections", "/v1/models/{name}/status"}
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}


class Gateway:
    """Plain ASGI around the app. It puts `service` in each request's scope, for the routes.

    `direct` gives, by their paths, the POST endpoints that are called without FastAPI's routing and dependency
    solving, which take longer than the model does. They are routes of the app too, for OpenAPI.
    """

    def __init__(self, app: ASGIApp, access: Access, service: object, direct: Mapping[str, Endpoint]) -> None:
        self.app = app
        self._access = access
        self._service = service
        self._direct = [(compile_path(path)[0], path, endpoint) for path, endpoint in direct.items()]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started = perf_counter()
        headers = dict(scope["headers"])
        request_id = headers.get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = os.urandom(8).hex().encode()
        status = 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        try:
            await self._dispatch(scope, headers, receive, send_marked)
        except ClientDisconnect:
            status = 499
        except Exception as error:
            if not isinstance(error, REFUSALS):
                log("request failed", "error", request_id=request_id.decode(), traceback=traceback.format_exc())
            if not status:
                await refusal(error)(scope, receive, send_marked)
        _account(scope, request_id.decode(), status, perf_counter() - started)

    async def _dispatch(self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send) -> None:
        scope["expert.service"], scope["expert.headers"] = self._service, headers
        scope["expert.caller"] = self._access.admit(scope["method"], scope["path"], headers)
        receive = limited(receive, headers.get(b"content-length"), MAX_BODY_BYTES)
        for pattern, path, endpoint in self._direct if scope["method"] == "POST" else ():
            if match := pattern.fullmatch(scope["path"]):
                scope["expert.route"] = path
                response = await endpoint(request=Request(scope, receive), **match.groupdict())
                await response(scope, receive, send)
                return
        if scope["method"] == "HEAD":
            # The app sees a GET. The server keeps its own scope, and so leaves the body out.
            as_get = {**scope, "method": "GET"}
            await self.app(as_get, receive, send)
            scope["route"] = as_get.get("route")
        else:
            await self.app(scope, receive, send)


def limited(receive: Receive, declared: bytes | str | None, limit: int) -> Receive:
    """Refuse a body past `limit` bytes: at once if it declares its length, and else as it arrives."""
    received = 0

    def check(size: int) -> None:
        if size > limit:
            raise HTTPException(413, f"The body is larger than {limit // 2**20} MB. Send it in smaller parts.")

    async def receive_counted() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        check(received)
        return message

    if declared is None:
        return receive_counted
    check(int(declared))
    return receive


def _account(scope: Scope, request_id: str, status: int, seconds: float) -> None:
    # Labels come from the route's template and a fixed set, so that no client can grow the metrics.
    route = scope.get("expert.route") or getattr(scope.get("route"), "path", "other")
    metrics.count_request(scope["method"] if scope["method"] in _METHODS else "other", route, status, seconds)
    if status == 200 and scope["method"] in ("GET", "HEAD") and route in _POLLED:
        return
    caller = scope.get("expert.caller")
    log(
        "request",
        "info" if status < 500 else "error",
        request_id=request_id,
        method=scope["method"],
        path=scope["path"][:200],
        status=status,
        ms=round(seconds * 1000, 2),
        caller=caller and caller.name,
    )
