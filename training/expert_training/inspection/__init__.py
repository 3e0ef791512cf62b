"""Training classifiers and tile inspectors."""
