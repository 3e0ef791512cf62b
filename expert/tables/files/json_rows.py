"""JSON and JSON Lines files."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from expert.errors import InputError, LimitError
from expert.tables import limits
from expert.tables.files.decoding import Decoded
from expert.tables.files.grid import Grid, transpose
from expert.tables.origin import Origin
from expert.tables.table import Table, columns_of

_START = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[\[\]{])')
_SPACE = re.compile(r"\s*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_KEYS_OF_ROWS = ("rows", "results", "data", "records")


def is_json(content: bytes) -> bool:
    """Whether the content is JSON. A first column called "[mm]" doesn't make it so."""
    return bool(_START.match(content))


def read_json(text: Decoded, source: str) -> Table | Grid:
    """A table, or for a list of lists a grid, whose header is still to be found."""
    content, origin = text.utf8, Origin("json", text.encoding)
    values_at_most = content.count(b",") + content.count(b"[") + content.count(b"{")
    limits.check(values_at_most, limits.MAX_LOOSE_CELLS, "values", source, "Save it as CSV or Parquet.")
    documents = _documents(content.decode(), source)
    rows = documents if len(documents) > 1 else _unwrap(documents[0])
    if isinstance(rows, dict):
        limits.check_shape(max(map(len, rows.values())), len(rows), source)
        _check_nesting(rows.values(), source)
        return Table(rows, source, origin=origin, findings=text.findings)
    if rows and all(isinstance(row, list) for row in rows):
        limits.check_shape(len(rows), max(map(len, rows)), source, limits.MAX_LOOSE_CELLS)
        _check_nesting(rows, source)
        return Grid(transpose(rows), source, Origin("json"))
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise InputError(f'{source}, row {number} is not an object. Write each row like {{"feed": 0.27}}.')
    _check_nesting((row.values() for row in rows), source)
    return Table(columns_of(rows, source), source, range(1, len(rows) + 1), origin=origin, findings=text.findings)


def _documents(text: str, source: str) -> list[Any]:
    """Parse one JSON value, or one after another as in JSON Lines. Python's NaN is accepted, as a bad cell."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        row = dict(pairs)
        if len(row) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: an object has {name!r} twice. Keep one.")
        return {names.setdefault(name, name): value for name, value in pairs} if documents else row

    documents: list[Any] = []
    names: dict[str, str] = {}  # JSON Lines would otherwise hold a copy of each name for each row
    decoder = json.JSONDecoder(object_pairs_hook=unique)
    end = 0
    try:
        while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
        if _SURROGATE.search(text):
            json.dumps(documents, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}, character {error.colno}: bad JSON. {error.msg}.") from None
    except RecursionError:
        raise _too_deep(source) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source} holds half of a Unicode character, or a number of thousands of digits.") from None
    return documents


def _unwrap(document: Any) -> list[Any] | dict[str, list[Any]]:
    """The rows or the columns in a request, in an answer, or in what pandas writes."""
    if isinstance(document, list):
        return document
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    for key in _KEYS_OF_ROWS:
        if isinstance(rows := document.get(key), list) and all(isinstance(row, dict | list) for row in rows[:1]):
            return rows
    values = list(document.values())
    if values and all(isinstance(cells, list) for cells in values):
        return document
    if values and all(isinstance(cells, dict) and cells.keys() == values[0].keys() for cells in values):
        if all(map(str.isdigit, values[0])):
            return {name: [cells[index] for index in values[0]] for name, cells in document.items()}
        return values
    return [document]


def _check_nesting(groups: Iterable[Iterable[Any]], source: str) -> None:
    for _ in range(limits.MAX_NESTING - 1):
        nested = [cell for cells in groups for cell in cells if type(cell) in (list, dict)]
        if not nested:
            return
        groups = [cell.values() if isinstance(cell, dict) else cell for cell in nested]
    raise _too_deep(source)


def _too_deep(source: str) -> LimitError:
    return LimitError(f"{source} is nested more than {limits.MAX_NESTING} deep, which is the limit. Give flat rows.")
