"""How a file was read, for a user to look over before training on it."""

from collections.abc import Sequence

import numpy as np
from typing_extensions import TypedDict

from expert.errors import InputError
from expert.findings import Notes, as_notes
from expert.tables.options import DECIMAL_MARKS, SEPARATORS
from expert.tables.origin import LeftOut
from expert.tables.roles import ColumnRole, assign_roles
from expert.tables.table import Table
from expert.tables.values.cells import holds_quantities, take, texts_of
from expert.types import Problems

PREVIEW_ROWS = 10
MOST_BAD_CELLS = 1_000
_MOST_LEVELS = 20


class ColumnSummary(TypedDict):
    name: str
    unit: str | None
    type: str
    """number, text or empty."""
    missing: int
    not_numbers: int
    low: float | None
    high: float | None
    distinct: int
    levels: list[str]
    """A text column's first few values."""


class BadCell(TypedDict):
    row: int
    column: str
    message: str


class Description(Notes):
    source: str
    format: str
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int | None
    sheets: list[str]
    sheets_read: list[str]
    rows: int
    columns: list[ColumnSummary]
    roles: dict[str, ColumnRole]
    not_inputs: dict[str, str]
    """The columns that are neither settings nor results, each with the reason."""
    left_out: list[LeftOut]
    bad_cell_count: int
    bad_cells: list[BadCell]
    """The first of the cells that would keep a row out of a training that uses their column."""
    preview: list[dict[str, int | float | str | None]]


def describe(table: Table, outputs: Sequence[str] = (), label: str | None = None) -> Description:
    """How a table was read, and each column's role.

    What is to be predicted bears on the other columns' roles: a surrogate's `outputs`, or a classifier's `label`.
    """
    if outputs and label:
        raise InputError("Give `outputs` for a surrogate or `label` for a classifier, but not both.", "label")
    targets = [table.find(label)] if label else table.find_all(outputs)
    origin, roles = table.origin, assign_roles(table, targets, process=not label)
    columns, faults = [], []
    for name in table.names:
        summary, problems = _summarise(table, name)
        columns.append(summary)
        faults += [(row, name, message) for row, message in problems.items()]
    marks = [word for word, mark in DECIMAL_MARKS.items() if mark in origin.decimals.values()]
    separators = {mark: word for word, mark in SEPARATORS.items()}
    return {
        "source": table.source,
        "format": origin.format,
        "encoding": origin.encoding,
        "separator": origin.separator and separators.get(origin.separator, origin.separator),
        "decimal": " and ".join(marks) or ("point" if origin.format == "text" else None),
        "header_row": origin.header_row,
        "sheets": list(origin.sheets),
        "sheets_read": list(origin.sheets_read),
        "rows": len(table),
        "columns": columns,
        "roles": roles,
        "not_inputs": {
            name: role["reason"] for name, role in roles.items() if role["role"] not in ("setting", "result")
        },
        "left_out": list(origin.left_out),
        "bad_cell_count": sum(column["missing"] + column["not_numbers"] for column in columns if column["distinct"]),
        "bad_cells": [
            {"row": table.row_numbers[row], "column": name, "message": message}
            for row, name, message in sorted(faults, key=lambda fault: fault[0])[:MOST_BAD_CELLS]
        ],
        **as_notes(table.findings),
        "preview": table.take(range(min(len(table), PREVIEW_ROWS))).to_rows(),
    }


def _summarise(table: Table, name: str) -> tuple[ColumnSummary, Problems]:
    """A column's summary, and the problems of its first bad cells."""
    unit, (values, bad) = table.unit(name), table.values(name)
    summary = ColumnSummary(
        name=name, unit=unit, type="number", missing=0, not_numbers=0, low=None, high=None, distinct=0, levels=[]
    )
    if holds_quantities(table.cells(name), values, bad):
        known = np.unique(np.delete(values, bad))
        summary["low"], summary["high"], summary["distinct"] = float(known[0]), float(known[-1]), len(known)
        summary["missing"] = texts_of(take(table.cells(name), bad)).count(None) if bad else 0
        summary["not_numbers"] = len(bad) - summary["missing"]
        first = bad[:MOST_BAD_CELLS]
        return summary, dict(zip(first, table.take(first).numbers(name)[1].values(), strict=True)) if bad else {}
    texts = table.texts(name)
    levels = list(dict.fromkeys(filter(None, texts)))
    summary["type"], summary["missing"] = "text" if levels else "empty", texts.count(None)
    summary["distinct"], summary["levels"] = len(levels), levels[:_MOST_LEVELS]
    gaps = [row for row, text in enumerate(texts) if text is None] if levels and summary["missing"] else []
    return summary, {row: f"{table.where(row, name)}: the value is missing" for row in gaps[:MOST_BAD_CELLS]}
