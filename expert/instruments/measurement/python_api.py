"""`expert.measure`, for Python callers."""

from typing import Any

from expert.instruments.measurement import measurement
from expert.instruments.setup import Setup
from expert.tables import ReadOptions
from expert.types import Row


def measure(source: Any, read: ReadOptions | None = None, **settings: Any) -> Row:
    """What `POST /v1/measure` answers for a file or rows. The settings are its fields, as in `frequency="10GHz"`."""
    return measurement.measure(source, Setup.of(settings, "The call"), read)
