"""The journal: every inspection and production run, on disk before it is answered."""

from expert.journal.inspections.batches import Batch, batch_of, batches_of, refusal_of, without_ids
from expert.journal.inspections.entries import Entry, Query
from expert.journal.journal import Journal, JournalError, confirmed_rows
from expert.journal.production.runs import Run, RunQuery

__all__ = [
    "Batch",
    "Entry",
    "Journal",
    "JournalError",
    "Query",
    "Run",
    "RunQuery",
    "batch_of",
    "batches_of",
    "confirmed_rows",
    "refusal_of",
    "without_ids",
]
