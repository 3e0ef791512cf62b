"""How a file spells its numbers: which mark is the decimal one, and what unit stands beside them."""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice

from expert.errors import InputError
from expert.tables.cells import holds, holds_quantities, joined, numbers_of, take, texts_of
from expert.tables.grid import SAMPLE_ROWS
from expert.tables.numbers import DOUBTFUL, ascii_marks
from expert.tables.options import DECIMAL_MARKS
from expert.tables.table import Table
from expert.tables.units import unit_in_cell, units_differ

_OTHER = {".": ",", ",": "."}
_ENOUGH_VOTES = 1_000


def settle(table: Table, decimal: str | None) -> Table:
    """The table with each column's unit and decimal mark settled. `decimal` is the user's option."""
    units, notes = dict(table.units), list(table.notes)
    for name in table.names:
        if unit := _unit_beside_numbers(table, name):
            units[name] = unit
            notes.append(f"The numbers in {name!r} were read without the {unit!r} beside them.")
    if decimal:
        decimals = dict.fromkeys(table.names, DECIMAL_MARKS.get(decimal, decimal))
    else:
        decimals = _decimal_marks(table, units, notes)
    columns = {name: table.cells(name) for name in table.names}
    return Table(columns, table.source, table.row_numbers, units, notes, replace(table.origin, decimals=decimals))


def _unit_beside_numbers(table: Table, name: str) -> str | None:
    texts = list(filter(None, texts_of(take(table.cells(name), range(min(len(table), SAMPLE_ROWS))))))
    units = Counter(filter(None, map(unit_in_cell, texts)))
    if 2 * units.total() <= len(texts):
        return None
    unit = units.most_common(1)[0][0]
    if units_differ(unit, table.unit(name)):
        raise InputError(
            f"{table.source}: the header of {name!r} says {table.unit(name)}, but its cells say {unit}. Correct one.",
            name,
        )
    return unit


def _decimal_marks(table: Table, units: dict[str, str], notes: list[str]) -> dict[str, str]:
    """Numbers that can be read one way only, such as 0,5 or 1,234.5, vote on those that can be read two ways."""
    separator = table.origin.separator
    if separator == "," and not any(holds(table.cells(name), ",") for name in table.names):
        return {}
    votes = {name: _votes(_text(table, name, units)) for name in table.names}
    overall = sum(votes.values(), Counter[str]())
    usual = _winner(overall)
    # A point stands between thousands only in a file that surely has decimal commas.
    sure = usual != "," or separator == ";" or (separator != "," and overall[","] > 1)
    decimals = {}
    for name in table.names:
        mark = usual
        if doubtful := _first_doubtful(_text(table, name, units), unless=usual):
            shown = doubtful[2]
            if _winner(votes[name]) == shown and votes[name][shown] > 1:
                mark = shown
            elif not overall and shown == "." and separator != ";":
                mark = None  # as in an argument: 1.234 is a decimal, and a 1,234 among such is a bad cell
            elif holds_quantities(table.cells(name), *numbers_of(table.cells(name), shown, units.get(name))):
                if usual is None or not sure:
                    raise _undecided(table, name, doubtful[1])
                notes.append(
                    f"{doubtful[1]} in {name!r} was read as {doubtful[1].replace(shown, '')}, "
                    "going by the file's other numbers. --decimal overrides that."
                )
        if mark:
            decimals[name] = mark
    return decimals


def _text(table: Table, name: str, units: dict[str, str]) -> str:
    text = joined(table.cells(name))
    return ascii_marks(text.replace(units[name], "") if name in units else text)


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
    row = next((row for row, text in enumerate(table.texts(name)) if ascii_marks(text or "").startswith(number)), 0)
    return InputError(
        f"{table.where(row, name)}: {number!r} could be {number.replace(',', '.')} or {re.sub('[.,]', '', number)}, "
        "and the rest of the file doesn't settle it. Give --decimal comma or --decimal point.",
        "decimal",
    )
