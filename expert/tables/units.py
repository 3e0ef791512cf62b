"""Units in a column's name, in a row below the header, or beside each number."""

import re
import unicodedata

from expert.tables.numbers import is_gap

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
    r"|lb|psi|atm|torr|hv|hb|hrc|pcs|sccm|slm|slpm"
)
_WORD = re.compile(r"[^\s/*·⋅^\d.-]+")
_SUFFIX = re.compile(r"\(([^()]*)\)$|\[([^\[\]]*)\]$|,([^,]*)$")
_BESIDE_NUMBER = re.compile(r"([+−-]?[\d.,]+(?:[ \u00a0\u202f]\d[\d.,]*)*)(\s*)([^\d\s.,].*)")
_LONGEST = 24


def is_unit(text: str) -> bool:
    if len(text) > _LONGEST or is_gap(text):
        return False
    symbols = _WORD.findall(_canonical(text))
    return bool(symbols) and all(map(_SYMBOL.fullmatch, symbols)) and (not text[0].isdigit() or text[:2] == "1/")


def units_differ(one: str | None, other: str | None) -> bool:
    """Whether both are known units, and surely not the same. No value is ever converted."""
    if not (one and other and is_unit(one) and is_unit(other)):
        return False
    spellings = {"".join(_WORD.findall(_canonical(unit))).replace("revmin", "rpm") for unit in (one, other)}
    return len(spellings) > 1


def split_suffix(name: str) -> tuple[str, str]:
    """ "Feed, m/s", "Feed (m/s)" and "Feed [m/s]" give ("Feed", "m/s"). The suffix need not be a unit."""
    suffix = _SUFFIX.search(name, 1)
    return (name[: suffix.start()].strip(), suffix[suffix.lastindex or 0].strip()) if suffix else (name, "")


def unit_in_name(name: str) -> str | None:
    suffix = split_suffix(name)[1]
    return suffix if is_unit(suffix) else None


def unit_in_cell(text: str) -> str | None:
    """The unit of "0.27 m/s" or "12%". "12A" is more likely an id."""
    parts = _BESIDE_NUMBER.fullmatch(text) if len(text) < 2 * _LONGEST else None
    if parts and is_unit(parts[3]) and (parts[2] or not (len(parts[3]) == 1 and parts[3].isalpha())):
        return parts[3]
    return None


def fold(text: str) -> str:
    """One spelling for µm, μm and um, and for m² and m2."""
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")


def _canonical(unit: str) -> str:
    return _WORD.sub(lambda word: _SAME_AS.get(word[0], word[0]), fold(unit.replace("º", "°")))
