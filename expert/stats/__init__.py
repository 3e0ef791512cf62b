"""The statistics that plans, analyses and models share."""
