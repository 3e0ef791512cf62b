"""A bundle as an MLflow model with the `python_function` flavor."""

from collections.abc import Mapping
from importlib.metadata import version as installed
from platform import python_version

import mlflow.pyfunc
import orjson
from mlflow.models import Model

from expert_training.registry.tracking.location import BUNDLE_FOLDER

_PACKAGE = "shopfloor-expert"
_CONDA_ENV, _PYTHON_ENV, _REQUIREMENTS = "conda.yaml", "python_env.yaml", "requirements.txt"


def model_files(bundle_files: Mapping[str, bytes]) -> dict[str, bytes]:
    """What `mlflow.pyfunc.save_model` would write, without the second that it takes to list every installed package."""
    files = {f"{BUNDLE_FOLDER}/{name}": content for name, content in bundle_files.items()}
    model = Model(model_size_bytes=sum(map(len, files.values())))
    mlflow.pyfunc.add_to_model(
        model, "expert_training.pyfunc", data=BUNDLE_FOLDER, conda_env=_CONDA_ENV, python_env=_PYTHON_ENV
    )
    python, pinned = python_version(), [f"mlflow=={mlflow.__version__}", f"{_PACKAGE}=={installed(_PACKAGE)}"]
    conda = {
        "name": "mlflow-env",
        "channels": ["conda-forge"],
        "dependencies": [f"python={python}", "pip", {"pip": pinned}],
    }
    virtualenv = {"python": python, "build_dependencies": ["pip"], "dependencies": [f"-r {_REQUIREMENTS}"]}
    return files | {
        "MLmodel": model.to_yaml().encode(),
        _CONDA_ENV: orjson.dumps(conda, option=orjson.OPT_INDENT_2),  # JSON is valid YAML.
        _PYTHON_ENV: orjson.dumps(virtualenv, option=orjson.OPT_INDENT_2),
        _REQUIREMENTS: "\n".join(pinned).encode(),
    }
