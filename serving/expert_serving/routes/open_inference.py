"""The Open Inference Protocol, version 2, over REST."""

from importlib.metadata import version as installed_version
from typing import Any

from fastapi import Request, Response
from typing_extensions import TypedDict

from expert.errors import ConflictError, InputError, NotFoundError
from expert.model import Model
from expert_serving.answering import Question, answer, origin_of
from expert_serving.replies import Reply
from expert_serving.routing import new_router
from expert_serving.service import Service, TheService
from expert_serving.tensors import Inference, InferResponse, TensorSpec, input_specs, output_specs

router = new_router("open inference protocol")

_JSON_LENGTH = "Inference-Header-Content-Length"
_TENSOR = {
    "type": "object",
    "properties": {
        "name": {"type": "string"},
        "datatype": {"enum": ["FP64", "FP32", "INT64", "INT32", "BYTES"]},
        "shape": {"type": "array", "items": {"type": "integer"}},
        "data": {"type": "array", "items": {}},
    },
    "required": ["name", "datatype", "shape"],
}
_REQUEST = {"type": "object", "properties": {"inputs": {"type": "array", "items": _TENSOR}}, "required": ["inputs"]}
_BODY = {"requestBody": {"required": True, "content": {"application/json": {"schema": _REQUEST}}}}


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
    """The protocol says "no" with a 4xx, where `/health/ready` gives 503."""
    if not await service.commits.is_working():
        raise ConflictError("The journal can't be written. The service's log has the cause.")
    return {"ready": True}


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
    return Readiness(name=_live(service, name, version).name, ready=True)


@router.post("/v2/models/{name}/infer", response_model=InferResponse, openapi_extra=_BODY)
@router.post(
    "/v2/models/{name}/versions/{version}/infer",
    response_model=InferResponse,
    openapi_extra=_BODY,
    operation_id="version_infer",
)
async def infer(name: str, request: Request, service: TheService, version: str | None = None) -> Response:
    """As `predict`, with a tensor for each column. Inputs may be binary; outputs are JSON."""
    model = _live(service, name, version)
    body = await request.body()
    json_length = request.headers.get(_JSON_LENGTH, str(len(body)))
    if not (json_length.isdecimal() and len(json_length) < 12 and int(json_length) <= len(body)):
        raise InputError(f"{_JSON_LENGTH} must be the length in bytes of the body's JSON part.", _JSON_LENGTH)
    inference = Inference(body, int(json_length))
    return Reply(await answer(service, model, Question(inference, False, *origin_of(request), inference.render)))


def _live(service: Service, name: str, version: str | None) -> Model[Any]:
    model = service.models.get(name)
    if version not in (None, str(model.version)):
        raise NotFoundError(f"Only the live version of {name!r} is served, which is {model.version}.", "version")
    return model
