"""The Open Inference Protocol, version 2, over REST."""

import asyncio
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version as installed_version
from typing import Any

from fastapi import HTTPException, Request, Response
from typing_extensions import TypedDict

from expert.errors import ConflictError, InputError, LimitError, NotFoundError, UnavailableError
from expert.inference.model import Model
from expert_serving.answering.dispatch import answer
from expert_serving.answering.service import Service, TheService, service_of
from expert_serving.bodies.schemas import infer_body
from expert_serving.bodies.tensors import JSON_LENGTH, Inference, InferResponse, TensorSpec, input_specs, output_specs
from expert_serving.bodies.uploads import header, read_body
from expert_serving.routes.router import new_router
from expert_serving.settings import MAX_BODY_BYTES

router = new_router("open inference protocol")

_WINDOW_BITS = {"gzip": zlib.MAX_WBITS | 16, "deflate": zlib.MAX_WBITS}


class ServerMetadata(TypedDict):
    name: str
    version: str
    extensions: list[str]


class ModelMetadata(TypedDict):
    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorSpec]
    outputs: list[TensorSpec]


class Readiness(TypedDict):
    name: str
    ready: bool


@router.get("/v2/health/live")
async def server_live() -> dict[str, bool]:
    return {"live": True}


@router.get("/v2/health/ready")
async def server_ready(service: TheService) -> dict[str, bool]:
    """Whether the server and all its models are ready. The protocol says "no" with a 4xx, and not with 503."""
    with _outage_as_conflict():
        await service.check_ready()
    loaded = {model.name for model in service.models.loaded()}
    if any(name not in loaded and service.models.load_failure(name) for name in service.models.store.names()):
        raise ConflictError("A model has no version that can be loaded. The service's log has the cause.")
    return {"live": True, "ready": True}  # the specification names the first, and KServe's client reads the second


@router.get("/v2")
async def server_metadata() -> ServerMetadata:
    name = "shopfloor-expert"
    return ServerMetadata(name=name, version=installed_version(name), extensions=["binary_tensor_data"])


@router.get("/v2/models/{name}")
@router.get("/v2/models/{name}/versions/{version}", operation_id="version_metadata")
async def model_metadata(name: str, service: TheService, version: str | None = None) -> ModelMetadata:
    model = _live(service, name, version)
    return ModelMetadata(
        name=name,
        versions=[str(model.version)],
        platform="onnx_onnxv1",
        inputs=input_specs(model),
        outputs=output_specs(model),
    )


@router.get("/v2/models/{name}/ready")
@router.get("/v2/models/{name}/versions/{version}/ready", operation_id="version_ready")
async def model_ready(name: str, service: TheService, version: str | None = None) -> Readiness:
    with _outage_as_conflict():
        model = _live(service, name, version)
        if model.gives_verdicts:
            await service.check_journal()
    return Readiness(name=model.name, ready=True)


@router.post("/v2/models/{name}/infer", response_model=InferResponse, openapi_extra=infer_body())
@router.post(
    "/v2/models/{name}/versions/{version}/infer",
    response_model=InferResponse,
    openapi_extra=infer_body(),
    operation_id="version_infer",
)
async def infer(name: str, request: Request, version: str | None = None) -> Response:
    """As `predict`, with a tensor for each column. Inputs and outputs may be binary."""
    service = await service_of(request)
    if version is None and request.scope["query_string"]:
        version = request.query_params.get("version")
    return await answer(service, _live(service, name, version), request, _receive, with_ids=False)


async def _receive(request: Request) -> Inference:
    body = await read_body(request)
    if (encoding := header(request, b"content-encoding").decode("latin-1").lower()) not in ("", "identity"):
        body = await asyncio.to_thread(_decompressed, body, encoding)
    json_length = header(request, b"inference-header-content-length", b"%d" % len(body))
    if not (json_length.isdigit() and len(json_length) < 12 and int(json_length) <= len(body)):
        raise InputError(f"{JSON_LENGTH} must be the length in bytes of the body's JSON part.", JSON_LENGTH)
    return Inference(body, int(json_length))


def _decompressed(body: bytes, encoding: str) -> bytes:
    if encoding not in _WINDOW_BITS:
        accepted = ", ".join(_WINDOW_BITS)
        raise HTTPException(415, f"Content-Encoding must be one of {accepted}.", {"Accept-Encoding": accepted})
    stream = zlib.decompressobj(_WINDOW_BITS[encoding])
    try:
        plain = stream.decompress(body, MAX_BODY_BYTES + 1)
    except zlib.error as error:
        raise InputError(f"The body is not valid {encoding}: {error}.", "body") from error
    if len(plain) > MAX_BODY_BYTES:
        raise LimitError(f"The body unpacks to over {MAX_BODY_BYTES >> 20} MB. Send it in smaller parts.", "body")
    if not stream.eof or stream.unused_data:
        raise InputError(f"The body must be one whole {encoding} stream.", "body")
    return plain


@contextmanager
def _outage_as_conflict() -> Iterator[None]:
    try:
        yield
    except UnavailableError as error:
        raise ConflictError(str(error), error.field) from error


def _live(service: Service, name: str, version: str | None) -> Model[Any]:
    model = service.models.get(name)
    if version not in (None, str(model.version)):
        raise NotFoundError(f"Only the live version of {name!r} is served, which is {model.version}.", "version")
    return model
