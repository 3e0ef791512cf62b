"""Optimisation: the settings that meet a specification, and the runs to make next."""
