"""Sensor validation: whether a reading can be trusted, judged from the readings themselves."""
