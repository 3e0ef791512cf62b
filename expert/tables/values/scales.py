"""The size and dimension of shop units, and conversion between them.

Only units with one meaning are here. A mil, a ton, a gallon and a point each have several, and are never converted.
"""

import math
import re
import unicodedata
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from expert.types import Floats

_LONGEST = 32
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "h": 100.0, "k": 1e3, "M": 1e6, "G": 1e9}
_BASES = ("m", "g", "s", "A", "K", "mol", "rev", "rad", "%", "barg")
# Spellings, size, and the units that the size is in. Each may use those above it.
_DERIVED = (
    ("min mins minute minutes мин 分 分钟 분", 60, "s"),
    ("h hr hrs hour hours ч час 小时 時間 시간", 60, "min"),
    ("d day days сут", 24, "h"),
    ("sec secs second seconds с сек 秒 초", 1, "s"),
    ("metre metres meter meters м", 1, "m"),
    ("micron microns", 1e-6, "m"),
    ("Å", 1e-10, "m"),
    ("in inch inches", 0.0254, "m"),
    ("thou", 1e-3, "in"),
    ("ft foot feet", 12, "in"),
    ("l L litre litres liter liters л", 1e-3, "m3"),
    ("cc", 1e-6, "m3"),
    ("gram grams г", 1, "g"),
    ("lb lbs", 453.59237, "g"),
    ("N Н", 1000, "g m/s2"),
    ("kgf кгс", 9.80665, "N"),
    ("lbf", 0.45359237, "kgf"),
    ("Nm", 1, "N m"),
    ("Pa Па", 1, "N/m2"),
    ("bar бар", 1e5, "Pa"),
    ("atm атм", 101325, "Pa"),
    ("Torr", 1 / 760, "atm"),
    ("mmHg", 133.322387415, "Pa"),
    ("psi", 1, "lbf/in2"),
    ("ksi", 1000, "psi"),
    ("psig", 0.06894757293168361, "barg"),
    ("cP", 1e-3, "Pa s"),
    ("J Дж", 1, "N m"),
    ("W Вт", 1, "J/s"),
    ("Wh", 1, "W h"),
    ("amp amps А", 1, "A"),
    ("V volt volts В", 1, "W/A"),
    ("ohm Ω Ом", 1, "V/A"),
    ("Hz Гц", 1, "1/s"),
    ("r revs об", 1, "rev"),
    ("rpm", 1, "rev/min"),
    ("ipm", 1, "in/min"),
    ("ipr", 1, "in/rev"),
    ("fpm sfm", 1, "ft/min"),
    ("° deg degree degrees град", math.pi / 180, "rad"),
    ("percent pct", 1, "%"),
    ("ppm", 1e-4, "%"),
    ("ppb", 1e-7, "%"),
    ("°C °С C celsius К kelvin", 1, "K"),
    ("°F F fahrenheit", 5 / 9, "K"),
)
_PREFIXED = {
    "m": "numcdk", "g": "numk", "s": "num", "l": "umcd", "L": "umcd", "A": "numk", "V": "umk", "W": "umkM",
    "J": "umkM", "N": "mkM", "Nm": "mk", "Pa": "mhkMG", "bar": "mk", "Torr": "m", "Hz": "kMG", "ohm": "mkM",
    "Ω": "mkM", "mol": "umk", "Wh": "kM", "rad": "um",
    "м": "numck", "г": "mk", "с": "um", "л": "m", "А": "mk", "В": "mk", "Вт": "mkM", "Дж": "k", "Н": "k",
    "Па": "mkMG", "Гц": "kMG", "Ом": "kM",
}  # fmt: skip
_CYRILLIC_PREFIXES = {"n": "н", "u": "мк", "m": "м", "c": "с", "k": "к", "M": "М", "G": "Г"}
_ZEROS = dict.fromkeys(("°c", "°с", "c", "celsius"), 273.15) | dict.fromkeys(("°f", "f", "fahrenheit"), 459.67 * 5 / 9)
_DEGREES = re.compile(r"(?:\bdeg(?:rees?)?[. _]*|°\s*|\bo(?=[CF]\b))([CFС])(?:elsius|ahrenheit)?\b", re.IGNORECASE)
_FACTOR = re.compile(r"([^\W\d_]+|°[^\W\d_]?|%)\^?(-?[1-4])?")
_DIFFERENCE = re.compile(
    r"[Δ∆]|(?<![a-z])(?:delta|dt(?![a-z])|diff(?:erence|erential)?(?![a-z])|(?:rise|drop|spread|offset)(?![a-z])"
    r"|superheat|subcool|перепад|разность)",
    re.IGNORECASE,
)


class Scale(NamedTuple):
    size: float
    dimension: frozenset[tuple[str, int]]
    zero: float = 0.0
    """Where a temperature scale starts, in kelvins."""


class Conversion(NamedTuple):
    factor: float
    shift: float

    def number(self, value: float) -> float:
        """The value in the target unit, to twelve digits."""
        # Twelve digits drop the binary noise, so that a value at the end of a model's range stays inside it.
        shifted = round(value * self.factor + self.shift, 10) if self.shift else value * self.factor
        return float(f"{shifted:.12g}")

    def numbers(self, values: Floats) -> Floats:
        distinct, indices = np.unique(values, return_inverse=True)
        return np.array([self.number(value) for value in distinct.tolist()])[indices]


SAME = Conversion(1.0, 0.0)


def conversion(unit: str | None, target: str | None, name: str = "") -> Conversion | None:
    """The conversion from `unit` to `target`, or None unless both are known and of one dimension.

    The quantity's `name` tells a difference of temperatures, such as "Temperature rise", from a temperature.
    """
    old, new = scale_of(unit or ""), scale_of(target or "")
    if old is None or new is None or old.dimension != new.dimension:
        return None
    shift = 0.0 if old.zero == new.zero or _DIFFERENCE.search(name) else (old.zero - new.zero) / new.size
    return SAME if math.isclose(old.size, new.size) and not shift else Conversion(old.size / new.size, shift)


def scale_of(unit: str) -> Scale | None:
    """The scale of a unit such as "mm", "N/mm²" or "deg F", if it is known."""
    return _parsed(unit) if 0 < len(unit) <= _LONGEST else None


def with_degree_sign(unit: str) -> str:
    """The unit with "deg C", "degrees Celsius", "ºC" or "℃" spelled as "°C", and likewise for °F."""
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°"))
    return _DEGREES.sub(lambda found: f"°{found[1].upper()}", plain)


@lru_cache(maxsize=1024)
def _parsed(unit: str) -> Scale | None:
    text = with_degree_sign(unit).replace("μ", "u").replace("−", "-").replace(" per ", "/").strip(" .")
    scale = _product(text, *_symbols())
    return scale and scale._replace(zero=_ZEROS.get(text.strip("() ").casefold(), 0.0))


def _product(text: str, exact: dict[str, Scale], any_case: dict[str, Scale]) -> Scale | None:
    size, powers = 1.0, Counter[str]()
    for position, part in enumerate(text.split("/")):
        factors = re.split(r"[\s*·⋅.]+", part.strip("() "))
        for factor in () if factors == ["1"] and not position and "/" in text else factors:
            found = _FACTOR.fullmatch(factor)
            scale = found and (exact.get(found[1]) or any_case.get(found[1].casefold()))
            if not found or not scale:
                return None
            power = int(found[2] or 1) * (-1 if position else 1)
            size *= scale.size**power
            powers.update({base: power * own for base, own in scale.dimension})
    # Milligrams per kilogram are a share by mass, and not the same as millilitres per litre.
    cancelled = {(base, 0) for base in powers} if not any(powers.values()) else set()
    return Scale(size, frozenset(cancelled or {(base, power) for base, power in powers.items() if power}))


@lru_cache(maxsize=1)
def _symbols() -> tuple[dict[str, Scale], dict[str, Scale]]:
    """The units' scales by exact symbol, and by lower-case symbol where that is unambiguous, unlike mPa and MPa."""
    exact = {base: Scale(1.0, frozenset({(base, 1)})) for base in _BASES}
    for spellings, size, definition in _DERIVED:
        scale = _product(definition, exact, {})
        assert scale is not None
        exact |= dict.fromkeys(spellings.split(), Scale(size * scale.size, scale.dimension))
    for symbol, prefixes in _PREFIXED.items():
        for prefix in prefixes:
            spelled = prefix if symbol.isascii() or symbol == "Ω" else _CYRILLIC_PREFIXES[prefix]
            exact[spelled + symbol] = Scale(_PREFIXES[prefix] * exact[symbol].size, exact[symbol].dimension)
    meanings: dict[str, set[Scale]] = {}
    for symbol, scale in exact.items():
        meanings.setdefault(symbol.casefold(), set()).add(scale)
    return exact, {key: scales.pop() for key, scales in meanings.items() if len(scales) == 1 and len(key) > 1}
