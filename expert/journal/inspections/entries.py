"""An inspection as the journal lists it, and the query that selects inspections."""

from typing import Any, Literal

from pydantic import Field, with_config
from typing_extensions import TypedDict

from expert.journal.columns import MAX_ID, Filter
from expert.types import Row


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


class Query(Filter):
    """Which inspections to list. Every condition that is given must hold."""

    table = "inspections"

    tile: str | None = None
    verdict: Literal["accept", "reject", "review", "error"] | None = Field(default=None, description="`error`: none.")
    confirmed: bool | None = None
    after: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids above this one: what is new.")

    def _tests(self) -> dict[str, Any]:
        return super()._tests() | {
            "tile = ?": self.tile,
            "label IS NULL" if self.verdict == "error" else "verdict = ?": self.verdict,
            "confirmed_label IS NOT NULL" if self.confirmed else "confirmed_label IS NULL": self.confirmed,
            "id > ?": self.after,
        }
