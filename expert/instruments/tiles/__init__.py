"""The tile table, and making one from a station's files."""
