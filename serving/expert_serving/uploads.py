"""A table in a request: JSON rows, uploaded files, or one file as the whole body."""

from dataclasses import dataclass
from typing import Any

import orjson
from pydantic import ValidationError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException
from starlette.requests import ClientDisconnect, Request

from expert.errors import InputError, LimitError, invalid
from expert.tables import ReadOptions, Table, read_bytes
from expert_serving.settings import MAX_FILES, MAX_ROWS

_MAX_JSON_COLUMNS = 2000
_MAX_JSON_CELLS = 10_000_000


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

    def field(self, name: str) -> str | None:
        return self.fields[name][-1] if name in self.fields else None

    def read_options(self) -> ReadOptions:
        """The fields that are named like the reader's options. `sheet` may be repeated."""
        given: dict[str, Any] = {name: self.field(name) for name in ReadOptions.model_fields if self.field(name)}
        given["sheets"] = [sheet for name in ("sheet", "sheets") for sheet in self.fields.get(name, ()) if sheet]
        try:
            return ReadOptions.model_validate(given)
        except ValidationError as error:
            raise invalid(error, "The request") from error

    def table(self) -> Table:
        if self.json is not None:
            return table_of_json(parse_json(self.json))
        if len(self.files) != 1:
            raise InputError(f"The request has {len(self.files)} files. Upload one table.", "file")
        name, content = self.files[0]
        return read_bytes(content, name, self.read_options())


async def receive_upload(request: Request) -> Upload:
    fields: dict[str, list[str]] = {}
    if request.scope["query_string"]:
        fields = {name: request.query_params.getlist(name) for name in request.query_params}
    content_type = header(request, b"content-type").decode("latin-1").lower()
    if not content_type.startswith("multipart/form-data"):
        body = await _read_body(request)
        # `curl -d` and plain scripts send JSON under another type, or none.
        unlabelled = content_type.startswith("application/x-www-form") or not content_type
        if content_type.partition(";")[0] == "application/json" or (unlabelled and body[:64].lstrip()[:1] in b"{["):
            return Upload(body, [], fields)
        return Upload(None, [("the request's body", body)], fields)
    files = []
    try:
        async with request.form(max_files=MAX_FILES) as form:
            for name, value in form.multi_items():
                if isinstance(value, UploadFile):
                    files.append((value.filename or name, await value.read()))
                else:
                    fields.setdefault(name, []).append(value)
    except (MultiPartException, ValueError, LookupError) as error:
        raise InputError(f"The upload is not valid multipart/form-data: {error}", "file") from error
    if not files:
        raise InputError("The upload has no file. Send one in the form field `file`.", "file")
    return Upload(None, files, fields)


def header(request: Request, name: bytes) -> bytes:
    """From the gateway's index, which is quicker than `request.headers`. The name is in lower case."""
    return request.scope["expert.headers"].get(name, b"")


async def _read_body(request: Request) -> bytes:
    # `request.body()` goes through an async generator, which costs as much as parsing a row does.
    chunks = []
    while (message := await request.receive())["type"] == "http.request":
        chunks.append(message.get("body", b""))
        if not message.get("more_body"):
            return b"".join(chunks)
    raise ClientDisconnect


def parse_json(body: bytes) -> Any:
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        near = error.doc[max(error.pos - 40, 0) : error.pos + 12]
        raise InputError(
            f"The body is not valid JSON, whose numbers must be finite: {error.msg}, near {near!r}.", "body"
        ) from error


def table_of_json(body: Any) -> Table:
    """From `rows`, or from MLflow's `dataframe_records` or `dataframe_split`."""
    match body:
        case {"rows": list(rows)} | {"dataframe_records": list(rows)} | list(rows):
            pass
        case {"dataframe_split": {"columns": list(names), "data": list(data)}}:
            return _table_of_split(names, data)
        case _:
            raise InputError('The body must be {"rows": [{"column": value, ...}, ...]}.', "rows")
    columns: set[str] = set()
    for number, row in enumerate(rows, start=1):
        if type(row) is not dict:
            raise InputError(f"rows: row {number} must be an object of column names and values.", "rows")
        columns.update(row)
    check_size(len(rows), len(columns))
    return Table.from_rows(rows)


def _table_of_split(names: list[Any], data: list[Any]) -> Table:
    if not all(type(name) is str for name in names) or len(set(names)) < len(names):
        raise InputError("dataframe_split.columns must be distinct names.", "dataframe_split.columns")
    check_size(len(data), len(names))
    for number, row in enumerate(data, start=1):
        if type(row) is not list or len(row) != len(names):
            raise InputError(f"dataframe_split.data: row {number} must be a list of {len(names)} values.", "data")
    return Table({name: [row[column] for row in data] for column, name in enumerate(names)})


def check_size(n_rows: int, n_columns: int) -> None:
    if n_rows > MAX_ROWS or n_columns > _MAX_JSON_COLUMNS or n_rows * n_columns > _MAX_JSON_CELLS:
        raise LimitError(
            f"rows: {n_rows:,} rows of {n_columns:,} columns are too many. A request may hold {MAX_ROWS:,} rows, "
            f"{_MAX_JSON_COLUMNS:,} columns and {_MAX_JSON_CELLS:,} cells. Send them in parts, or use the command.",
            "rows",
        )


def table_body(json_example: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route that calls `receive_upload`, which FastAPI can't see into."""
    row = {"type": "object", "additionalProperties": {"type": ["number", "string", "null"]}}
    rows = {"type": "array", "items": row, "minItems": 1, "maxItems": MAX_ROWS}
    split = {
        "type": "object",
        "properties": {
            "columns": {"type": "array", "items": {"type": "string"}},
            "data": {"type": "array", "items": {"type": "array", "items": row["additionalProperties"]}},
        },
        "required": ["columns", "data"],
    }
    forms = {"rows": rows, "dataframe_records": rows, "dataframe_split": split}
    json = {"anyOf": [{"type": "object", "properties": {key: form}, "required": [key]} for key, form in forms.items()]}
    file = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": file, "sheet": {"type": "string"}}, "required": ["file"]}
    content = {
        "application/json": {"schema": json, "example": json_example},
        "multipart/form-data": {"schema": form},
        "text/csv": {"schema": {"type": "string"}},
    }
    return {"requestBody": {"required": True, "content": content}}
