"""Matching each reported row to its run in the journal, and writing it."""

import math
import sqlite3
from typing import Literal, NamedTuple

import orjson

from expert.errors import ConflictError, InputError
from expert.inference.model import is_error
from expert.journal.columns import timestamp
from expert.journal.production.reports import RunReport, RunReports
from expert.journal.production.runs import Run, find_run
from expert.types import Row

Status = Literal["recorded", "corrected", "unchanged", "withdrawn", "no result"]

_SETTING_TOLERANCE = 1e-4  # a setting may have been copied from a table of five digits
_RESULT_TOLERANCE = 1e-9


class Recorded(NamedTuple):
    """What became of a row: its run and status, or else an error."""

    run: Run | None = None
    status: Status | None = None
    error: str | None = None


class RunRecorder:
    """Writes the rows of one table, which may take several transactions."""

    def __init__(self, reports: RunReports) -> None:
        self._reports = reports
        self._model = reports.heading["model"]
        self._first_place: dict[tuple[int, str | None], str] = {}

    def record(self, connection: sqlite3.Connection, report: RunReport) -> Recorded:
        """Write one row, inside the caller's transaction. A row that can't be used changes nothing."""
        if report.fault:
            return Recorded(error=report.fault)
        if self._reports.are_results and not report.measured:
            return Recorded(status="no result")
        try:
            if run := self._seen_before(connection, report):
                return Recorded(run, "withdrawn" if run["withdrawn"] else "unchanged")
            run = self._named(connection, report)
            return self._update(connection, report, run) if run else self._insert(connection, report)
        except InputError as error:
            return Recorded(error=str(error))

    def _seen_before(self, connection: sqlite3.Connection, report: RunReport) -> Run | None:
        """The run that this very row has made already, in a request that is retried or a sheet that is sent again."""
        if report.request:
            sql = "SELECT id, fingerprint FROM runs WHERE model = ? AND request = ?"
            if earlier := connection.execute(sql, (self._model, report.request)).fetchone():
                if earlier["fingerprint"] != report.fingerprint:
                    message = "This Idempotency-Key was used for other rows. Use a new key for each request."
                    raise ConflictError(message, "Idempotency-Key")
                return find_run(connection, "id = ?", earlier["id"])
        if self._reports.may_be_resent and report.journal_id is None and report.name is None:
            return find_run(connection, "model = ? AND fingerprint = ?", self._model, report.fingerprint)
        return None

    def _named(self, connection: sqlite3.Connection, report: RunReport) -> Run | None:
        """The run that the row names by its id, or by the plant's name for it."""
        if report.journal_id is not None:
            run = find_run(connection, "id = ? AND model = ?", report.journal_id, self._model)
            if run is None:
                raise InputError(f"{report.place}: {self._model!r} has no run {report.journal_id} in this journal.")
        elif report.name is None or not (
            run := find_run(connection, "model = ? AND name = ?", self._model, report.name)
        ):
            return None
        for name, unit in self._reports.units.items():
            if name in report.measured and run["units"].get(name, "") != unit:
                raise InputError(
                    f"{report.place}: version {run['version']} predicted this run, and had no {name!r} in this unit. "
                    "Send the result with its settings, as a new run."
                )
        for name, given in report.settings.items():
            recorded = run["settings"].get(name)
            if None not in (given, recorded) and not _is_same(given, recorded, _SETTING_TOLERANCE):
                if report.journal_id is None and (run["withdrawn"] or not run["measured"]):
                    return None  # the run was made at other settings than planned, and takes the name over
                raise InputError(
                    f"{report.place}: {name!r} is {given}, and was {recorded} in run {run['journal_id']}. Check the "
                    "row's id. If the recorded run is wrong, withdraw any result of it, and send the row as a new run."
                )
        return run

    def _insert(self, connection: sqlite3.Connection, report: RunReport) -> Recorded:
        if is_error(report.prediction):
            raise InputError(report.prediction["error"])
        _check_measured(report, report.prediction)
        cells: Row = {
            "time": timestamp(),
            "station": self._reports.station,
            **self._reports.heading,
            "name": report.name,
            "request": report.request,
            "fingerprint": report.fingerprint,
            "settings": _json(report.settings),
            "units": _json(self._reports.units),
            "other_columns": _json(report.other_columns),
            "prediction": _json(report.prediction),
            "novelty": report.novelty,
        }
        if report.measured:
            cells |= self._measured_cells(report.measured, cells["time"])
        sql = f"INSERT INTO runs ({', '.join(cells)}) VALUES ({', '.join('?' * len(cells))})"
        number = connection.execute(sql, list(cells.values())).lastrowid
        assert number is not None
        self._check_once(report, number)
        return Recorded(find_run(connection, "id = ?", number), "recorded")

    def _update(self, connection: sqlite3.Connection, report: RunReport, run: Run) -> Recorded:
        """Add a row's results to its run, in place of earlier ones. A withdrawn result stays so until it is changed."""
        _check_measured(report, run["prediction"])
        self._check_once(report, run["journal_id"])
        earlier = run["measured"]
        changed = [
            name for name, cell in report.measured.items() if not _is_same(cell, earlier.get(name), _RESULT_TOLERANCE)
        ]
        if not changed:
            return Recorded(run, "withdrawn" if run["withdrawn"] else "unchanged")
        measured = report.measured if run["withdrawn"] else earlier | report.measured
        cells = self._measured_cells(measured, timestamp())
        cells |= {"withdrawn": False, "other_columns": _json(report.other_columns | run["other_columns"])}
        sql = f"UPDATE runs SET {', '.join(f'{name} = ?' for name in cells)} WHERE id = ?"
        connection.execute(sql, [*cells.values(), run["journal_id"]])
        status: Status = "corrected" if earlier.keys() & changed else "recorded"
        return Recorded(find_run(connection, "id = ?", run["journal_id"]), status)

    def _measured_cells(self, measured: Row, time: str) -> Row:
        return {"measured": _json(measured), "measured_by": self._reports.station, "measured_time": time}

    def _check_once(self, report: RunReport, number: int) -> None:
        """Refuse a run's second result in one table, which is more likely a replicate or a wrong id than a fix."""
        keys: list[tuple[int, str | None]] = [(number, output) for output in report.measured] or [(number, None)]
        for key in keys:
            if key in self._first_place:
                first = self._first_place[key]
                raise InputError(f"{report.place}: this is the same run as {first}. Give each run its own id.")
        self._first_place |= dict.fromkeys(keys, report.place)


def _check_measured(report: RunReport, prediction: Row) -> None:
    """Refuse a result that equals the prediction to nine digits, which no gauge gives. It would flatter the model."""
    for name, cell in report.measured.items():
        is_round = isinstance(cell, float) and float(f"{cell:.7g}") == cell
        if not is_round and _is_same(cell, prediction[name], _RESULT_TOLERANCE):
            raise InputError(f"{report.place}: {name!r} is the model's own prediction. Give the measured value.")


def _is_same(one: object, other: object, tolerance: float) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=tolerance)
    return one == other


def _json(cells: Row) -> str:
    return orjson.dumps(cells).decode()
