"""Closed-form physics: the baselines that the models are measured against."""
