"""Units in a column's name, in a row below the header, or beside each number."""

import re
import unicodedata

from expert.tables.values.numbers import is_gap
from expert.tables.values.quantities import seconds_in_parts, split_written
from expert.tables.values.scales import SAME, conversion, scale_of, with_degree_sign

_SAME_AS = {
    "sec": "s", "hr": "h", "hours": "h", "days": "day", "deg": "°", "degc": "°c", "degf": "°f", "micron": "um",
    "microns": "um", "metres": "m", "meters": "m", "per": "/", "second": "s", "seconds": "s", "minutes": "min",
    "degrees": "°", "percent": "%",
    "м": "m", "мм": "mm", "см": "cm", "мкм": "um", "нм": "nm", "с": "s", "мс": "ms", "мин": "min", "ч": "h",
    "сут": "day", "г": "g", "кг": "kg", "мг": "mg", "л": "l", "мл": "ml", "а": "a", "ма": "ma", "в": "v", "кв": "kv",
    "вт": "w", "квт": "kw", "дж": "j", "н": "n", "кн": "kn", "па": "pa", "кпа": "kpa", "мпа": "mpa", "гпа": "gpa",
    "бар": "bar", "гц": "hz", "кгц": "khz", "мгц": "mhz", "ггц": "ghz", "ом": "ohm", "ω": "ohm", "дб": "db",
    "град": "°", "°с": "°c", "об": "rev", "шт": "pcs", "к": "k",
}  # fmt: skip
_SYMBOL = re.compile(
    r"[numcdkg]?(?:m|g|s|a|v|w|j|n|l|pa|hz|ohm|mol|bar|rad)|k|h|min|day|rev|rpm|°[cf]?|(?:wt|vol|at)?%|ppm|dbm?|in|ft"
    r"|lb|psi|atm|torr|hv|hb|hrc|pcs|sccm|slm|slpm|mils?|gal|oz|tons?"
)
_WORD = re.compile(r"[^\s/*·⋅^\d.-]+")
_SUFFIX = re.compile(r"[(（]([^()（）]*)[)）]$|\[([^\[\]]*)\]$|,([^,]*)$")
_LONGEST = 24


def is_unit(text: str) -> bool:
    """Whether the text reads as a unit, such as "m/s", and not as a label."""
    if len(text) > _LONGEST or is_gap(text):
        return False
    if len(text) > 1 and not text[-1].isdigit() and scale_of(text):  # "C" and "F2" are more likely labels
        return True
    symbols = _WORD.findall(_canonical(text))
    return bool(symbols) and all(map(_SYMBOL.fullmatch, symbols)) and (not text[0].isdigit() or text[:2] == "1/")


def units_differ(one: str | None, other: str | None) -> bool:
    """Whether both are known units, and surely not the same."""
    if not one or not other:
        return False
    if scale_of(one) and scale_of(other):
        return conversion(one, other) != SAME
    return is_unit(one) and is_unit(other) and not same_spelling(one, other)


def same_spelling(one: str, other: str) -> bool:
    """Whether two units are the same but for letter case, punctuation and language."""
    return len({"".join(_WORD.findall(_canonical(unit))).replace("revmin", "rpm") for unit in (one, other)}) == 1


def split_suffix(name: str) -> tuple[str, str]:
    """Split "Feed, m/s", "Feed (m/s)" or "Feed [m/s]" into "Feed" and "m/s". The suffix need not be a unit."""
    suffix = _SUFFIX.search(name, 1)
    return (name[: suffix.start()].strip(), suffix[suffix.lastindex or 0].strip()) if suffix else (name, "")


def unit_in_name(name: str) -> str | None:
    """The unit at the end of a column's name, as in "Feed (m/s)", if there is one."""
    suffix = split_suffix(name)[1]
    return suffix if is_unit(suffix) else None


def unit_in_cell(text: str) -> str | None:
    """The unit of "0.27 m/s", "12%", "<0.1 ppm" or "2h". "12A" is more likely an id."""
    written = None if text[:1].isalpha() else split_written(text)
    if not written or not (unit := written.unit):
        return None
    if not is_unit(unit):
        return "min" if seconds_in_parts(text) else None
    is_id = len(unit) == 1 and unit.isalpha() and unit not in "hs" and text[-2:-1].isdigit()
    return None if is_id else unit


def fold(text: str) -> str:
    """The text in lower case and in normal form, so that µm, μm and um are equal, and so are m² and m2."""
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")


def _canonical(unit: str) -> str:
    return _WORD.sub(lambda word: _SAME_AS.get(word[0], word[0]), fold(with_degree_sign(unit)))
