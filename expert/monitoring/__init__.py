"""Models in production: the results measured on runs, and drift from the training data."""
