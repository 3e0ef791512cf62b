"""Carrying an input's own columns, such as its ids, into the results of `predict` and `inspect`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

from expert.inference.model import Answer, Model
from expert.tables import Table, match_key
from expert.types import Row

if TYPE_CHECKING:
    from expert.inference.inspection.inspector import Inspector

_MOST_SHOWN = 8
_OCCASIONAL_FIELDS = ("error", "id", "journal_id", "missing", "unfamiliar")


class KeptColumns:
    """The columns that `--keep` names. For a `screen` they come first and as written, and some are kept unasked."""

    def __init__(self, model: Model[Any], table: Table, asked: Sequence[str], *, screen: bool) -> None:
        self._model, self._table, self._screen = model, table, screen
        self._item = model.card.name_field or ""
        word = match_key(asked[0]) if len(asked) == 1 and not table.has(asked[0]) else None
        if word == "none" or not (asked or screen):
            self._names: list[str] = []
        elif word == "all":
            self._names = self._own_columns()
        elif asked:
            self._names = [name for name in dict.fromkeys(table.find_all(asked)) if match_key(name) != self._item]
        else:
            self._names = self._worth_showing()

    def added_to(self, parts: Iterable[Answer]) -> Iterator[Answer]:
        """Add the kept columns to `parts`, which are the answers to the whole table, in order."""
        if not self._names:
            yield from parts
            return
        items: Iterator[list[int]] = ([row] for row in range(len(self._table)))
        if self._model.inspects:
            items = iter(cast("Inspector[Any]", self._model).result_rows(self._table))
        headings: dict[str, str] = {}
        for part in parts:
            headings = headings or self._headings(part["results"])
            kept = self._cells(list(islice(items, len(part["results"]))), headings)
            yield {**part, "results": list(map(self._joined, part["results"], kept))}

    def _joined(self, result: Row, kept: Row) -> Row:
        if not self._screen:
            return result | kept
        return ({self._item: result[self._item]} if self._item in result else {}) | kept | result

    def _own_columns(self) -> list[str]:
        return [name for name in self._table.names if match_key(name) not in self._model.reader_columns]

    def _worth_showing(self) -> list[str]:
        """The columns shown unasked: all of a narrow table, or the first few that the model does not read."""
        names = self._own_columns()
        if len(names) <= _MOST_SHOWN:
            return names
        read = {self._table.column_for(name) for name in self._model.input_columns()}
        return [name for name in names if name not in read][:_MOST_SHOWN]

    def _headings(self, results: Sequence[Row]) -> dict[str, str]:
        """Each kept column's heading. One that is named like a result's field becomes `input_NAME`."""
        taken = {*self._model.output_columns(), *_OCCASIONAL_FIELDS, *(name for result in results for name in result)}
        headings = {}
        for name in self._names:
            heading = name
            while heading in taken or (heading != name and heading in self._names):
                heading = f"input_{heading}"
            taken.add(heading)
            headings[name] = heading
        return headings

    def _cells(self, items: Sequence[Sequence[int]], headings: dict[str, str]) -> list[Row]:
        """For each item, the value that its rows agree on. A tile has several rows, and may fill a cell in just one."""
        rows = self._table.take([row for item in items for row in item])
        kept: list[Row] = [{} for _ in items]
        for name, heading in headings.items():
            cells = iter(rows.texts(name, verbatim=True) if self._screen else rows.as_written(name))
            for own, item in zip(kept, items, strict=True):
                values = set(islice(cells, len(item))) - {None}
                own[heading] = values.pop() if len(values) == 1 else None
        return kept
