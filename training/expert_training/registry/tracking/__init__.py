"""Runs and registered versions in MLflow. Only `registry` and the modules behind it import MLflow."""
