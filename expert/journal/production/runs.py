"""A surrogate's production runs: their settings, what was predicted, and what was measured."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any

import orjson
from pydantic import Field
from typing_extensions import TypedDict

from expert.errors import InputError, NotFoundError
from expert.journal.columns import MAX_ID, timestamp
from expert.journal.inspections.entries import Query
from expert.tables import match_key
from expert.tables.values.names import unit_at_end
from expert.types import Frozen, Row

JOURNAL_ID = "journal_id"
"""Not `id`, since a plant's own sheet often has a column of that name."""
WITHDRAWN = "withdrawn"

_PAGE = 2000
_HEADING = ("time", "station", "model", "version", "name")


class Run(TypedDict):
    """`name` is the plant's own, such as a batch number. `measured` is empty until a result comes.

    `settings` and `measured` are in the `units` of the version that predicted. A bound is text, as in "<0.1".
    """

    journal_id: int
    time: str
    station: str
    model: str
    version: int
    simulated: bool
    name: str | None
    settings: Row
    units: dict[str, str | None]
    prediction: Row
    novelty: float
    measured: Row
    measured_by: str | None
    measured_time: str | None
    withdrawn: bool
    other_columns: Row


class RunQuery(Frozen):
    """Which runs to list. Every condition that is given must hold."""

    model: str | None = None
    version: int | None = Field(default=None, ge=0, le=MAX_ID)
    station: str | None = None
    name: str | None = None
    measured: bool | None = None
    since: datetime | None = None
    until: datetime | None = None
    before: int | None = Field(default=None, ge=0, le=MAX_ID, description="Ids below this one: the next page.")

    @classmethod
    def like(cls, query: Query, **changes: Any) -> "RunQuery":
        """The runs under an inspection query's conditions. No run has a tile or a verdict."""
        shared = query.model_dump(include={"model", "version", "station", "since", "until"})
        return cls(**shared | changes, before=0 if query.tile or query.verdict else None)

    def where(self) -> tuple[str, list[Any]]:
        """An SQL condition and its parameters."""
        tests = {
            "model = ?": self.model,
            "version = ?": self.version,
            "station = ?": self.station,
            "name = ?": self.name,
            "time >= ?": self.since and timestamp(self.since),
            "time < ?": self.until and timestamp(self.until),
            "id < ?": self.before,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        measured = {None: "TRUE", True: "measured IS NOT NULL", False: "measured IS NULL"}
        return " AND ".join([*given, measured[self.measured]]), list(given.values())


class RunLog:
    """The journal's table of runs. `read` runs a query, and `write` opens a transaction."""

    def __init__(
        self,
        read: Callable[..., list[sqlite3.Row]],
        write: Callable[[], AbstractContextManager[sqlite3.Connection]],
    ) -> None:
        self._read = read
        self._write = write

    def latest(self, query: RunQuery, limit: int) -> list[Run]:
        """The runs that match the query, newest first."""
        condition, values = query.where()
        sql = f"SELECT * FROM runs WHERE {condition} ORDER BY id DESC LIMIT ?"
        return list(map(run_of, self._read(sql, *values, limit)))

    def page(self, query: RunQuery, limit: int) -> tuple[list[Run], int | None]:
        """Up to `limit` runs, and the `before` of the next page if there is one."""
        runs = self.latest(query, limit + 1)
        return runs[:limit], runs[limit - 1]["journal_id"] if len(runs) > limit else None

    def withdraw(self, ids: Sequence[int]) -> list[Run]:
        """Mark these runs' results as wrong: all of them, or none. The values stay on record."""
        withdrawn = []
        with self._write() as connection:
            for number in ids:
                run = find_run(connection, "id = ?", number) if 0 < number < MAX_ID else None
                if run is None:
                    raise NotFoundError(f"The journal has no run {number}. List its runs to find the id.", "id")
                if not run["measured"]:
                    raise InputError(f"Run {number} has no result to withdraw. Check the id.", "id")
                connection.execute("UPDATE runs SET withdrawn = TRUE WHERE id = ?", (number,))
                run["withdrawn"] = True
                withdrawn.append(run)
        return withdrawn

    def until_now(self, query: RunQuery) -> RunQuery:
        """The query, less whatever is recorded from now on."""
        newest = self.latest(RunQuery(), 1)
        end = newest[0]["journal_id"] + 1 if newest else 0
        return query.model_copy(update={"before": end if query.before is None else min(query.before, end)})

    def flat_rows(self, query: RunQuery) -> Iterator[Row]:
        """For a spreadsheet, oldest first."""
        return map(flat_row, self._oldest_first(query))

    def training_rows(self, query: RunQuery) -> Iterator[Row]:
        """The measured runs, oldest first. A withdrawn one has no results, and tells retraining to forget it."""
        identity = self._read("SELECT journal FROM identity")
        for run in self._oldest_first(query.model_copy(update={"measured": True})):
            results = {name: None if run["withdrawn"] else run["measured"].get(name) for name in _outputs(run)}
            row = {_with_unit(name, run["units"][name]): cell for name, cell in (run["settings"] | results).items()}
            # Retraining knows every record of the journal by this column, whichever station it came from.
            row |= {"inspection_id": f"{identity[0][0]}-run-{run['journal_id']}"}
            yield _with_other_columns(row | {WITHDRAWN: "yes" if run["withdrawn"] else "no"}, run)

    def prune(self, older_than: datetime, *, measured_too: bool) -> int:
        """Delete older runs, a page at a time so that stations can record in between, and say how many."""
        condition, values = RunQuery(until=older_than, measured=None if measured_too else False).where()
        sql = f"DELETE FROM runs WHERE id IN (SELECT id FROM runs WHERE {condition} LIMIT {_PAGE})"
        deleted, last = 0, _PAGE
        while last == _PAGE:
            with self._write() as connection:
                deleted += (last := connection.execute(sql, values).rowcount)
        return deleted

    def _oldest_first(self, query: RunQuery) -> Iterator[Run]:
        condition, values = query.where()
        sql, after = f"SELECT * FROM runs WHERE {condition} AND id > ? ORDER BY id LIMIT {_PAGE}", 0
        while page := self._read(sql, *values, after):
            yield from map(run_of, page)
            after = page[-1]["id"]


def find_run(connection: sqlite3.Connection, condition: str, *values: Any) -> Run | None:
    """The newest run that meets an SQL condition."""
    row = connection.execute(f"SELECT * FROM runs WHERE {condition} ORDER BY id DESC LIMIT 1", values).fetchone()
    return run_of(row) if row else None


def run_of(row: sqlite3.Row) -> Run:
    return Run(
        journal_id=row["id"],
        time=row["time"],
        station=row["station"],
        model=row["model"],
        version=row["version"],
        simulated=bool(row["simulated"]),
        name=row["name"],
        settings=orjson.loads(row["settings"]),
        units=orjson.loads(row["units"]),
        prediction=orjson.loads(row["prediction"]),
        novelty=row["novelty"],
        measured=orjson.loads(row["measured"] or "{}"),
        measured_by=row["measured_by"],
        measured_time=row["measured_time"],
        withdrawn=bool(row["withdrawn"]),
        other_columns=orjson.loads(row["other_columns"]),
    )


def compared(run: Run) -> Row:
    """For each output `A`: `A` as measured, beside `A_predicted`, `A_low` and `A_high`.

    Only a result that stands goes under the output's own name, so that no training can learn anything else from it.
    """
    row = {}
    for name in _outputs(run):
        row[name] = None if run["withdrawn"] else run["measured"].get(name)
        row[f"{name}_predicted"] = run["prediction"][name]
        row |= {field: run["prediction"][field] for field in (f"{name}_low", f"{name}_high")}
    return row | {"extrapolating": run["prediction"]["extrapolating"]}


def flat_row(run: Run) -> Row:
    """A run as one row of a spreadsheet."""
    own = run["settings"] | compared(run)
    own |= {"measured_by": run["measured_by"], "measured_time": run["measured_time"]}
    own[WITHDRAWN] = run["measured"] if run["withdrawn"] else None
    # A process often has a setting called "time".
    heading = {f"journal_{name}" if name in own else name: run.get(name) for name in _HEADING}
    return _with_other_columns({JOURNAL_ID: run["journal_id"]} | heading | {"simulated": run["simulated"]} | own, run)


def _with_other_columns(row: Row, run: Run) -> Row:
    taken = set(map(match_key, row))
    return row | {name: cell for name, cell in run["other_columns"].items() if match_key(name) not in taken}


def _outputs(run: Run) -> list[str]:
    return [name for name in run["units"] if name not in run["settings"]]


def _with_unit(name: str, unit: str | None) -> str:
    """A later version may have another unit, and the table reader then converts the column."""
    return f"{name} [{unit}]" if unit and not unit_at_end(name)[1] else name
