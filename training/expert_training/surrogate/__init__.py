"""From a table of runs to a surrogate."""
