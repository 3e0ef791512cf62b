"""scikit-learn-compatible estimators, each with its ONNX graph."""
