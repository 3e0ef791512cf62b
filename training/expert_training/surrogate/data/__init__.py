"""From a recipe and a table to a surrogate's checked rows, columns and folds."""
