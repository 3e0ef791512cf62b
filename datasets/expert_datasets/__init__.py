"""Shipped tables, their cards, and the simulators."""
