"""A sheet or a text file as cells, before anything is known of its header."""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from expert.findings import Finding
from expert.tables.origin import LeftOut, Origin, WhyLeftOut
from expert.tables.values.cells import Cells, Rows, filled, take, texts_of
from expert.tables.values.numbers import is_gap, read_number
from expert.tables.values.quantities import is_limit, split_written
from expert.tables.values.units import unit_in_cell
from expert.types import Ints

SAMPLE_ROWS = 200
"""How many of a file's first rows show its separator, header and units."""


class GridLine:
    """One row's texts, and which of its columns are filled, hold numbers, and hold words. A gap is only filled."""

    def __init__(self, index: int, texts: Sequence[str], may_be_prose: bool = False) -> None:
        self.index, self.number = index, index + 1
        self.may_be_prose = may_be_prose
        self.texts = texts
        self.filled = [column for column, text in enumerate(texts) if text]
        self.numbers = {column for column in self.filled if looks_numeric(texts[column])}
        if self.numbers:  # with no number beside it, "<2 µm" may well be a column's name
            self.numbers |= {column for column in self.filled if is_limit(texts[column])}
        self.words = {column for column in self.filled if column not in self.numbers and not is_gap(texts[column])}

    def within(self, columns: Container[int]) -> "GridLine":
        """The line with every cell outside `columns` emptied."""
        texts = [text if column in columns else "" for column, text in enumerate(self.texts)]
        return GridLine(self.index, texts, self.may_be_prose)


@dataclass
class Grid:
    """A file's or a sheet's cells by column, before the header and the data have been found among them."""

    columns: list[Cells]
    source: str
    origin: Origin
    sheet: str | None = None
    lengths: Ints | None = None
    """In a text file, how many cells each row had before it was padded."""
    prose: Container[int] = ()
    """Rows that may be sentences, split at their own commas or spaces."""
    findings: list[Finding] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.source}, sheet {self.sheet!r}" if self.sheet else self.source

    def used_rows(self) -> Ints:
        """The indices of the rows that are not empty."""
        used = np.zeros(len(self.columns[0]) if self.columns else 0, dtype=bool)
        for cells in self.columns:
            empty = np.flatnonzero(~used)
            if len(empty):
                used[empty] = filled(take(cells, as_run(empty)))
        return np.flatnonzero(used)

    def lines(self, rows: Ints) -> list[GridLine]:
        """The rows at these indices, as texts."""
        columns = [texts_of(take(cells, as_run(rows)), verbatim=True) for cells in self.columns]
        return [
            GridLine(index, [text or "" for text in texts], index in self.prose)
            for index, *texts in zip(rows.tolist(), *columns, strict=True)
        ]

    def left_out(self, line: GridLine, reason: WhyLeftOut) -> LeftOut:
        """The record of a row that is skipped, for the reader's notes."""
        text = " | ".join(line.texts[column] for column in line.filled)
        return {"sheet": self.sheet, "row": line.number, "reason": reason, "text": text[:80]}


def transpose(rows: Iterable[Sequence[Any]]) -> list[Cells]:
    return list(zip_longest(*rows, fillvalue=""))


def as_run(rows: Ints) -> Rows:
    """Ascending rows, as a range if none is skipped: packed cells are then sliced and not copied."""
    if not len(rows):
        return range(0)
    return range(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


def looks_numeric(text: str) -> bool:
    """Whether the text is a number, perhaps with a unit or a spread. A limit such as "<0.1" is not."""
    if not math.isnan(read_number(text, ".")):
        return True
    written = None if text[:1].isalpha() else split_written(text)
    return written is not None and not written.limit and (written.has_spread or unit_in_cell(text) is not None)
