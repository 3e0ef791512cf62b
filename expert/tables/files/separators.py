"""Which character separates the cells of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from expert.tables.files.grid import looks_numeric
from expert.tables.values.units import unit_in_name

NONE = "\0"
"""The separator of a file with one column. Decoding has made sure that it never occurs."""

# Where two fit equally, the earlier wins: "25;0,05" has a decimal comma, and "25 0,05" too.
_MARKS = ("\t", ";", "|", ",")
_WIDE_GAP = re.compile(r"\s{2,}|\t")


class _SeparatorScore(NamedTuple):
    numbers: int
    regular_rows: int
    has_header: bool
    separator: str


def split_lines(lines: Iterable[str], separator: str, sample: list[str]) -> Iterator[list[str]]:
    """The cells of each row. A space as the separator stands for any run of spaces and tabs."""
    if separator == " ":
        width = _modal_width([len(line.split()) for line in sample if line.strip()])
        lines = (_single_spaced(line, width) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _single_spaced(line: str, width: int) -> str:
    """The line with spaces for tabs. In aligned columns, a cell with a space in it ("Fly ash") is quoted."""
    line = line.strip().removeprefix("# ").lstrip()
    if len(line.split()) > width and '"' not in line and len(cells := _WIDE_GAP.split(line)) == width:
        return " ".join(f'"{cell}"' for cell in cells) + "\n"
    return line.replace("\t", " ") + "\n"


def _modal_width(widths: list[int]) -> int:
    """The commonest width among the lower half of the rows, since titles are at the top."""
    counts = Counter(widths[len(widths) // 2 :] if len(widths) > 10 else widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def find_separator(sample: list[str]) -> str:
    """The separator that yields the most numbers from the first lines, and then the most rows of one length."""
    lines = [line for line in sample if line.strip()]
    if not lines or _is_one_column(lines):
        return NONE
    fits = [fit for mark in _MARKS if (fit := _score(lines, mark))]
    # Commas also stand inside numbers and names, so they give way to a mark that cuts every line alike.
    if any(fit.separator != "," and fit.numbers and fit.regular_rows == len(lines) for fit in fits):
        fits = [fit for fit in fits if fit.separator != ","]
    best = max(fits, key=lambda fit: fit[:2], default=None)
    spaces = _score(lines, " ")
    if best is None:
        return " " if spaces and (spaces.numbers or len(lines) == 1) else NONE
    return " " if spaces and _spaces_fit_better(spaces, best) else best.separator


def _spaces_fit_better(spaces: _SeparatorScore, mark: _SeparatorScore) -> bool:
    """Whether spaces beat the best mark. They also stand between words and thousands, so they need a clear lead."""
    if mark.separator == ",":
        return spaces[:2] >= mark[:2] and spaces.numbers > (2 * mark.numbers if mark.has_header else 0)
    return mark.separator == "\t" and spaces.numbers > mark.numbers and spaces.regular_rows > mark.regular_rows


def prose_lines(sample: list[str], separator: str) -> set[int]:
    """The lines that may be sentences. A space follows each of their commas, unlike in the rows of data."""
    if separator == " ":
        return set(range(len(sample)))
    spaced = {n for n, line in enumerate(sample) if 0 < line.count(separator) == line.count(separator + " ")}
    return spaced if 2 * len(spaced) < sum(separator in line for line in sample) else set()


def _is_one_column(lines: list[str]) -> bool:
    """Whether the lines are one name above numbers, which may have decimal commas."""
    name, *values = (line.strip() for line in lines)
    if looks_numeric(name) or re.search(r"[\t;|]", name) or ("," in name and not (", " in name and unit_in_name(name))):
        return False
    numbers = [value for value in values if looks_numeric(value) and (" " not in value or " " not in name)]
    return 2 * len(numbers) > len(values) and not any(re.search(r"[\t;|]|[.,].{0,30},", value) for value in values)


def _score(lines: list[str], separator: str) -> _SeparatorScore | None:
    try:
        rows = list(split_lines(lines, separator, lines))
    except csv.Error:
        return None
    width = _modal_width([len(row) for row in rows])
    split = [[cell.strip() for cell in row] for row in rows if len(row) > 1]
    numbers = [sum(map(looks_numeric, row)) for row in split]
    if width < 2 and not any(len(row) == count for row, count in zip(split, numbers, strict=True)):
        return None
    has_header = any(len(row) >= width and 2 * count < len(row) for row, count in zip(split[:1], numbers, strict=False))
    return _SeparatorScore(sum(numbers), sum(len(row) == width for row in split), has_header, separator)
