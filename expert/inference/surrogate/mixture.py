"""Mixtures: inputs that are the parts of a recipe, and so add up to a constant."""

from collections.abc import Collection, Sequence

import numpy as np

from expert.inference.variables import Variable
from expert.stats.constant_sums import constant_sums
from expert.types import Floats, Frozen


class Mixture(Frozen):
    """Inputs whose sum is the same in every training row."""

    parts: tuple[str, ...]
    total: float
    tolerance: float
    """How far rounding may put a row's sum from the total."""

    def __str__(self) -> str:
        return f"{' + '.join(self.parts)} = {self.total:g}"

    def columns(self, inputs: Sequence[Variable]) -> list[int]:
        """The parts' places among `inputs`."""
        names = [variable.name for variable in inputs]
        return [names.index(part) for part in self.parts]

    def miss(self, settings: Floats, inputs: Sequence[Variable]) -> Floats:
        """How far each row's sum is from the total, in tolerances, (n_rows,). It is 0 where a part is unknown."""
        return np.nan_to_num(np.abs(settings[:, self.columns(inputs)].sum(axis=1) - self.total)) / self.tolerance

    def completed(self, settings: Floats, inputs: Sequence[Variable]) -> Floats:
        """`settings`, in which a row's one unknown part is what the others leave of the total."""
        columns, settings = self.columns(inputs), settings.copy()
        parts = settings[:, columns]
        alone = np.isnan(parts) & (np.isnan(parts).sum(axis=1, keepdims=True) == 1)
        settings[:, columns] = np.where(alone, np.maximum(self.total - np.nansum(parts, axis=1), 0)[:, None], parts)
        return settings

    def scaled(self, settings: Floats, inputs: Sequence[Variable], within: float = 1) -> Floats:
        """`settings`, with the parts scaled to the exact total in each row that misses it by `within` tolerances."""
        miss = self.miss(settings, inputs)
        cells = np.ix_(np.flatnonzero((miss > 1e-6) & (miss <= within)), np.array(self.columns(inputs)))
        settings = settings.copy()
        settings[cells] *= self.total / np.maximum(settings[cells].sum(axis=1, keepdims=True), 1e-300)
        return settings


def find_mixtures(x: Floats, inputs: Sequence[Variable]) -> tuple[Mixture, ...]:
    """The mixtures among the `inputs`, from their settings `x`, (n_rows, n_inputs)."""
    return tuple(
        Mixture(parts=tuple(inputs[column].name for column in columns), total=total, tolerance=tolerance)
        for columns, total, tolerance in constant_sums(np.where([bool(each.levels) for each in inputs], 0, x))
    )


def rebalanced(
    mixtures: Sequence[Mixture], inputs: Sequence[Variable], start: Floats, moved: Floats, held: Collection[int]
) -> Floats:
    """`moved`, in which the parts that are not `held` make up the sum that each mixture had at `start`.

    Both are (..., n_inputs). The others keep the proportions of what they have above their least measured amounts,
    which is Piepel's direction, and Cox's where those are 0. A part may come out negative.
    """
    moved = moved.copy()
    for mixture in mixtures:
        parts = mixture.columns(inputs)
        others = [column for column in parts if column not in held]
        if 0 < len(others) < len(parts):
            least, mean = np.array([(inputs[column].low, inputs[column].mean) for column in others]).T
            spare = np.maximum(start[..., others] - least, 0)
            spare = np.where(spare.any(axis=-1, keepdims=True), spare, mean - least)
            change = (moved[..., parts] - start[..., parts]).sum(axis=-1, keepdims=True)
            amounts = moved[..., others] - change * spare / spare.sum(axis=-1, keepdims=True)
            # A part that runs out must be at its least exactly, or it would count as outside the data.
            moved[..., others] = np.where(np.abs(amounts - least) < 1e-9 * mixture.total, least, amounts)
    return moved
