"""The statistics that plans, analyses and models share. SciPy is imported only by the functions that use it."""
