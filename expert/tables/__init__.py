"""Tables, however they arrive. One reader serves training, answering, retraining and uploads."""

from expert.tables.numbers import parse_number
from expert.tables.options import ReadOptions
from expert.tables.reading import as_table, read_bytes, read_table
from expert.tables.table import Table, match_key

__all__ = ["ReadOptions", "Table", "as_table", "match_key", "parse_number", "read_bytes", "read_table"]
