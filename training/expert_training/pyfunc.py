"""What `mlflow.pyfunc.load_model` imports to open a version. Stored models name this module, so it must stay."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from expert.inference.bundle import Bundle
from expert.inference.kinds import open_model, read_bundle


class BundleModel:
    def __init__(self, bundle: Bundle) -> None:
        self._model = open_model(bundle, "model", 0)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """The results of `expert predict`, one row each. A bare matrix has the card's inputs as its columns."""
        results = pd.DataFrame(self._model.predict(self._rows(model_input))["results"])
        # A field that only some results have would be NaN in the others, which JSON can't carry.
        gapped = results.columns[results.isna().any()]
        results[gapped] = results[gapped].astype(object).where(results[gapped].notna(), None)
        return results

    def _rows(self, given: Any) -> Any:
        if isinstance(given, list) and all(isinstance(row, dict) for row in given):
            # MLflow's server makes an array of each cell of `{"inputs": [{...}]}`.
            return [
                {name: cell.tolist() if isinstance(cell, np.ndarray) else cell for name, cell in row.items()}
                for row in given
            ]
        if isinstance(given, pd.DataFrame) and isinstance(given.columns, pd.RangeIndex):
            given = given.to_numpy()  # `dataframe_split` may leave out its columns
        if isinstance(given, np.ndarray | list):
            return pd.DataFrame(given, columns=[variable.name for variable in self._model.card.inputs])
        return given


def _load_pyfunc(data_path: str) -> BundleModel:
    return BundleModel(read_bundle(Path(data_path)))
