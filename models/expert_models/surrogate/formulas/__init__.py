"""A user's formula as a model: fitting its constants, and compiling it to a graph."""
