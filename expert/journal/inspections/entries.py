"""What comes out of the journal, and how it is asked for."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field, with_config
from typing_extensions import TypedDict

from expert.journal.columns import MAX_ID, timestamp
from expert.types import Frozen, Row


@with_config(extra="allow")
class Entry(TypedDict):
    """An inspection as the journal lists it: these fields, then the rest of its result as it was answered.

    `parameters` are in the order of that version's inputs, with null for a gap.
    """

    id: int
    time: str
    station: str
    model: str
    version: int
    simulated: bool
    tile: str | None
    label: str | None
    verdict: str | None
    confirmed_label: str | None
    confirmed_by: str | None
    confirmed_time: str | None
    parameters: list[float | None] | None
    measurement: list[Row]


class Query(Frozen):
    """Which inspections to list. Every condition that is given must hold."""

    model: str | None = None
    version: int | None = Field(default=None, ge=0, le=MAX_ID)
    station: str | None = None
    tile: str | None = None
    verdict: Literal["accept", "reject", "review", "error"] | None = Field(default=None, description="`error`: none.")
    confirmed: bool | None = None
    since: datetime | None = None
    until: datetime | None = None
    before: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids below this one: the next page.")
    after: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids above this one: what is new.")

    def where(self) -> tuple[str, list[Any]]:
        """An SQL condition and its parameters."""
        tests = {
            "model = ?": self.model,
            "version = ?": self.version,
            "station = ?": self.station,
            "tile = ?": self.tile,
            "verdict = ?": None if self.verdict == "error" else self.verdict,
            "time >= ?": self.since and timestamp(self.since),
            "time < ?": self.until and timestamp(self.until),
            "id < ?": self.before,
            "id > ?": self.after,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        confirmed = {None: "TRUE", True: "confirmed_label IS NOT NULL", False: "confirmed_label IS NULL"}
        unanswered = ["label IS NULL"] * (self.verdict == "error")
        return " AND ".join([*given, *unanswered, confirmed[self.confirmed]]), list(given.values())
