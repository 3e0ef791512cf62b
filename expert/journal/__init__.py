"""The journal: every inspection and production run, on disk before it is answered."""

from expert.journal.database import JournalError
from expert.journal.inspections.batches import batch_of, without_ids
from expert.journal.inspections.entries import Entry, Query
from expert.journal.journal import Journal, confirmed_rows
from expert.journal.production.runs import Run, RunQuery

__all__ = ["Entry", "Journal", "JournalError", "Query", "Run", "RunQuery", "batch_of", "confirmed_rows", "without_ids"]
