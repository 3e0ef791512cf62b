"""What every table of records in the journal has: an id, a time, a model and a station, and filtering by them."""

from datetime import UTC, datetime
from typing import Any, ClassVar

from pydantic import Field

from expert.errors import InputError
from expert.types import Frozen

MAX_ID = 2**63 - 1


def timestamp(moment: datetime | None = None) -> str:
    """A time as it is stored, by default now: in UTC, so that text order is time order. With no zone it is local."""
    try:
        return (moment.astimezone(UTC) if moment else datetime.now(UTC)).isoformat(timespec="microseconds")
    except (OverflowError, ValueError, OSError) as error:
        raise InputError(f"The time {moment} is out of range. Write it like 2026-03-01T06:00.", "time") from error


class Filter(Frozen):
    """Conditions on the records of one table. Every one that is given must hold."""

    table: ClassVar[str]

    model: str | None = None
    version: int | None = Field(default=None, ge=0, le=MAX_ID)
    station: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    before: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids below this one: the next page.")

    def where(self) -> tuple[str, list[Any]]:
        """An SQL condition and its parameters."""
        given = {test: value for test, value in self._tests().items() if value is not None}
        return " AND ".join(given) or "TRUE", [value for test, value in given.items() if "?" in test]

    def _tests(self) -> dict[str, Any]:
        """Each SQL test, with the value for its parameter if it has one. None switches the test off."""
        return {
            "model = ?": self.model,
            "version = ?": self.version,
            "station = ?": self.station,
            "time >= ?": self.since and timestamp(self.since),
            "time < ?": self.until and timestamp(self.until),
            "id < ?": self.before,
        }
