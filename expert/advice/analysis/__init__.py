"""The analysis of an experiment: effects, and the analysis of variance."""
