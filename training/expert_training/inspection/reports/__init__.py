"""A classifier's training report."""
