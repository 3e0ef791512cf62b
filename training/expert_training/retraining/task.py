"""What a worker is sent to evaluate one model's challenger, and what it sends back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from expert.inference.bundle import Bundle
from expert.types import Bools, Ints
from expert_training.fitting.trained import Trained
from expert_training.recipe import Recipe
from expert_training.retraining.kinds import RetrainingKind, retraining_kind
from expert_training.retraining.outcome import Decision
from expert_training.retraining.schema import Item, Schema

MIN_NEW_ROWS = 5


class DataBatch(NamedTuple):
    """New items from one source, which are validated together."""

    source: str
    items: list[Item]
    is_waiting: bool = False
    is_log: bool = False
    """Whether the items are known to be in order of time."""


class SetAside(NamedTuple):
    """Items that failed validation."""

    batch: DataBatch
    reason: str
    wrong_unit: bool = False


@dataclass(frozen=True)
class EvaluationTask:
    """Every mask is over `items`: the champion's, each batch's, and then the `shifted`."""

    schema: Schema
    bundle: Bundle
    """The champion's, as are `recipe` and `fitted`."""
    recipe: Recipe
    fitted: list[Item]
    dropped: frozenset[str]
    """The keys of those fitted items that the challenger leaves out."""
    batches: list[DataBatch]
    pending_recipe: Recipe | None = None
    """Of a challenger that `train` has fitted already. It takes all of its rows or none."""
    process_changed: bool = False
    dry_run: bool = False
    pending_bundle: Bundle | None = None
    shifted: Sequence[list[Item]] = ()
    """By earlier retraining, rows that were set aside for their level alone. They are not new."""

    @property
    def kind(self) -> RetrainingKind:
        return retraining_kind(self.bundle)

    @property
    def challenger_recipe(self) -> Recipe:
        return self.pending_recipe or self.recipe

    @property
    def new_items(self) -> list[Item]:
        return [item for batch in self.batches for item in batch.items]

    @cached_property
    def items(self) -> list[Item]:
        return [*self.fitted, *self.new_items, *(item for items in self.shifted for item in items)]

    @property
    def is_fitted(self) -> Bools:
        return np.arange(len(self.items)) < len(self.fitted)

    @property
    def is_new(self) -> Bools:
        return ~self.is_fitted & (np.arange(len(self.items)) < len(self.fitted) + len(self.new_items))

    @property
    def is_current(self) -> Bools:
        """The champion's items at the level that it predicts for: under drift, those of its last period."""
        if not self.recipe.latest_block:
            return self.is_fitted
        blocks = [item.rows[0].get(self.recipe.block or "") for item in self.items]
        return self.is_fitted & np.array([block == blocks[len(self.fitted) - 1] for block in blocks])

    @property
    def is_kept(self) -> Bools:
        return self.is_fitted & np.array([item.key not in self.dropped for item in self.items], dtype=bool)

    @property
    def is_trusted(self) -> Bools:
        """The champion's items that nobody has called wrong. A challenger from `train` may just leave some out."""
        return self.is_fitted if self.pending_recipe else self.is_kept

    def decided(self, decision: Decision) -> "Evaluation":
        """The evaluation for a decision that takes no validation and no challenger."""
        return Evaluation(decision, self.challenger_recipe, self.take(self.is_kept) + self.new_items)

    def batch_masks(self, among: Bools) -> list[tuple[DataBatch, Bools]]:
        """Each batch, with those of its items that are in `among`."""
        sizes = [len(self.fitted), *(len(batch.items) for batch in self.batches), sum(map(len, self.shifted))]
        numbers = np.repeat(np.arange(len(sizes)), sizes)
        return [(batch, among & (numbers == number)) for number, batch in enumerate(self.batches, start=1)]

    def take(self, rows: Bools) -> list[Item]:
        return [self.items[row] for row in np.flatnonzero(rows)]

    def oldest_first(self, rows: Bools) -> Ints:
        """The numbers of these items, in order of time."""
        return np.array(sorted(np.flatnonzero(rows), key=lambda row: self.items[row].arrival), dtype=np.int64)

    def to_learn(self, rows: Bools) -> list[Item]:
        """These items as a training table has them, with the newest last."""
        return [self.items[row] for row in self.oldest_first(rows)]


@dataclass(frozen=True)
class Evaluation:
    decision: Decision
    recipe: Recipe
    """The challenger's, as are `items` and `trained`."""
    items: list[Item]
    set_aside: tuple[SetAside, ...] = ()
    trained: Trained | None = None
    shifted: Sequence[list[Item]] | None = None
    """What later rows may still confirm, as in the task. None leaves that as it was."""


def too_few(count: int) -> Decision:
    """The decision to wait for more than `count` new items."""
    reason = f"A retraining takes {MIN_NEW_ROWS} new rows, and there are {count} so far."
    return Decision(outcome="too_few_rows", reason=reason)
