"""The check that an exported graph is the model that was fitted."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from expert.errors import BundleError
from expert.inference.runtime import Session
from expert.inference.variables import Variable
from expert.types import Floats

_BATCH_SIZES = (1, 2, 7, 64)
_TOLERANCE = 1e-6
_PROBES = 200


def probe_points(x: Floats, seed: int, inputs: Sequence[Variable] = ()) -> Floats:
    """Points off the training set `x`, whose first columns are `inputs`: between its rows, and a little past them."""
    rng = np.random.default_rng(seed)
    first, second = x[rng.integers(len(x), size=(2, _PROBES))]
    probes = first + rng.uniform(-0.25, 1.25, size=first.shape) * (second - first)
    for column, variable in enumerate(inputs):
        if variable.levels:
            probes[:, column] = probes[:, column].round().clip(0, len(variable.levels) - 1)
    return probes


def check_parity(graph: bytes, x: Floats, expected: Mapping[str, ArrayLike], *, may_be_undefined: bool = False) -> None:
    """Refuse `graph` unless onnxruntime gives every `expected` output at `x`, at several batch sizes.

    A NaN is refused too, unless the model `may_be_undefined`, as a formula is outside its domain.
    """
    session = Session(graph)
    for size in (*_BATCH_SIZES, len(x)):
        outputs = session.run(x[:size])
        for name, values in expected.items():
            fitted = np.asarray(values, dtype=np.float64)
            floor = _TOLERANCE * np.median(np.abs(np.nan_to_num(fitted)), axis=0) + 1e-12
            exported, fitted = outputs[name], fitted[:size]
            if exported.shape != fitted.shape or not np.allclose(exported, fitted, _TOLERANCE, floor, may_be_undefined):
                message = f"The ONNX export disagrees with the fitted model on {name!r} at batch size {size}"
                raise BundleError(
                    f"{message}, so nothing was registered.", code="export_mismatch", remedy="Try another --family."
                )
