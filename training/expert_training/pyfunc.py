"""What `mlflow.pyfunc.load_model` imports to open a version. Stored models name this module, so it must stay."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from expert.bundle import Bundle
from expert.kinds import open_model


class BundleModel:
    def __init__(self, bundle: Bundle) -> None:
        self._model = open_model(bundle, "model", 0)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """The results of `expert predict`, one row each. A bare matrix has the card's inputs as its columns."""
        if isinstance(model_input, np.ndarray):
            model_input = pd.DataFrame(model_input, columns=[variable.name for variable in self._model.card.inputs])
        results = pd.DataFrame(self._model.predict(model_input)["results"])
        # A field that only some results have would be NaN in the others, which JSON can't carry.
        gapped = results.columns[results.isna().any()]
        results[gapped] = results[gapped].astype(object).where(results[gapped].notna(), None)
        return results


def _load_pyfunc(data_path: str) -> BundleModel:
    return BundleModel(Bundle.read(Path(data_path)))
