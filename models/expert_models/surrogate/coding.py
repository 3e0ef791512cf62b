"""From settings, where a text factor is its level's index, to the columns that the families are fitted on."""

from collections.abc import Sequence

import numpy as np

from expert.inference.variables import Variable
from expert.types import Floats
from expert_models.graph import Tensor


class Coding:
    """One-hot coding. A number stays as it is, and a text factor gets a column for each level, or one for two."""

    def __init__(self, inputs: Sequence[Variable]) -> None:
        self.n_inputs = len(inputs)
        columns = [(index, level) for index, variable in enumerate(inputs) for level in _coded_levels(variable)]
        self.source = np.array([index for index, _ in columns])
        """The input that each column comes from."""
        self.level = np.array([level for _, level in columns], dtype=np.float64)
        self.numeric = self.level < 0
        self.names = [
            f"[{inputs[index].name} = {levels[level]}]" if (levels := inputs[index].levels) else inputs[index].name
            for index, level in columns
        ]

    def __call__(self, settings: Floats) -> Floats:
        """The columns, (n_rows, n_columns), of `settings`, (n_rows, n_inputs)."""
        x = settings[:, self.source]
        return np.where(self.numeric, x, np.round(x) == self.level)

    def graph(self, settings: Tensor) -> Tensor:
        """The same coding as a graph."""
        if self.numeric.all():
            return settings
        x = settings.take(self.source)
        marks = (x.op("Round") - self.level).op("Abs").op("Less", 0.5).to_float()
        return x * self.numeric.astype(np.float64) + marks * (~self.numeric).astype(np.float64)


def _coded_levels(variable: Variable) -> list[int]:
    if variable.levels is None:
        return [-1]
    # The first level comes last, so that a polynomial, which has no use for one of them, makes it the reference.
    others = list(range(1, len(variable.levels)))
    return others if len(others) == 1 else [*others, 0]
