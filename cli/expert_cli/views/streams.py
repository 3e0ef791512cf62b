"""Printing answers as they come: the parts of a large batch, or a watched folder's tiles."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, TypeVar

from expert_cli.options import Format
from expert_cli.output import (
    cell_text,
    emit,
    print_table,
    print_version,
    say,
    say_if_simulated,
    write_bytes,
    write_json,
)

T = TypeVar("T")

_ITEMS_AHEAD = 3


def ahead(items: Iterator[T]) -> Iterator[T]:
    """Make the next few items in a thread while this one is used: graphs and disk writes leave the interpreter free."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        coming = deque(thread.submit(next, items, None) for _ in range(_ITEMS_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(next, items, None))
            yield item


def emit_parts(parts: Iterable[Mapping[str, Any]], form: Format, output: Path | None) -> None:
    """Like `emit`, for one answer whose results come in parts, to print or to write to `output`. None is kept."""
    from expert.inference.model import is_error
    from expert.system.files import check_writable
    from expert.tables.writing import check_suffix

    if output is not None:
        check_suffix(output)
        check_writable(output)  # before anything is recorded
    parts = iter(parts)
    opening = list(islice(parts, 2))
    # The columns are those of a result that is no error, so read on until there is one.
    while all(map(is_error, opening[-1]["results"])) and (following := next(parts, None)):
        opening.append(following)
    parts = chain(opening, parts)
    is_whole = len(opening) == 1
    if output is not None:
        say_if_simulated(opening[0])
        rows = (result for part in parts for result in part["results"])
        _write_rows(rows, output, () if is_whole else [*_fields(opening), "error"])
    elif is_whole:
        emit(opening[0], form)
    elif form is Format.json:
        _emit_json(opening[0], parts)
    else:
        stream = Stream(form, _fields(opening))
        for part in parts:
            stream.emit(part)


def _fields(parts: Iterable[Mapping[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for part in parts for result in part["results"] for name in result)
    return [name for name in names if name != "error"]


def _write_rows(rows: Iterable[Mapping[str, Any]], output: Path, names: Sequence[str]) -> None:
    from expert.tables.writing import write_table

    counter = count()
    write_table((row for row, _ in zip(rows, counter, strict=False)), output, names)
    say(f"Wrote {next(counter)} rows to {output}.")


def _emit_json(first: Mapping[str, Any], parts: Iterable[Mapping[str, Any]]) -> None:
    import orjson

    say_if_simulated(first)
    heading = {name: value for name, value in first.items() if name != "results"}
    write_bytes(orjson.dumps(heading | {"results": []}).removesuffix(b"]}"))
    for number, part in enumerate(parts):
        write_bytes((b"," if number else b"") + orjson.dumps(part["results"])[1:-1])
    write_bytes(b"]}\n")


class Stream:
    """Answers one by one: a JSON object a line, or these `fields` and `error` under one header."""

    def __init__(self, form: Format, fields: Sequence[str]) -> None:
        self._form = form
        self._fields = (*fields, "error")
        self._started = False
        self._version: int | None = None

    def emit(self, answer: Mapping[str, Any]) -> None:
        from expert.tables.writing import csv_bytes

        if not self._started:
            say_if_simulated(answer)
        rows = answer["results"]
        if self._form is Format.json:
            write_json(answer)
        elif self._form is Format.csv:
            content = csv_bytes(rows, self._fields)
            write_bytes(content.partition(b"\n")[2] if self._started else content)
        elif len(rows) > 1:
            print_table(rows)
        else:
            print("  ".join(cell_text(cell) for cell in map(rows[0].get, self._fields) if cell is not None), flush=True)
        if self._form is Format.table and answer["version"] != self._version:
            print_version(answer)
        self._started, self._version = True, answer["version"]
