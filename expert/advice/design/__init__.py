"""The designs behind `plan`: how each is built, blocked and described."""
