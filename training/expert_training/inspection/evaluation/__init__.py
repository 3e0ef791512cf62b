"""A classifier's figures: in cross-validation, on later rows, and in the published studies."""
