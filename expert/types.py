"""Types that the whole project shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Row: TypeAlias = dict[str, Any]
"""One result or one table row, in plain JSON types."""

Problems: TypeAlias = dict[int, str]
"""Why rows can't be used, by row index. Each message names the file, the row and the column."""


class Frozen(BaseModel):
    """A value that is validated when built and never changes."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
