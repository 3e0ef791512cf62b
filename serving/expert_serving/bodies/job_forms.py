"""A job in a request: a form with uploads, or JSON."""

from typing import Any, get_origin

import orjson
from starlette.requests import Request

from expert.errors import InputError, did_you_mean, validated
from expert.jobs.records import Files, Retraining, Training
from expert.tables import ReadOptions
from expert_serving.bodies.json_tables import parse_json
from expert_serving.bodies.schemas import FILE, array_of, request_body
from expert_serving.bodies.uploads import Upload, receive_form

_TASKS: dict[str, type[Training | Retraining]] = {"train": Training, "retrain": Retraining}
_FILE_FIELDS = {"train": ("file", "labels"), "retrain": ("file", "labels", "withdraw")}
_READ_FIELDS = {*ReadOptions.model_fields, "sheet"}
_LISTS, _MAPPINGS = (
    {name for name, field in Training.model_fields.items() if get_origin(field.annotation) is container}
    for container in (tuple, dict)
)


async def receive_task(request: Request) -> tuple[Training | Retraining, Files]:
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    fields, files = await _form(request) if is_form else _json(await request.body())
    action = fields.get("action", "train")
    if not isinstance(action, str) or action not in _TASKS:
        raise InputError('`action` must be "train" or "retrain".', "action")
    task = validated(_TASKS[action], fields, "The request")
    for field in files.keys() - _FILE_FIELDS[action]:
        raise InputError(f"{field!r} takes no file. {did_you_mean(field, _FILE_FIELDS[action])}", field)
    if isinstance(task, Training):
        if "file" not in files:
            raise InputError("A training needs a table. Upload it in the form field `file`, or send `rows`.", "file")
        task.check_target()
    return task, files


def _json(body: bytes) -> tuple[dict[str, Any], Files]:
    fields = parse_json(body)
    if not isinstance(fields, dict):
        raise InputError('The body must be a form, or an object like {"action": "retrain", "name": "tiles"}.', "body")
    if "rows" not in fields:
        return fields, {}
    return fields, {"file": [("rows.json", orjson.dumps({"rows": fields.pop("rows")}))]}


async def _form(request: Request) -> tuple[dict[str, Any], Files]:
    files, texts = await receive_form(request)
    fields: dict[str, Any] = {name: values for name, values in texts.items() if name not in _READ_FIELDS}
    for name in fields.keys() - _LISTS - _MAPPINGS:
        is_several = name in ("sound", "formula", "baseline") and len(texts[name]) > 1
        fields[name] = texts[name] if is_several else Upload(None, [], texts).field(name)
    for name in texts.keys() & _MAPPINGS:
        fields[name] = dict(text.rpartition("=")[::2] for text in texts[name])
    if _READ_FIELDS & texts.keys():
        fields["read"] = Upload(None, [], texts).read_options()
    return fields, files


def task_body() -> dict[str, Any]:
    """The `openapi_extra` of a route that calls `receive_task`."""
    rows = {"rows": array_of({"type": "object"})}
    forms, objects = [], []
    for action, task in _TASKS.items():
        schema = task.model_json_schema()
        fields = schema["properties"] | {"read": ReadOptions.model_json_schema()}
        shared = {"type": "object", "title": schema["title"], "required": schema["required"]}
        objects.append(shared | {"properties": fields | rows, "additionalProperties": False})
        flat = fields.pop("read")["properties"] | fields | dict.fromkeys(_FILE_FIELDS[action], array_of(FILE))
        forms.append(shared | {"properties": flat})
    content = {
        "multipart/form-data": {"schema": {"anyOf": forms}},
        "application/json": {"schema": {"anyOf": objects}, "example": {"action": "retrain", "name": "tiles"}},
    }
    return request_body(content)
