"""How a file spells its numbers: which mark is the decimal one, and what unit stands beside them."""

import math
import re
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from itertools import islice

from expert.errors import InputError
from expert.findings import Finding, note
from expert.tables.files.grid import SAMPLE_ROWS
from expert.tables.options import DECIMAL_MARKS
from expert.tables.origin import Origin
from expert.tables.table import Table
from expert.tables.values.cells import holds, joined
from expert.tables.values.clocks import are_times, unit_of_format
from expert.tables.values.names import unit_at_end
from expert.tables.values.numbers import DOUBTFUL, ascii_marks, read_number
from expert.tables.values.quantities import is_clock_text, split_written
from expert.tables.values.scales import SAME, conversion
from expert.tables.values.units import unit_in_cell, units_differ

_OTHER = {".": ",", ",": "."}
_ENOUGH_VOTES = 1_000
_SPREAD = re.compile(r"±|\+/?-")
_BESIDE_NUMBER = re.compile(r"^ *[<>≤≥]=?|(?<=\d) +[^\d\s].*$|(?<=\d)[^\W\d]+$", re.MULTILINE)


def settle(table: Table, decimal: str | None) -> Table:
    """The table with each column's unit and decimal mark settled. `decimal` is the user's option."""
    units, findings = dict(table.units), list(table.findings)
    head = table.take(range(min(len(table), SAMPLE_ROWS)))
    typed = {name: texts for name in table.names if (texts := _more_than_numbers(head, name))}
    for name, texts in typed.items():
        if unit := _unit_of_times(table, name, texts):
            units[name] = unit
        elif unit := _unit_beside_numbers(table, name, texts):
            units[name] = unit
            if unit in map(unit_in_cell, texts):
                message = f"The numbers in {name!r} were read without the {unit!r} beside them."
                findings.append(note("unit_in_cells", message, column=name, unit=unit))
            if len(set(map(unit_in_cell, texts)) - {None}) > 1 and any(map(_is_plain, texts)):
                message = f"{name!r} has several units. Its numbers that have none were taken to be in {unit}."
                findings.append(note("mixed_units", message, column=name, unit=unit))
    if decimal:
        decimals = dict.fromkeys(table.names, DECIMAL_MARKS.get(decimal, decimal))
    else:
        decimals = _decimal_marks(table, units, findings, typed)
    columns = {name: table.cells(name) for name in table.names}
    origin = replace(table.origin, decimals=decimals)
    settled = Table(columns, table.source, table.row_numbers, units, origin=origin, findings=findings)
    head = settled.take(range(len(head)))
    for name in typed:
        head.values(name)  # which notes how such cells are read, before anyone asks for the column
    return settled


def _more_than_numbers(head: Table, name: str) -> list[str]:
    """The column's filled cells, if any of them may be a time, or a number with something beside it."""
    texts = list(filter(None, head.texts(name)))
    odd = (text for text in texts if not text[0].isalpha() and not _is_plain(text))
    return texts if any(is_clock_text(text) or split_written(text) for text in odd) else []


def _is_plain(text: str) -> bool:
    return not math.isnan(read_number(text, "."))


def _unit_of_times(table: Table, name: str, texts: list[str]) -> str | None:
    """The unit of a column that holds cells like 1:30."""
    if not any(map(is_clock_text, texts)):
        return None
    if unit := unit_of_format(table.units.get(name, name)):
        return unit
    stated = table.unit(name) or unit_at_end(name)[1]
    if conversion(stated, "s"):
        return stated
    beside = {text: unit for text in texts if conversion(unit := unit_in_cell(text), "s")}
    others = [text for text in texts if text not in beside]
    if table.unit(name) or not (are_times(name, others) or 2 * len(others) <= len(texts)):
        return None
    return "min" if any(conversion(unit, "s") == SAME for unit in beside.values()) else "h"


def _unit_beside_numbers(table: Table, name: str, texts: list[str]) -> str | None:
    """The unit that the header gives, if the cells can be converted to it, or else that of most cells."""
    units = Counter(filter(None, map(unit_in_cell, texts)))
    if 2 * units.total() <= len(texts):
        return None
    unit, stated = units.most_common(1)[0][0], table.unit(name) or unit_at_end(name)[1]
    contradicts = table.unit(name) and units[unit] == len(texts)  # then either may be the mistake
    if conversion(unit, stated) not in (None, SAME) and not contradicts:
        return stated
    if units_differ(unit, table.unit(name)):
        raise InputError(
            f"{table.source}: the header of {name!r} says {table.unit(name)}, but its cells say {unit}. Correct one.",
            name,
        )
    return unit


def _decimal_marks(table: Table, units: dict[str, str], found: list[Finding], typed: Container[str]) -> dict[str, str]:
    """Each column's decimal mark. Unambiguous numbers, such as 0,5 or 1,234.5, vote on the ambiguous ones."""
    separator = table.origin.separator
    if separator == "," and not any(holds(table.cells(name), ",") for name in table.names):
        return {}
    votes = {name: _votes(_bare_numbers(table, name, units, typed)) for name in table.names}
    overall = sum(votes.values(), Counter[str]())
    usual = _winner(overall)
    # A point stands between thousands only in a file that surely has decimal commas.
    sure = usual != "," or separator == ";" or (separator != "," and overall[","] > 1)
    decimals = {}
    for name in table.names:
        mark = usual
        if doubtful := _first_doubtful(_bare_numbers(table, name, units, typed), unless=usual):
            number, shown = doubtful.groups()
            if _winner(votes[name]) == shown and votes[name][shown] > 1:
                mark = shown
            elif not overall and shown == "." and separator != ";":
                mark = None  # as in an argument: 1.234 is a decimal, and a 1,234 among such is a bad cell
            elif Table({name: table.cells(name)}, units=units, origin=Origin(decimals={name: shown})).is_numeric(name):
                if usual is None or not sure:
                    raise _undecided(table, name, number)
                whole = number.replace(shown, "")
                text = f"{number} in {name!r} was read as {whole}, going by the file's other numbers."
                found.append(note("thousands_mark", text, remedy="--decimal overrides that.", column=name, cell=number))
        if mark:
            decimals[name] = mark
    return decimals


def _bare_numbers(table: Table, name: str, units: dict[str, str], typed: Container[str]) -> str:
    """The column's numbers, a line each, without what stands beside them."""
    text = joined(table.cells(name))
    text = ascii_marks(text.replace(units[name], "") if name in units else text)
    return _BESIDE_NUMBER.sub("", _SPREAD.sub("\n", text)) if name in typed else text


def _votes(text: str) -> Counter[str]:
    votes = Counter[str]()
    for mark in sorted(_OTHER, key=lambda mark: mark not in text):
        other = _OTHER[mark]
        fraction = rf"(?!{DOUBTFUL} *$)[+-]?(?:\d[\d{other}' ]{{0,30}})?[{mark}]\d+(?:[eE][+-]?\d+)?"
        millions = rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}"
        if mark in text or re.search(rf"[{other}]\d{{3}}[{other}]", text):
            found = re.finditer(rf"^ *(?:{fraction}|{millions}) *$", text, re.MULTILINE)
            votes[mark] = sum(1 for _ in islice(found, _ENOUGH_VOTES))
        if votes[mark] == _ENOUGH_VOTES and other not in text:
            break
    return +votes


def _winner(votes: Counter[str]) -> str | None:
    """The mark that leads by four to one, so that a typo can't overturn a file."""
    return next((mark for mark, other in _OTHER.items() if votes[mark] >= max(1, 4 * votes[other])), None)


def _first_doubtful(text: str, unless: str | None) -> re.Match[str] | None:
    """The first number like 1,234 whose mark is not `unless`. Its groups are the number and the mark."""
    if not any(mark in text for mark in _OTHER if mark != unless):
        return None
    found = re.finditer(rf"^ *({DOUBTFUL}) *$", text, re.MULTILINE)
    return next((number for number in found if number[2] != unless), None)


def _undecided(table: Table, name: str, number: str) -> InputError:
    row = next((row for row, text in enumerate(table.texts(name)) if number in ascii_marks(text or "")), 0)
    return InputError(
        f"{table.where(row, name)}: {number!r} could be {number.replace(',', '.')} or {re.sub('[.,]', '', number)}, "
        "and the rest of the file doesn't settle it.",
        "decimal",
        code="ambiguous_decimal",
        remedy="Give --decimal comma or --decimal point.",
        column=name,
    )
