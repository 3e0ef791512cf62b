"""A model's held-out predictions beside the truth: all that data validation and the gate know of a model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from expert.types import Bools, Floats, Ints
from expert_training.retraining.outcome import DoubtfulLabel
from expert_training.retraining.schema import Item

ALPHA = 0.005
"""The significance level of each test in data validation."""

Metrics: TypeAlias = dict[tuple[str, str], float]
"""Figures by (target, metric)."""


class Predictions(ABC):
    """Every mask, and `groups`, is (n_items,). A test compares a `batch` with the `earlier` rows."""

    unfamiliar: Bools
    """The items outside the model's applicability domain."""

    @property
    @abstractmethod
    def losses(self) -> Floats:
        """(n_items, n_targets): squared losses above zero, with NaN where an item lacks the target."""

    @abstractmethod
    def dummy_losses(self, rows: Bools) -> Floats:
        """(n_targets,): the mean loss on these rows of a model that ignores its inputs."""

    @abstractmethod
    def output_losses(self) -> dict[str, Floats]:
        """The losses, each (n_items, 1), of the numeric outputs that the gate checks one by one."""

    @abstractmethod
    def metrics(self, rows: Bools) -> Metrics:
        """The figures to report for these rows."""

    @abstractmethod
    def champion_test(self, batch: Bools, earlier: Bools, groups: Ints) -> str | None:
        """Why the batch contradicts this model, which has not learned from it; or None if it does not."""

    @abstractmethod
    def fitness_test(self, rows: Bools) -> str | None:
        """How these rows show that the model errs far more than it states; or None if they do not."""

    def doubtful_labels(self, rows: Bools, items: Sequence[Item], name_column: str) -> tuple[DoubtfulLabel, ...]:
        """Those of the rows' labels that are worth another look, the most doubtful first."""
        return ()

    def challenger_test(self, batch: Bools, earlier: Bools, groups: Ints, unfamiliar: Bools) -> str | None:
        """As `champion_test`, for a model that has learned from the batch. The `unfamiliar` items are not tested."""
        return None

    def outliers(self, batch: Bools, earlier: Bools) -> tuple[dict[int, str], dict[str, Bools]]:
        """The batch's outliers, with a reason by item; and by target, the items that are close to their prediction."""
        return {}, {}

    def has_every_class(self, rows: Bools) -> bool:
        return True

    def mean_losses(self, rows: Bools) -> Floats:
        """(n_targets,): the mean loss on these rows, or NaN for a target that none of them has."""
        losses = self.losses[rows]
        counts = (~np.isnan(losses)).sum(axis=0)
        return np.nansum(losses, axis=0) / np.where(counts, counts, np.nan)


def first_of_each_group(groups: Ints, rows: Bools) -> Ints:
    """The index of the first of these rows in each group, so that they are independent."""
    numbers = np.flatnonzero(rows)
    return numbers[np.unique(groups[numbers], return_index=True)[1]]
