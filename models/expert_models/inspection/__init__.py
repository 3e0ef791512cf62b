"""Classifiers for inspection, each with its ONNX graph."""
