"""Model selection for a classifier: cross-validation, calibration and the decision policy."""
