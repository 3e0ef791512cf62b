"""Advice on a process: experiment design, analysis, what-if and optimisation, over one space of settings."""
