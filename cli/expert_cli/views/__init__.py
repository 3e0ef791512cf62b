"""Answers and cards as people read them in a terminal."""
