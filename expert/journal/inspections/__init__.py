"""Inspections in the journal: what goes in, what comes out, and the state of each station."""
