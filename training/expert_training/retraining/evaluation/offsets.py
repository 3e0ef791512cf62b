"""Whether new runs read higher or lower than the earlier ones, as after a gauge has drifted.

A challenger learns such a shift and scores well for it. So a Gaussian process looks for it, whatever the family.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from expert.inference.surrogate.model import Surrogate
from expert.inference.variables import encode
from expert.types import Bools, Floats, Ints
from expert_models.surrogate.coding import Coding
from expert_models.surrogate.shift import find_shift
from expert_training.retraining.predictions.base import ALPHA, first_of_each_group
from expert_training.retraining.predictions.regression import NEGLIGIBLE_SHARE_OF_SD
from expert_training.retraining.task import EvaluationTask

_LEAST_SHIFT = 0.4  # standard deviations of the noise
_FEWEST_ROWS, _MOST_ROWS = 3, 400
# With fewer of the new rows among the earlier ones, a shift can't be told from a step in the process itself.
_LEAST_OVERLAP = 0.2


class OffsetTest:
    """Generalised least squares for an offset, under a Gaussian process. `groups` and masks are over a task's items."""

    def __init__(self, task: EvaluationTask, groups: Ints) -> None:
        champion, table = Surrogate.from_bundle(task.bundle, "champion", 0), task.schema.table(task.items, "the rows")
        card = champion.card
        settings, problems = encode(table, card.inputs)
        # The test compares like settings, so a row with a gap takes no part.
        problems |= dict.fromkeys(np.flatnonzero(np.isnan(settings).any(axis=1)).tolist(), "")
        settings[list(problems)] = 0
        prediction = champion.evaluate(settings)
        self._x, self._groups, self._familiar = Coding(card.inputs)(settings), groups, ~prediction.extrapolating
        self._formula = prediction.baseline if card.baseline != "quadratic" else np.zeros_like(prediction.baseline)
        self._outputs = [output.name for output in card.outputs]
        self._measured = np.column_stack([table.numbers(name)[0] for name in self._outputs])
        self._measured[np.column_stack([table.censoring(name) for name in self._outputs]) != 0] = np.nan
        self._measured[list(problems)] = np.nan
        self._measured[~prediction.answered] = np.nan

    def find(self, earlier: Bools, batch: Bools) -> str | None:
        """In words, the first output that reads higher or lower in the `batch` than in the `earlier` rows; or None."""
        for name, y, formula in zip(self._outputs, self._measured.T, self._formula.T, strict=True):
            old, new = (self._independent(rows, y) for rows in (earlier, batch))
            if min(len(old), len(new)) < _FEWEST_ROWS or self._familiar[new].mean() < _LEAST_OVERLAP:
                continue
            rows = np.concatenate([old, new])
            with threadpool_limits(1):
                shift = find_shift(self._x[rows], y[rows], batch[rows], formula[rows])
            least = _LEAST_SHIFT * shift.scatter + NEGLIGIBLE_SHARE_OF_SD * y[old].std()
            if shift.p_value < ALPHA / len(self._outputs) and abs(shift.size) > least:
                side = "higher" if shift.size > 0 else "lower"
                return f"{name!r} reads about {abs(shift.size):.3g} {side} there than at like settings before."
        return None

    def _independent(self, rows: Bools, y: Floats) -> Ints:
        """One measured row of each group, or an even sample of many."""
        firsts = first_of_each_group(self._groups, rows & ~np.isnan(y))
        return firsts[:: len(firsts) // _MOST_ROWS + 1]
