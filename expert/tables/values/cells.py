"""One column's cells: a list, a NumPy array or, for a large text file, packed strings."""

import datetime
import math
import re
import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from expert.tables.values.numbers import gaps_among, is_gap, read_number
from expert.tables.values.quantities import Quantity, clock_text, is_limit, may_be_quantity, read_quantity
from expert.types import Bools, Floats, Ints

Cells: TypeAlias = "Sequence[Any] | np.ndarray | Packed"
Rows: TypeAlias = Sequence[int] | Ints

_NUMBER_TYPES = frozenset((float, int))
_ID_SPELLING = re.compile(r"0\d+|\d+[eE]\d+|\d{16,}")
_DOTTED_ID = re.compile(r"[1-9]\d*\.\d+")


class Packed:
    """Strings in an Arrow array, at a fifth of a list's memory. Each method gives what a list would, faster."""

    def __init__(self, strings: Any) -> None:
        self._strings = strings

    def __len__(self) -> int:
        return len(self._strings)

    def tolist(self) -> list[str]:
        return self._strings.to_pylist()

    def take(self, rows: Rows) -> "Packed":
        if isinstance(rows, range) and rows.step == 1:
            return Packed(self._strings.slice(rows.start, len(rows)))
        if self._strings.num_chunks > 1:  # or else Arrow joins them anew for every take
            import pyarrow as pa

            self._strings = pa.chunked_array([self._strings.combine_chunks()])
        return Packed(self._strings.take(np.asarray(rows, dtype=np.int64)))

    def filled(self) -> Bools:
        import pyarrow.compute as pc

        return (pc.binary_length(self._strings).to_numpy() > 0) & ~pc.utf8_is_space(self._strings).to_numpy()

    def joined(self) -> str:
        import pyarrow as pa
        import pyarrow.compute as pc

        lists = (pa.ListArray.from_arrays([0, len(chunk)], chunk) for chunk in self._strings.chunks)
        return "\n".join(pc.binary_join(strings, "\n")[0].as_py() for strings in lists)

    def may_hold(self, mark: str) -> bool:
        """False if no string contains `mark`. True is not certain, since a slice shares its buffer with other rows."""
        return any(mark.encode() in bytes(chunk.buffers()[2] or b"") for chunk in self._strings.chunks)

    def levels(self) -> tuple[list[str], Ints]:
        """The distinct strings, and each row's index among them."""
        encoded = self._strings.dictionary_encode().combine_chunks()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def plain_numbers(self, decimal: str | None) -> Floats | None:
        """The cells as numbers, or None unless each is one with no space, unit or mark between thousands."""
        import pyarrow as pa
        import pyarrow.compute as pc

        strings = self._strings
        if len(strings) and strings[0].as_py()[:1].isalpha():  # Arrow tries every cell, and is slow at each that fails
            return None
        if decimal == ",":
            if self.may_hold(".") and "." in self.joined():
                return None
            strings = pc.replace_substring(strings, ",", ".")
        values, start = np.empty(len(strings)), 0
        for chunk in strings.chunks:
            try:
                values[start : start + len(chunk)] = chunk.cast(pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                return None
            start += len(chunk)
        return values


def as_list(cells: Cells) -> Sequence[Any]:
    return cells.tolist() if isinstance(cells, np.ndarray | Packed) else cells


def take(cells: Cells, rows: Rows) -> Cells:
    if isinstance(cells, Packed):
        return cells.take(rows)
    if isinstance(cells, np.ndarray):
        return cells[np.asarray(rows, dtype=np.int64)]
    return [cells[row] for row in as_list(rows)]


def filled(cells: Cells) -> Bools:
    """For each cell, whether it holds more than spaces."""
    if isinstance(cells, Packed):
        return cells.filled()
    return np.array([text_of(cell) is not None for cell in cells], dtype=bool)


def joined(cells: Cells) -> str:
    """The cells that are text, a line each, for a regular expression to search in one go."""
    if isinstance(cells, Packed):
        return cells.joined()
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        return ""
    return "\n".join([cell for cell in cells if isinstance(cell, str)])


def holds(cells: Cells, mark: str) -> bool:
    """Whether any text cell contains `mark`."""
    return not (isinstance(cells, Packed) and not cells.may_hold(mark)) and mark in joined(cells)


def text_of(cell: Any) -> str | None:
    """A cell as a spreadsheet shows it, or None if it is empty."""
    if isinstance(cell, str):
        return cell.strip() or None
    if isinstance(cell, float):
        return None if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, list | tuple | dict):
        return reprlib.repr(cell)
    if isinstance(cell, datetime.timedelta):
        return clock_text(cell)
    return None if cell is None else str(cell)


def texts_of(cells: Cells, verbatim: bool = False) -> list[str | None]:
    """Each cell's text without outer spaces. None if it is empty or, unless `verbatim`, says a value is missing."""
    if isinstance(cells, Packed):
        levels, indices = cells.levels()
        return np.array(texts_of(levels, verbatim), dtype=object)[indices].tolist()
    texts = [cell.strip() or None if type(cell) is str else text_of(cell) for cell in as_list(cells)]
    if verbatim:
        return texts
    gaps = gaps_among(texts)
    if gaps and "+" in texts:
        gaps -= {"-", "−", "–"}  # the low level of a designed experiment
    return [None if text in gaps else text for text in texts] if gaps else texts


def numbers_of(cells: Cells, decimal: str | None = None, unit: str | None = None) -> tuple[Floats, list[int]]:
    """The cells as numbers, and the rows that hold no finite number, which are NaN."""
    values = None
    if isinstance(cells, Packed):
        values = cells.plain_numbers(decimal)
        if values is None:
            levels, indices = cells.levels()
            values = numbers_of(levels, decimal, unit)[0][indices]
    elif isinstance(cells, np.ndarray):
        values = cells.astype(np.float64) if cells.ndim == 1 and cells.dtype.kind in "fiu" else None
    elif _NUMBER_TYPES.issuperset(map(type, cells)) and _all_finite(cells):
        return np.array(cells, dtype=np.float64), []
    if values is None:
        listed = [read_number(cell, decimal, unit) for cell in as_list(cells)]
        return np.array(listed, dtype=np.float64), [row for row, value in enumerate(listed) if math.isnan(value)]
    bad = np.flatnonzero(~np.isfinite(values))
    values[bad] = np.nan
    return values, bad.tolist()


def quantities_among(
    cells: Cells, rows: list[int], decimal: str | None, unit: str | None, name: str, is_own_unit: bool
) -> dict[int, Quantity]:
    """By row, what `read_quantity` finds in those of `rows` that say more than a number."""
    texts = texts_of(cells if len(rows) == len(cells) else take(cells, rows), verbatim=True)
    distinct = {text for text in texts if text and may_be_quantity(text)}
    read = {text: read_quantity(text, decimal, unit, name, is_own_unit=is_own_unit) for text in distinct}
    if not any(read.values()):
        return {}
    return {row: quantity for row, text in zip(rows, texts, strict=True) if (quantity := read.get(text or ""))}


def _all_finite(numbers: Sequence[float]) -> bool:
    try:
        return math.isfinite(sum(numbers, 0.0))
    except OverflowError:
        return False


def holds_quantities(cells: Cells, values: Floats, bad: list[int]) -> bool:
    """Whether the cells that hold no number are gaps and typos, rather than the levels of a text factor."""
    n_numbers = len(values) - len(bad)
    if not n_numbers or _only_limits(cells, values):
        return False
    if not bad:
        return True
    words = Counter(filter(None, texts_of(take(cells, bad))))
    if words.total() > n_numbers:
        return False
    # In "1, 2, auto, 1, 2, auto" the word is as much a level as the numbers are.
    levels = len(np.unique(values[~np.isnan(values)]))
    return not (levels <= 5 and any(count >= max(3, n_numbers / levels / 2) for count in words.values()))


def _only_limits(cells: Cells, values: Floats) -> bool:
    """Whether every number is a limit, in which case "<10" and ">20" are the names of classes."""
    rows = np.flatnonzero(~np.isnan(values))
    return all(is_limit(text or "") for some in (rows[:1], rows) for text in texts_of(take(cells, some)))


def canonical(cells: Cells, values: Floats, bad: list[int], quantities: Mapping[int, Quantity]) -> list[Any]:
    """Plain JSON values that don't depend on how the file was saved. A limit and a time stay text."""
    if not holds_quantities(cells, values, bad):
        return texts_of(cells, verbatim=True)
    whole = (values == np.trunc(values)) & (np.abs(values) < 1e15)
    if whole.all():
        plain: list[Any] = values.astype(np.int64).tolist()
    else:
        plain = values.tolist()
        for row in np.flatnonzero(whole).tolist():
            plain[row] = int(plain[row])
    for row, text in zip(bad, texts_of(take(cells, bad), verbatim=True) if bad else (), strict=True):
        plain[row] = None if is_gap(text or "") else text
    may_be_ids = np.flatnonzero((values >= 1) | (values == 0))
    texts = texts_of(take(cells, may_be_ids), verbatim=True) if len(may_be_ids) else []
    if ids := _ids(set(filter(None, texts))):
        for row, text in zip(may_be_ids.tolist(), texts, strict=True):
            plain[row] = text if text in ids else plain[row]
    kept = [row for row, quantity in quantities.items() if quantity.kind in ("limit", "clock")]
    for row, text in zip(kept, texts_of(take(cells, kept)) if kept else (), strict=True):
        side = quantities[row].side
        plain[row] = f"{'<' if side < 0 else '>'}{plain[row]}" if side else text
    return plain


def _ids(texts: set[str]) -> set[str]:
    """The texts that would lose something as numbers: 007, 1e5, a long serial number, lot 1.10 beside lot 1.1."""
    ids = set(filter(_ID_SPELLING.fullmatch, texts))
    for text in texts:
        if text.endswith("0") and (short := text.rstrip("0")) in texts and _DOTTED_ID.fullmatch(short):
            ids.add(text)
    return ids
