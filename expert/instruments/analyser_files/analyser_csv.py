"""The CSV files of network analysers: blocks of numbers, with comments and headings between them.

Keysight's PNA puts a row of headings after `BEGIN CH1_DATA`. A FieldFox names its columns and their units in comments
before `BEGIN`. An ENA calls every column `Formatted Data`. Rohde & Schwarz heads them like `re:Trc1_S11`.
"""

import io
import math
import re
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from expert.errors import InputError
from expert.instruments.analyser_files.trace_columns import Column, is_frequency, sweep_of_columns
from expert.instruments.traces import SweepFile
from expert.tables.values.numbers import ascii_marks
from expert.types import Floats

_MARKS = {
    "Keysight FieldFox CSV": re.compile(r"^\W*! ?DATA[ \t]+(?!UNIT)\w.*\n(?:.*\n)*?\W*BEGIN\b", re.MULTILINE),
    "Keysight PNA CSV": re.compile(r"^\W*BEGIN CH\d+_DATA", re.MULTILINE | re.IGNORECASE),
    "Keysight ENA CSV": re.compile(r"^\W*Frequency\W+Formatted Data", re.MULTILINE | re.IGNORECASE),
    "Rohde & Schwarz CSV": re.compile(r"^\W*\w+\[\w+\]\W+(?:re|im|db|mag|ang):", re.MULTILINE | re.IGNORECASE),
    "analyser CSV": re.compile(r"\A\s*(?:![^\n]*\n\s*)+[-+.\d]+(?:[eE][-+]?\d+)?[ \t]*[,;]"),
}
_TEXT_LINE = re.compile(r"\n(?![ \t]*[-+.\d])([^\n]*)")
_STATED = re.compile(r"!\s*(DATA UNIT|FREQ UNIT|DATA)\s+(.*)")
_FRAME = re.compile(r"[!#%]|(?:BEGIN|END)\b|sep=", re.IGNORECASE)
_PADDING = " \t,;"


def analyser_format(start: str) -> str | None:
    """The name of the maker's format that a file's first lines match, if any."""
    return next((name for name, mark in _MARKS.items() if mark.search(start)), None)


def parse_analyser_csv(text: str, source: str, file_format: str) -> SweepFile:
    """The traces in an analyser's CSV file. Raises InputError, with the line, if it is damaged."""
    text = "\n" + ascii_marks(text).replace('"', "")
    blocks: list[list[Column]] = []
    for above, body, first_line in _blocks(text):
        separator = next((mark for mark in ";\t," if mark in body.partition("\n")[0].strip()), None)
        if separator == "," and re.match(r"\s*\S+ +[-+\d]", body) and ", " not in body[:200]:
            separator = None  # decimal commas, between spaces
        lines = [line.rstrip(_PADDING) for line in (body if separator == "," else body.replace(",", ".")).split("\n")]
        headings = _headings(above, separator, len(lines[0].split(separator)))
        if kept := _numeric_columns(lines, separator):
            lines = [(separator or " ").join(_picked(line.split(separator), kept)) for line in lines]
            headings = _picked(headings, kept)
        numbers = _numbers(lines, separator, source, first_line)
        if not is_frequency(headings[0]):
            raise InputError(f"{source} is a sweep over {headings[0]!r}. Save one over frequency.")
        for heading, values in zip(headings, numbers.T, strict=True):
            if is_frequency(heading):
                blocks.append([])
            blocks[-1].append(Column(heading, values))
    if not blocks:
        raise InputError(f"{source} holds no measured points. Save it again.")
    if "\nBEGIN" in text[:20_000] and not re.search(r"\nEND\b", text[-2000:]) and not text.endswith("\n"):
        raise InputError(f"{source} stops before its END, so its last number may be cut short. Save it again.")
    return sweep_of_columns(blocks, source, file_format)


def _blocks(text: str) -> Iterator[tuple[list[str], str, int]]:
    """Each run of numbers, with the lines of text above it and the number of its first line."""
    above: list[str] = []
    start = 0
    breaks = [found for found in _TEXT_LINE.finditer(text) if found[1].strip(_PADDING)]
    for end, after, line in [*((found.start(), found.end(), found[1]) for found in breaks), (len(text), 0, "")]:
        if body := text[start:end].lstrip("\n" + _PADDING):
            yield above, body, text.count("\n", 0, end - len(body))
            above = []
        above.append(line.strip(_PADDING))
        start = after


def _numeric_columns(lines: list[str], separator: str | None) -> list[int]:
    """The columns to keep if others hold no number at all, as when someone has added remarks. Else empty."""
    if len(lines) < 2 or all(map(is_finite_number, lines[0].split(separator))):
        return []
    columns = zip_longest(*(line.split(separator) for line in lines), fillvalue="")
    return [index for index, cells in enumerate(columns) if any(map(is_finite_number, cells))]


def _picked(cells: list[str], kept: list[int]) -> list[str]:
    return [cells[index] for index in kept if index < len(cells)]


def _numbers(lines: list[str], separator: str | None, source: str, first_line: int) -> Floats:
    try:
        numbers = np.loadtxt(io.StringIO("\n".join(lines)), delimiter=separator, ndmin=2, comments=None)
        if np.isfinite(numbers).all():
            return numbers
    except ValueError:
        pass
    expected = len(lines[0].split(separator))
    for number, line in enumerate(lines, start=first_line):
        cells = line.split(separator) if line else []
        if strays := [cell.strip() for cell in cells if not is_finite_number(cell)]:
            raise InputError(f"{source}, line {number}: {strays[0][:40]!r} is not a finite number. Mend the line.")
        if len(cells) not in (0, expected):
            raise InputError(
                f"{source}, line {number}: there are {len(cells)} numbers, where the first point has {expected}. "
                "Mend the line, or save the file again."
            )
    raise InputError(f"{source}: the numbers from line {first_line} on can't be read. Save the file again.")


def _headings(above: list[str], separator: str | None, count: int) -> list[str]:
    stated = {found[1]: found[2].strip() for line in above if (found := _STATED.match(line))}
    rows = [line for line in above if not _FRAME.match(line)]
    if rows and "DATA" not in stated:
        headings = [cell.strip() for cell in rows[-1].split(separator)]
    elif "DATA" in stated:
        stimulus, *names = (cell.strip() for cell in re.split(r"[,;\t]", stated["DATA"]))
        units = re.split(r"[,;\t]", stated.get("DATA UNIT", ""))
        units = units if len(units) == len(names) else units[:1] * len(names)
        headings = [f"{stimulus} {stated.get('FREQ UNIT', '')}".strip()]
        headings += [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
    else:
        headings = ["Frequency"]
    if headings == ["Frequency"] or "Formatted Data" in headings:  # these instruments always write hertz
        headings[0] += " Hz"
    return (headings + [""] * count)[:count]


def is_finite_number(word: str) -> bool:
    """Whether `word` is a number as instruments write them."""
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False
