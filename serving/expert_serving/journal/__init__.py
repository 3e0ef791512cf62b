"""The journal: every inspection, on disk before it is answered."""

from expert_serving.journal.entries import Batch, Entry, Query, as_inspector, batch_of, batches_of, without_ids
from expert_serving.journal.journal import Journal

__all__ = ["Batch", "Entry", "Journal", "Query", "as_inspector", "batch_of", "batches_of", "without_ids"]
