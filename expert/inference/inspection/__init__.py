"""Answering with a classifier: labels, verdicts, reasons and defect sizes."""
