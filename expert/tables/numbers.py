"""Numbers as people spell them."""

import math

from expert.errors import InputError


def parse_number(text: str | float, field: str) -> float:
    """The finite number in an argument or a form field."""
    try:
        value = float(text.replace(",", ".") if isinstance(text, str) else text)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{field}: {text!r} is not a finite number. Write it like 0.27.", field)
    return value
