"""Training pipelines, recipes, reports, MLflow tracking and retraining."""

import os

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
