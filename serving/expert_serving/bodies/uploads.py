"""A table in a request: JSON rows, uploaded files, or one file as the whole body."""

from dataclasses import dataclass
from typing import Any

import orjson
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from expert.errors import InputError, validated
from expert.inference.model import Answer, Model
from expert.tables import ReadOptions, Table, read_upload
from expert_serving.bodies.json_tables import as_utf8, parse_json, table_of_json
from expert_serving.settings import MAX_BODY_BYTES, MAX_FILES

# Uploads are read into memory anyway. On the way they must not need a temporary folder, which may be full or gone.
MultiPartParser.spool_max_size = MAX_BODY_BYTES


@dataclass(slots=True)
class Upload:
    """A request's content, received and not yet parsed."""

    json: bytes | None
    files: list[tuple[str, bytes]]
    fields: dict[str, list[str]]
    """Query parameters and form fields."""

    @property
    def size(self) -> int:
        return sum(len(content) for _, content in self.files) if self.json is None else len(self.json)

    @property
    def is_plain(self) -> bool:
        """Whether its parsing time follows from its size, as JSON's does and a workbook's does not."""
        return self.json is not None

    def field(self, name: str) -> str | None:
        """The value of a query parameter or a form field. Two different values are refused."""
        values = list(dict.fromkeys(self.fields.get(name, ())))
        if len(values) > 1:
            raise InputError(f"`{name}` is given twice, as {values[0]!r} and {values[1]!r}. Give it once.", name)
        return values[0] if values else None

    def read_options(self) -> ReadOptions:
        """The fields that are named like the reader's options. `sheet` may be repeated."""
        given: dict[str, Any] = {name: self.field(name) for name in ReadOptions.model_fields if self.field(name)}
        given["sheets"] = [sheet for name in ("sheet", "sheets") for sheet in self.fields.get(name, ()) if sheet]
        return validated(ReadOptions, given, "The request")

    def table(self) -> Table:
        """The JSON rows or the one uploaded file, as a plain table."""
        if self.json is not None:
            return table_of_json(parse_json(self.json))
        return read_upload(self.files, self.read_options())

    def table_for(self, model: Model[Any]) -> Table:
        """The model's input table, read as its kind reads it."""
        if self.json is not None:
            return model.read_rows(self.table(), self.field("calibration"))
        return model.read_uploads(self.files, self.read_options(), self.field("calibration"))

    def reply(self, answer: Answer) -> Response:
        return Response(orjson.dumps(answer), media_type="application/json")


async def receive_upload(request: Request) -> Upload:
    """Receive a body of JSON, a multipart form or one bare file, with its query parameters."""
    fields: dict[str, list[str]] = {}
    if request.scope["query_string"]:
        fields = {name: request.query_params.getlist(name) for name in request.query_params}
    content_type = header(request, b"content-type").decode("latin-1").lower()
    if not content_type.startswith("multipart/form-data"):
        body = await read_body(request)
        # `curl -d` and plain scripts send JSON under another type, or none.
        unlabelled = content_type.startswith("application/x-www-form") or not content_type
        if content_type.partition(";")[0] == "application/json" or (unlabelled and _looks_like_json(body)):
            return Upload(body, [], fields)
        return Upload(None, [("the request's body", body)], fields)
    by_field, texts = await receive_form(request)
    for name, values in texts.items():
        fields.setdefault(name, []).extend(values)
    files = [file for named in by_field.values() for file in named]
    if not files:
        raise InputError("The upload has no file. Send one in the form field `file`.", "file")
    return Upload(None, files, fields)


async def receive_form(request: Request) -> tuple[dict[str, list[tuple[str, bytes]]], dict[str, list[str]]]:
    """Read a multipart form: by field, its uploads (each a name and its content) and its texts."""
    files: dict[str, list[tuple[str, bytes]]] = {}
    texts: dict[str, list[str]] = {}
    try:
        async with request.form(max_files=MAX_FILES) as form:
            # A browser sends the controls that were left empty too.
            for name, value in form.multi_items():
                if isinstance(value, UploadFile) and (value.filename or value.size):
                    files.setdefault(name, []).append((value.filename or name, await value.read()))
                elif isinstance(value, str) and value:
                    texts.setdefault(name, []).append(value)
    except (MultiPartException, ValueError, LookupError) as error:
        raise InputError(f"The upload is not valid multipart/form-data: {error}", "file") from error
    return files, texts


def header(request: Request, name: bytes, absent: bytes = b"") -> bytes:
    """A header's value. `name` is in lower case. It is quicker than `request.headers`."""
    return request.scope["expert.headers"].get(name, absent)


def _looks_like_json(body: bytes) -> bool:
    # A cut may split a UTF-16 character in two, and then the shorter start decodes.
    return any(as_utf8(body[:size]).lstrip()[:1] in b"{[" for size in (64, 62))


async def read_body(request: Request) -> bytes:
    """Read the whole body. It is quicker than `request.body()`, which costs as much as parsing a row."""
    chunks = []
    while (message := await request.receive())["type"] == "http.request":
        chunks.append(message.get("body", b""))
        if not message.get("more_body"):
            return b"".join(chunks)
    raise ClientDisconnect
