"""The `Station`, and what it does around its journal: following live models, watching a folder, and labels."""
