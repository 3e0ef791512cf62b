"""Recording a surrogate's production runs, and the results that are measured on them."""

from typing import Any

from expert.errors import InputError
from expert.findings import NotesAndWarnings, as_notes_and_warnings
from expert.inference.model import Answer, Model, check_answered
from expert.journal import Journal
from expert.journal.production.recording import Recorded
from expert.journal.production.reports import as_surrogate, read_reports
from expert.journal.production.runs import JOURNAL_ID, compared
from expert.monitoring.drift import check_drift
from expert.tables import Table
from expert.types import Row


class Receipt(Answer, NotesAndWarnings):
    """A result for each row sent. `warnings` has the drift monitor's message while it raises an alarm."""


def record_runs(
    journal: Journal, model: Model[Any], table: Table, station: str, id_column: str | None, key: str | None = None
) -> Receipt:
    """Predict for settings that go into production, and record them. Each result gets its `journal_id`."""
    reports = read_reports(as_surrogate(model), table, station, are_results=False, id_column=id_column, key=key)
    results = [
        run["prediction"] | {JOURNAL_ID: run["journal_id"]} if run else {"error": error}
        for run, _, error in journal.record_runs(reports)
    ]
    check_answered(results)
    return {**reports.heading, "results": results, **as_notes_and_warnings(reports.findings)}


def record_results(
    journal: Journal, model: Model[Any], table: Table, station: str, id_column: str | None, key: str | None = None
) -> Receipt:
    """Record measured results: for runs that the rows name, or with their settings as new runs."""
    reports = read_reports(as_surrogate(model), table, station, are_results=True, id_column=id_column, key=key)
    recorded = journal.record_runs(reports)
    if not any(each.run for each in recorded):
        errors = (each.error for each in recorded if each.error)
        raise InputError(next(errors, f"{table.source} has no measured results: their cells are empty."), "rows")
    drift = check_drift(journal, model)
    findings = [*reports.findings, *(drift["findings"] if drift["drifting"] else ())]
    return {**reports.heading, "results": list(map(_result, recorded)), **as_notes_and_warnings(findings)}


def _result(recorded: Recorded) -> Row:
    run, status, error = recorded
    if error:
        return {"error": error}
    return {JOURNAL_ID: run and run["journal_id"], "journal_status": status} | (compared(run) if run else {})
