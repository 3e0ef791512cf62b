"""A surrogate's production runs: their settings, what was predicted, and what was measured."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, cast

import orjson
from typing_extensions import TypedDict

from expert.errors import InputError, NotFoundError
from expert.journal.columns import MAX_ID, Filter
from expert.journal.database import Database
from expert.journal.inspections.entries import Query
from expert.tables import match_key
from expert.tables.values.names import unit_at_end
from expert.types import Row

JOURNAL_ID = "journal_id"
"""Not `id`, since a plant's own sheet often has a column of that name."""
WITHDRAWN = "withdrawn"

_JSON_COLUMNS = ("settings", "units", "prediction", "measured", "other_columns")
_HEADING = ("time", "station", "model", "version", "name")


class Run(TypedDict):
    """A production run. `name` is the plant's own, such as a batch number. `measured` is empty until a result comes.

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


class RunQuery(Filter):
    """Which runs to list. Every condition that is given must hold."""

    table = "runs"

    name: str | None = None
    measured: bool | None = None

    @classmethod
    def like(cls, query: Query, **changes: Any) -> "RunQuery":
        """The query for runs that has an inspection query's conditions. No run matches a tile or a verdict."""
        shared = query.model_dump(include={"model", "version", "station", "since", "until"})
        return cls(**shared | changes, before=0 if query.tile or query.verdict else None)

    def _tests(self) -> dict[str, Any]:
        is_measured = "measured IS NOT NULL" if self.measured else "measured IS NULL"
        return super()._tests() | {"name = ?": self.name, is_measured: self.measured}


class RunLog:
    """The journal's table of runs."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def latest(self, query: RunQuery, limit: int) -> list[Run]:
        """The runs that match the query, newest first."""
        return list(map(_run_of, self._database.select("*", query, limit)))

    def page(self, query: RunQuery, limit: int) -> tuple[list[Run], int | None]:
        """Up to `limit` runs, and the `before` of the next page if there is one."""
        runs = self.latest(query, limit + 1)
        return runs[:limit], runs[limit - 1]["journal_id"] if len(runs) > limit else None

    def withdraw(self, ids: Sequence[int]) -> list[Run]:
        """Mark these runs' results as wrong: all of them, or none. The values stay on record."""
        withdrawn = []
        with self._database.write() as connection:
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

    def flat_rows(self, query: RunQuery) -> Iterator[Row]:
        """Yield a spreadsheet's row for each run, oldest first."""
        return map(flat_row, map(_run_of, self._database.oldest_first("*", query)))

    def training_rows(self, query: RunQuery) -> Iterator[Row]:
        """The measured runs, oldest first. A withdrawn one has no results, and tells retraining to forget it."""
        identity = self._database.read("SELECT journal FROM identity")
        for run in map(_run_of, self._database.oldest_first("*", query.model_copy(update={"measured": True}))):
            results = {name: None if run["withdrawn"] else run["measured"].get(name) for name in _outputs(run)}
            row = {_with_unit(name, run["units"][name]): cell for name, cell in (run["settings"] | results).items()}
            # Retraining knows every record of the journal by this column, whichever station it came from.
            row |= {"inspection_id": f"{identity[0][0]}-run-{run['journal_id']}"}
            yield _with_other_columns(row | {WITHDRAWN: "yes" if run["withdrawn"] else "no"}, run)


def find_run(connection: sqlite3.Connection, condition: str, *values: Any) -> Run | None:
    """The newest run that meets an SQL condition."""
    row = connection.execute(f"SELECT * FROM runs WHERE {condition} ORDER BY id DESC LIMIT 1", values).fetchone()
    return _run_of(row) if row else None


def _run_of(row: sqlite3.Row) -> Run:
    run = {name: row["id" if name == JOURNAL_ID else name] for name in Run.__annotations__}
    decoded = {name: orjson.loads(row[name] or "{}") for name in _JSON_COLUMNS}
    return cast(Run, run | decoded | {name: bool(row[name]) for name in ("simulated", WITHDRAWN)})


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
    """A column's name with its unit, so that the reader can convert it if a later version has another."""
    return f"{name} [{unit}]" if unit and not unit_at_end(name)[1] else name
