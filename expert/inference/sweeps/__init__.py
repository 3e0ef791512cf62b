"""Models that take one sweep of a network analyser for each part."""
