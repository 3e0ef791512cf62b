"""Answering from a bundle: the `Model` interface, and a package for each kind of model."""
