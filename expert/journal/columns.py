"""What every table of the journal has: an id and a time."""

from datetime import UTC, datetime

from expert.errors import InputError

MAX_ID = 2**63 - 1


def timestamp(moment: datetime | None = None) -> str:
    """Times are stored in one form, so that text order is time order. A time with no zone is local."""
    try:
        return (moment.astimezone(UTC) if moment else datetime.now(UTC)).isoformat(timespec="microseconds")
    except (OverflowError, ValueError, OSError) as error:
        raise InputError(f"The time {moment} is out of range. Write it like 2026-03-01T06:00.", "time") from error
