"""Versions in the model store and in MLflow: registering, promoting, rolling back, renaming and removing."""
