"""JSON replies, and the one place where an error becomes a status."""

from typing import Any, NotRequired

import orjson
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from typing_extensions import TypedDict

from expert.errors import (
    BundleError,
    ConflictError,
    ExpertError,
    LimitError,
    NotFoundError,
    UnavailableError,
    unavailable,
)
from expert.findings import Finding

REFUSALS = (ExpertError, RequestValidationError, HTTPException)
_STATUS = {NotFoundError: 404, ConflictError: 409, BundleError: 409, LimitError: 413, UnavailableError: 503}


class Refusal(TypedDict):
    """The body of a refusal. `error` gives the rule and the remedy, and `field` names what is at fault, if known."""

    error: str
    field: str | None
    findings: NotRequired[list[Finding]]
    """The error as a value, where its remedy names a flag."""


class Reply(JSONResponse):
    """A JSON response written by orjson. Bytes are taken to be JSON already."""

    def render(self, content: Any) -> bytes:
        return content if isinstance(content, bytes) else orjson.dumps(content)


def refusal(error: Exception) -> Reply:
    """The reply to one of `REFUSALS`. It never echoes a body, which may hold NaN or be huge."""
    match error:
        case OSError() if error.errno:
            return refusal(unavailable(error))
        case ExpertError():
            status = next((code for kind, code in _STATUS.items() if isinstance(error, kind)), 422)
            headers = {"Retry-After": "5"} if status == 503 else None
            return _reply(status, str(error), error.field, headers, error.findings)
        case RequestValidationError():
            fault = error.errors()[0]
            if fault["type"] == "json_invalid":
                return _reply(422, f"The body is not valid JSON: {fault['ctx']['error']}.", "body")
            field = ".".join(str(part) for part in fault["loc"][1:] or fault["loc"])
            return _reply(422, f"{field}: {fault['msg'].removeprefix('Value error, ')}", field)
        case HTTPException():
            return _reply(error.status_code, error.detail, None, error.headers)
    return _reply(500, "The service failed. Its log has the cause, under this reply's X-Request-Id.", None)


def _reply(status: int, message: str, field: str | None, headers: Any = None, findings: Any = ()) -> Reply:
    content = Refusal(error=_clip(message), field=field and _clip(field))
    if findings and content["error"] == message:  # A message that had to be cut or mended is not sent again whole.
        content["findings"] = findings
    return Reply(content, status, headers)


def _clip(text: str) -> str:
    text = text if len(text) <= 2000 else f"{text[:1000]} ... {text[-1000:]}"
    return text.encode(errors="replace").decode()
