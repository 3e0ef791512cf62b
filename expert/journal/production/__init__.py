"""Surrogates' production runs in the journal, and the results that are measured on them."""
