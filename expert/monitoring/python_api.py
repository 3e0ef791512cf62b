"""A model in production, for Python callers: its runs, their measured results, and drift."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

from expert.errors import InputError
from expert.inference.model import Model
from expert.journal import Journal
from expert.journal.production.runs import Run
from expert.monitoring import drift, runs
from expert.tables import as_table


def record_runs(model: Model[Any], rows: Any, *, id_column: str | None = None, station: str = "local") -> runs.Receipt:
    """Like `model.predict`, for settings that go into production. Each result gets its `journal_id`.

    `id_column` holds the plant's own name for each run, by which its results can be sent later.
    """
    with closing(Journal()) as journal:
        return runs.record_runs(journal, model, model.table_of(rows), station, id_column)


def record_results(
    model: Model[Any], rows: Any, *, id_column: str | None = None, station: str = "local"
) -> runs.Receipt:
    """Record measured results. A row names its run by `journal_id` or by `id_column`, or else gives its settings."""
    with closing(Journal()) as journal:
        return runs.record_results(journal, model, as_table(rows), station, id_column)


def withdraw_results(journal_ids: int | Sequence[int]) -> list[Run]:
    """Mark these runs' results as wrong, so that neither the drift monitor nor retraining uses them."""
    with closing(Journal()) as journal:
        return journal.runs.withdraw([journal_ids] if isinstance(journal_ids, int) else journal_ids)


def check_drift(model: Model[Any], *, window: int = drift.WINDOW, station: str | None = None) -> drift.Drift:
    """Whether the latest `window` runs or inspections of this version still look like its training data."""
    if not drift.MIN_WINDOW <= window <= drift.MAX_WINDOW:
        raise InputError(f"The window is {window}. Give {drift.MIN_WINDOW} to {drift.MAX_WINDOW}.", "window")
    with closing(Journal()) as journal:
        return drift.check_drift(journal, model, window, station)
