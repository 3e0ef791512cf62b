"""Frequencies as people write them."""

import re

from expert.errors import InputError
from expert.tables import parse_number

_UNITS_HZ = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}
_PREFIXES = {"g": 1e9, "г": 1e9, "m": 1e6, "м": 1e6, "k": 1e3, "к": 1e3, "": 1.0}
_UNIT = re.compile(r"([gmkгмк]?)(hz|гц)?$")


def parse_frequency(text: str | float) -> float:
    """Hertz, from `10GHz`, `9,5 GHz` or `1e10`."""
    spelled = str(text).strip().casefold()
    unit = _UNIT.search(spelled)
    assert unit is not None  # the pattern also matches no unit at all
    try:
        hertz = parse_number(spelled[: unit.start()].strip(), "frequency") * _PREFIXES[unit[1]]
    except InputError:
        hertz = 0.0
    # A bare 10 was surely not meant as 10 Hz.
    if not 0 < hertz < 1e15 or (not unit[0] and hertz < 1000):
        raise InputError(f"{text!r} is not a frequency. Give a positive number and its unit, as in 10GHz.", "frequency")
    return hertz


def frequency_unit(hertz: float) -> tuple[str, float]:
    """The largest unit that fits this frequency, and its size in hertz."""
    return next(((unit, size) for unit, size in _UNITS_HZ.items() if hertz >= size), ("Hz", 1.0))


def frequency_text(hertz: float) -> str:
    """A frequency for a message: "9.5 GHz"."""
    unit, size = frequency_unit(hertz)
    return f"{hertz / size:.10g} {unit}"
