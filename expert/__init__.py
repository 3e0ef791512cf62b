"""Answers from trained factory models."""
