"""Retraining: `planning` finds what is new, `contest` fits and judges on any worker, and `job` records and promotes."""
