"""What a worker is sent to evaluate one model's challenger, and what it sends back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from expert.inference.bundle import Bundle
from expert.types import Bools, Ints
from expert_training.fitting.trainer import Trained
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
    is_journal: bool = False
    is_chronological: bool = False

    def without(self, keys: frozenset[str]) -> "DataBatch":
        return self._replace(items=[item for item in self.items if item.key not in keys])


class Anomaly(NamedTuple):
    """Items of one batch that failed validation, as a mask over the task's items."""

    source: str
    rows: Bools
    reason: str
    wrong_unit: bool = False


@dataclass(frozen=True)
class EvaluationTask:
    """A champion and the new items. Every mask is over `items`: the champion's, each batch's, then the `shifted`."""

    schema: Schema
    bundle: Bundle
    """The champion's bundle. `recipe` and `fitted`, its training items, are the champion's too."""
    recipe: Recipe
    fitted: list[Item]
    dropped: frozenset[str]
    """The keys of those fitted items that the challenger leaves out."""
    batches: list[DataBatch]
    pending_recipe: Recipe | None = None
    """The recipe of a challenger that `train` has fitted already, which is judged with all of its rows or none."""
    process_changed: bool = False
    dry_run: bool = False
    pending_bundle: Bundle | None = None
    shifted: Sequence[list[Item]] = ()
    """Items that earlier retrainings set aside for their level alone, in a list for each. They are not new."""

    @property
    def kind(self) -> RetrainingKind:
        return retraining_kind(self.bundle)

    @property
    def challenger_recipe(self) -> Recipe:
        return self.pending_recipe or self.recipe

    @property
    def new_items(self) -> list[Item]:
        return items_in(self.batches)

    @cached_property
    def items(self) -> list[Item]:
        return [*self.fitted, *self.new_items, *chain(*self.shifted)]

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
        return self.is_fitted & ~self.mask(self.dropped)

    @property
    def is_trusted(self) -> Bools:
        """The champion's items that were not withdrawn. One that a pending version merely lacks is still trusted."""
        return self.is_fitted if self.pending_recipe else self.is_kept

    def decided(self, decision: Decision) -> "Evaluation":
        """The evaluation for a decision that needs no validation and no challenger."""
        return Evaluation(decision, self.challenger_recipe, self.take(self.is_kept) + self.new_items)

    def batch_masks(self, among: Bools) -> list[tuple[DataBatch, Bools]]:
        """Each batch that has items in `among`, with the mask of those."""
        sizes = [len(self.fitted), *(len(batch.items) for batch in self.batches), sum(map(len, self.shifted))]
        numbers = np.repeat(np.arange(-1, len(sizes) - 1), sizes)
        return [(batch, rows) for n, batch in enumerate(self.batches) if (rows := among & (numbers == n)).any()]

    def has_fresh(self, among: Bools) -> bool:
        """Whether any of these items came with this retraining, and was not merely waiting."""
        return any(not batch.is_waiting for batch, _ in self.batch_masks(among))

    def take(self, rows: Bools) -> list[Item]:
        return [self.items[row] for row in np.flatnonzero(rows)]

    def mask(self, keys: frozenset[str]) -> Bools:
        return np.array([item.key in keys for item in self.items], dtype=bool)

    def refused(self, anomalies: Iterable[Anomaly]) -> list[Item]:
        return [item for anomaly in anomalies for item in self.take(anomaly.rows)]

    def oldest_first(self, rows: Bools) -> Ints:
        """The indices of these items, in order of time."""
        return np.array(sorted(np.flatnonzero(rows), key=lambda row: self.items[row].arrival), dtype=np.int64)

    def training_items(self, rows: Bools) -> list[Item]:
        """These items in the order of a training table, with the newest last."""
        return [self.items[row] for row in self.oldest_first(rows)]


@dataclass(frozen=True)
class Evaluation:
    decision: Decision
    recipe: Recipe
    """The challenger's recipe. `items`, its training items, and `trained` are the challenger's too."""
    items: list[Item]
    set_aside: tuple[Anomaly, ...] = ()
    trained: Trained | None = None
    shifted: Sequence[list[Item]] | None = None
    """The next task's `shifted`. None leaves it as it was."""

    @property
    def promoted(self) -> bool:
        return self.decision.outcome == "promoted"

    def with_decision(self, **changes: object) -> Self:
        return replace(self, decision=self.decision.model_copy(update=changes))


def items_in(batches: Iterable[DataBatch]) -> list[Item]:
    return [item for batch in batches for item in batch.items]


def too_few(count: int) -> Decision:
    """The decision to wait for more than `count` new items."""
    reason = f"A retraining takes {MIN_NEW_ROWS} new rows, and there are {count} so far."
    return Decision(outcome="too_few_rows", reason=reason)
