"""Answering with a process surrogate."""
