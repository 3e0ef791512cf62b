"""JSON in a request, and the tables that it may hold."""

import codecs
from contextlib import suppress
from typing import Any

import orjson

from expert.errors import InputError, LimitError
from expert.tables import Table
from expert_serving.settings import MAX_ROWS

_MAX_JSON_COLUMNS = 2000
_MAX_JSON_CELLS = 10_000_000


def as_utf8(body: bytes) -> bytes:
    """The body as UTF-8 with no byte order mark. PowerShell writes one, and its `>` writes UTF-16."""
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        with suppress(UnicodeError):  # then it is refused as JSON that is not valid
            return body.decode("utf-16").encode()
    return body.removeprefix(codecs.BOM_UTF8)


def parse_json(body: bytes) -> Any:
    """Parse a request's body. Raises `InputError`, which quotes the text near the fault."""
    try:
        return orjson.loads(as_utf8(body))
    except orjson.JSONDecodeError as error:
        near = error.doc[max(error.pos - 40, 0) : error.pos + 12]
        raise InputError(
            f"The body is not valid JSON, whose numbers must be finite: {error.msg}, near {near!r}.", "body"
        ) from error


def table_of_json(body: Any) -> Table:
    """The table in a JSON body: its `rows`, or MLflow's `dataframe_records` or `dataframe_split`."""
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
    """Raise `LimitError` for a table that is too large for one request."""
    if n_rows > MAX_ROWS or n_columns > _MAX_JSON_COLUMNS or n_rows * n_columns > _MAX_JSON_CELLS:
        raise LimitError(
            f"rows: {n_rows:,} rows of {n_columns:,} columns are too many. A request may hold {MAX_ROWS:,} rows, "
            f"{_MAX_JSON_COLUMNS:,} columns and {_MAX_JSON_CELLS:,} cells. Send them in parts, or use the command.",
            "rows",
        )
