"""Reading a retraining's new rows as batches, and the rows that the engineer withdraws."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from expert.errors import ExpertError, InputError
from expert.findings import Finding, note, warning
from expert.journal.production.runs import WITHDRAWN
from expert.tables import ReadOptions, Table
from expert.types import Row
from expert_training.fitting.columns import left_out_findings
from expert_training.pipelines import read_rows
from expert_training.recipe import BUILTIN, Recipe
from expert_training.retraining.planning.arrival import by_date
from expert_training.retraining.schema import INSPECTION_ID, Item, Schema, signature
from expert_training.retraining.task import DataBatch

_JOURNAL = "the journal"


@dataclass(frozen=True)
class RetrainingRequest:
    """The arguments of `retrain`, whose docstring explains them."""

    data: Sequence[Any] = ()
    withdraw: Sequence[Any] = ()
    confirmed: Callable[[str], list[Row]] | None = None
    read: ReadOptions | None = None
    labels: str | None = None
    process_changed: bool = False
    dry_run: bool = False

    @property
    def reconsiders(self) -> bool:
        """Whether a change of process is declared with no new file, so that what was last refused is judged again."""
        return self.process_changed and not self.data


@dataclass
class BatchReader:
    """Reads each source of rows for one model, and appends to `findings`."""

    request: RetrainingRequest
    recipe: Recipe
    schema: Schema
    findings: list[Finding]
    withdrawn_ids: set[str] = field(default_factory=set)
    """The `inspection_id` of each run that a journal, or its export, marks as withdrawn."""

    def source_file(self) -> DataBatch | None:
        """The rows of the recipe's own file. If that has gone or has other columns, warn and return None."""
        if self.recipe.data is None or self.recipe.data.startswith(BUILTIN):
            return None
        try:
            return self._batch(read_rows(self.recipe), in_source=True)
        except ExpertError as error:
            message = f"The recipe's own file was passed over. {error.message}"
            self.findings.append(warning("source_file_skipped", message, remedy=error.remedy, file=self.recipe.data))
            return None

    def given(self) -> Iterator[DataBatch]:
        """A batch for each of the request's `data`. Raises InputError for one that can't be used."""
        for rows in self.request.data:
            table = self._read(rows, self.request.labels)
            batch = self._batch(table, required=True)
            self.findings += table.findings
            if unused := self.schema.unused(table):
                message = f"{table.source}: the model does not use {', '.join(map(repr, unused))}."
                remedy = "Only `expert train` changes a model's columns."
                self.findings.append(note("columns_unused", message, remedy=remedy, columns=unused))
            yield batch

    def journal(self) -> DataBatch | None:
        """The inspections whose label has been confirmed, or the runs whose results have been measured."""
        if not (rows := self.request.confirmed(self.recipe.name) if self.request.confirmed else []):
            return None
        # Stations may spell the columns differently, or send another form of S.
        by_columns: dict[frozenset[str], list[Row]] = {}
        for row in rows:
            by_columns.setdefault(frozenset(row), []).append(row)
        recorded = {row.get(INSPECTION_ID): number for number, row in enumerate(rows)}
        placed: list[tuple[int, Item]] = []
        for alike in by_columns.values():
            try:
                items = self._batch(Table.from_rows(alike, _JOURNAL)).items
            except InputError as error:  # as after a change of columns
                message = f"{len(alike)} rows of the journal were passed over. {error.message}"
                self.findings.append(warning("journal_rows_skipped", message, remedy=error.remedy, count=len(alike)))
                continue
            # Their own dates order them within the places that they have among the rest.
            places = sorted(recorded.get(item.rows[0].get(INSPECTION_ID), 0) for item in items)
            placed += zip(places, items, strict=True)
        ordered = {item.key: item for _, item in sorted(placed, key=lambda pair: pair[0])}
        return DataBatch(_JOURNAL, list(ordered.values()), is_journal=True, is_chronological=True)

    def withdrawals(self, items: Sequence[Item]) -> Iterator[str]:
        """The keys of the items that match a withdrawn row, in whichever of the model's columns it has."""
        keys_by = cache(partial(_keys_by_signature, items))
        for rows in self.request.withdraw:
            table = self._read(rows, None)
            columns = self.schema.cells(table)[0]
            if self.schema.inputs[-1] in columns:  # a name may have been used again, the measurements not
                columns.pop(self.schema.name_column, None)
            if not columns:
                raise InputError(f"{table.source} has none of the model's columns. Give the rows to withdraw.")
            unmatched = []
            for index in range(len(table)):
                row = {name: cells[index] for name, cells in columns.items() if cells[index] is not None}
                names = (INSPECTION_ID,) if INSPECTION_ID in row else tuple(row)
                matches = keys_by(names).get(signature(row, names), set()) if names else set()
                if self.schema.name_column in names and len(matches) > 1:
                    raise InputError(f"{table.where(index)}: several tiles have this name. Give the tile's four rows.")
                unmatched += [] if matches else [table.where(index)]
                yield from matches
            if len(unmatched) == len(table):
                raise InputError(f"No row of {table.source} is among the model's rows, so none was withdrawn.")
            for place in unmatched[:5]:
                message = f"{place} is not among the model's rows."
                self.findings.append(warning("withdrawal_unmatched", message, place=place))

    def _read(self, rows: Any, labels: str | None) -> Table:
        read = self.request.read
        if read is None or not read.model_fields_set:
            # The recipe's options suit another file of its kind, apart from where that one ended.
            alike = isinstance(rows, str | os.PathLike) and Path(rows).suffix == Path(self.recipe.data or "").suffix
            read = self.recipe.read.model_copy(update={"last_row": None}) if alike else ReadOptions()
        return read_rows(self.recipe.model_copy(update={"read": read, "labels": labels}), rows)

    def _batch(self, table: Table, *, in_source: bool = False, required: bool = False) -> DataBatch:
        if table.has(INSPECTION_ID) and table.has(WITHDRAWN):
            marks, ids = table.texts(WITHDRAWN), table.texts(INSPECTION_ID, verbatim=True)
            self.withdrawn_ids |= {each for each, mark in zip(ids, marks, strict=True) if each and mark == "yes"}
            table = table.take([row for row, mark in enumerate(marks) if mark != "yes"])
        items, problems = self.schema.read(table, in_source=in_source)
        if required and problems and not items:
            raise InputError(f"{table.source} has no row that can be used. The first fault: {problems[min(problems)]}")
        self.findings += left_out_findings(table, problems)
        dated = by_date(table, self.schema, items)
        return DataBatch(table.source, dated or items, is_chronological=dated is not None)


def _keys_by_signature(items: Sequence[Item], names: Sequence[str]) -> dict[tuple[str, ...], set[str]]:
    keys: dict[tuple[str, ...], set[str]] = {}
    for item in items:
        for row in item.rows:
            keys.setdefault(signature(row, names), set()).add(item.key)
    return keys
