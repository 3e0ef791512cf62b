"""Training, retraining and promotion. Each name is imported when it is first used, so a station can import this."""

import os
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from expert_training.limit import set_limit
    from expert_training.recipe import Recipe, load_recipe
    from expert_training.registry.promotion import Moved, promote, pull, rollback
    from expert_training.registry.removal import remove, rename
    from expert_training.retraining.job import retrain
    from expert_training.retraining.outcome import Retrained
    from expert_training.training import Registered, train

_MODULES = {
    **dict.fromkeys(("Moved", "promote", "pull", "rollback"), "registry.promotion"),
    **dict.fromkeys(("Recipe", "load_recipe"), "recipe"),
    **dict.fromkeys(("Registered", "train"), "training"),
    **dict.fromkeys(("remove", "rename"), "registry.removal"),
    "Retrained": "retraining.outcome",
    "set_limit": "limit",
    "retrain": "retraining.job",
}
__all__ = [*_MODULES]

# MLflow reads these when it is imported. The user's own values stand.
for _variable, _value in {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # its errors reach the user as ours, without their tracebacks
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_UV_AUTO_DETECT": "false",  # it would copy the working folder's project files into the model
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",  # the default takes minutes to say that a server is down
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",  # seconds; a server that hangs must not hold up a training for ever
}.items():
    os.environ.setdefault(_variable, _value)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{__name__}.{_MODULES[name]}:{name}")
