"""What there is to do for one model, and what its ledger holds afterwards. Planning changes nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from expert.errors import InputError
from expert.store import ModelStore
from expert_training.retraining.ingestion import JOURNAL, BatchReader, RetrainingRequest
from expert_training.retraining.kinds import retraining_kind
from expert_training.retraining.ledger import Ledger, RefusedRows, ledger_run, read_ledger
from expert_training.retraining.outcome import Decision
from expert_training.retraining.schema import INSPECTION_ID, Item, digest
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch, Evaluation, EvaluationTask, too_few
from expert_training.tracking.location import Version
from expert_training.versions import trained_on

if TYPE_CHECKING:
    from expert_training.tracking.registry import Registry

OUTCOME_TAG = "expert.gate.outcome"
"""On the versions that a retraining made, and on its runs."""


@dataclass(frozen=True)
class RetrainingPlan:
    """One model's task, with the champion and the ledger that it was planned against."""

    champion: int
    ledger_run: str | None
    ledger: Ledger
    task: EvaluationTask
    settled: Decision | None = None
    """The decision, where it takes no fitting."""
    pending_version: int | None = None
    """A version from `train` that waits for the gate."""
    withdraws: bool = False
    """Whether rows are withdrawn that were not before."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def ledger_after(self, evaluation: Evaluation) -> Ledger:
        """The ledger to store with this evaluation: which items now wait, are set aside or are retired."""
        ledger, task = self.ledger, self.task
        changes: dict[str, object] = {"sequence": ledger.sequence + 1, "columns": task.schema.required}
        if self.pending_version is not None:
            return ledger.model_copy(update=changes | {"judged": self.pending_version})
        promoted = evaluation.decision.outcome == "promoted"
        fitted, taken = _keys(task.fitted), _keys(evaluation.items)
        aside = [batch.items for batch, _ in evaluation.set_aside]
        # Rows that contradict the earlier ones don't wait for an ordinary run, even if no change could be shown yet.
        unproven = task.process_changed and not promoted
        aside += [task.new_items] if unproven else []
        changes |= {
            "waiting": () if promoted or unproven else tuple(i for i in evaluation.items if i.key not in fitted),
            "refusals": (*ledger.refusals, *(RefusedRows(keys=_keys(items)) for items in aside)),
            "tried": ledger.tried | {_attempt(taken, task.process_changed)},
        }
        if aside or task.process_changed:
            changes["last_set_aside"] = tuple(item for items in aside for item in items)
        if promoted:
            changes["retired"] = (ledger.retired | (fitted - task.dropped)) - taken
        return ledger.model_copy(update=changes)


class Planner:
    """Reads a model's champion, its training rows and its ledger. Make it inside the store's lock on the model."""

    def __init__(self, store: ModelStore, registry: "Registry", champion: Version, name: str) -> None:
        self._registry, self._name, self._champion = registry, name, champion
        self._later = [version for version in registry.versions(name) if version.number > champion.number]
        history = {promotion.version for promotion in store.history(name)}
        self._once_live = [version for version in self._later if version.was_live or version.number in history]
        self._run = ledger_run(registry, name)
        self._ledger = read_ledger(registry, self._run)
        bundle = store.bundle(name, champion.number)
        recipe, table = trained_on(registry, name, champion)
        self._schema = retraining_kind(bundle).schema(recipe, table)
        fitted = self._schema.read(table, in_source=True)[0]
        self._task = EvaluationTask(self._schema, bundle, self._schema.pinned(recipe), fitted, frozenset(), [])

    def plan(self, request: RetrainingRequest, *, after_pending: bool) -> RetrainingPlan:
        """Plan a pending version's evaluation, unless this is the round `after_pending`; or else the new rows'."""
        task = replace(self._task, process_changed=request.process_changed, dry_run=request.dry_run)
        plan = RetrainingPlan(self._champion.number, self._run, self._ledger, task)
        if self._ledger.columns != self._schema.required:
            if self._ledger.waiting:
                plan.warnings.append(f"{len(self._ledger.waiting)} rows were waiting, with the model's former columns.")
            plan = replace(plan, ledger=self._ledger.model_copy(update={"waiting": (), "last_set_aside": ()}))
        pending = None if after_pending else self._pending(again=request.process_changed and not request.data)
        if pending is None:
            return self._plan_rows(plan, request)
        # A bad file is refused before any work, unless it may be meant for the pending version's columns.
        plan = self._plan_pending(plan, pending)
        if plan.settled is None:
            list(BatchReader(request, task.recipe, self._schema).given())
        return plan

    def _pending(self, *, again: bool) -> Version | None:
        """The newest version from `train`, unless it has been through the gate or is the champion again."""
        trained = [version for version in self._later if OUTCOME_TAG not in version.tags]
        passed = max([0 if again else self._ledger.judged, *(version.number for version in self._once_live)])
        if not trained or trained[-1].number <= passed:
            return None
        is_the_champion_again = self._registry.holds(self._name, trained[-1].number, self._task.bundle)
        return None if is_the_champion_again else trained[-1]

    def _plan_pending(self, plan: RetrainingPlan, pending: Version) -> RetrainingPlan:
        plan = replace(plan, pending_version=pending.number)
        recipe, table = trained_on(self._registry, self._name, pending)
        bundle, ours = self._registry.download(self._name, pending.number)[0], self._schema
        schema = retraining_kind(bundle).schema(recipe, table)
        if not ours.is_compatible(schema) or recipe.frequency_hz != plan.task.recipe.frequency_hz:
            reason = (
                f"Version {pending.number} has other columns, units or classes than version {plan.champion}, and "
                f"stations may depend on those. If they are ready: `expert models promote {self._name} "
                f"{pending.number}`."
            )
            return replace(plan, settled=Decision(outcome="columns_changed", reason=reason))
        items, fitted = ours.read(table)[0], _keys(plan.task.fitted)
        new = [item for item in items if item.key not in fitted]
        task = replace(
            plan.task,
            pending_recipe=recipe.model_copy(update={"group": ours.group, "inputs": plan.task.recipe.inputs}),
            dropped=fitted - _keys(items),
            batches=[DataBatch(f"version {pending.number}", new)] if new else [],
        )
        return replace(plan, task=task)

    def _plan_rows(self, plan: RetrainingPlan, request: RetrainingRequest) -> RetrainingPlan:
        task, ledger = plan.task, self._with_rollbacks(plan.ledger)
        reader = BatchReader(request, task.recipe, self._schema, plan.notes, plan.warnings)
        source = reader.source_file()
        batches = [batch for batch in (source, *reader.given(), reader.journal()) if batch]
        if request.process_changed and not request.data:
            batches.insert(0, DataBatch("the rows last set aside", list(ledger.last_set_aside)))
        known = [*task.fitted, *ledger.waiting, *ledger.last_set_aside, *(i for b in batches for i in b.items)]
        withdrawn = ledger.withdrawn | frozenset(reader.withdrawals(known))
        excluded = withdrawn | self._gone_from(source, [*task.fitted, *ledger.waiting], plan)
        excluded |= _keys(item for item in known if item.rows[0].get(INSPECTION_ID) in reader.withdrawn_ids)
        batches.insert(0, DataBatch("the rows that were waiting", list(ledger.waiting), is_waiting=True))
        batches = self._new_in(batches, excluded, ledger, plan)
        fitted = _keys(task.fitted)
        task = replace(task, batches=batches, dropped=excluded & fitted)
        if len(fitted - excluded) + sum(len(batch.items) for batch in batches) < MIN_NEW_ROWS:
            raise InputError(f"That would withdraw nearly every row of {self._name!r}. Train it anew instead.")
        plan = replace(plan, task=task, ledger=ledger.model_copy(update={"withdrawn": withdrawn}))
        return replace(plan, settled=_without_fitting(task, ledger), withdraws=withdrawn != ledger.withdrawn)

    def _with_rollbacks(self, ledger: Ledger) -> Ledger:
        """What a rolled-back version had learned is set aside, or the next run would put it back."""
        for version in self._once_live:
            if version.number not in ledger.rolled_back:
                try:
                    keys = _keys(self._schema.read(trained_on(self._registry, self._name, version)[1])[0])
                except InputError:  # it had other columns
                    continue
                refusals = *ledger.refusals, RefusedRows(keys=keys - _keys(self._task.fitted), final=True)
                numbers = ledger.rolled_back | {version.number}
                ledger = ledger.model_copy(update={"refusals": refusals, "rolled_back": numbers})
        return ledger

    def _gone_from(self, source: DataBatch | None, items: Iterable[Item], plan: RetrainingPlan) -> frozenset[str]:
        """Rows that were deleted or corrected in the recipe's file. One that has lost most rows is a new file."""
        if source is None:
            return frozenset()
        came = [item for item in items if item.in_source]
        keys, identities = _keys(source.items), {item.identity for item in source.items} - {None}
        gone = _keys(item for item in came if item.key not in keys and item.identity not in identities)
        if 2 * len(gone) > len(came):
            plan.notes.append(f"{source.source} no longer has most of its earlier rows. The model keeps them.")
            return frozenset()
        if gone:
            plan.notes.append(f"{len(gone)} rows have gone from {source.source}, and are left out.")
        return gone

    def _new_in(
        self, batches: Sequence[DataBatch], excluded: frozenset[str], ledger: Ledger, plan: RetrainingPlan
    ) -> list[DataBatch]:
        """Each item that the champion lacks, once. Of an inspection's several labels, the last source's holds."""
        batches = [
            batch._replace(items=[item for item in batch.items if item.key not in excluded]) for batch in batches
        ]
        offered = [item for batch in batches for item in batch.items]
        current = {item.identity: item.key for item in offered if item.key not in ledger.retired}
        current |= {item.identity: item.key for batch in batches if batch.source == JOURNAL for item in batch.items}
        taken = set(_keys(plan.task.fitted))
        present = taken | _keys(offered)
        refusals = () if plan.task.process_changed else ledger.refusals
        refused = {key for refusal in refusals if refusal.final or refusal.keys <= present for key in refusal.keys}
        if still := refused & _keys(offered) - taken:
            plan.notes.append(f"{len(still)} rows stay set aside, after an earlier disagreement or a rollback.")
        taken |= refused
        new = []
        for batch in batches:
            items = [
                item
                for item in batch.items
                if item.key not in taken
                and (current.get(item.identity) == item.key if item.identity else item.key not in ledger.retired)
            ]
            taken |= _keys(items)
            new += [batch._replace(items=items)] if items else []
        return new


def _without_fitting(task: EvaluationTask, ledger: Ledger) -> Decision | None:
    new, fitted = task.new_items, _keys(task.fitted)
    replaced = {item.identity for item in new} - {None}
    keys = _keys(item for item in task.fitted if item.identity not in replaced) - task.dropped | _keys(new)
    fresh = any(not batch.is_waiting for batch in task.batches)
    if keys == fitted or (_attempt(keys, task.process_changed) in ledger.tried and (task.process_changed or not fresh)):
        waiting = f" {len(new)} rows wait for more." if new else ""
        return Decision(outcome="nothing_new", reason=f"There is nothing new to learn from.{waiting}")
    return too_few(len(new)) if fitted <= keys and len(new) < MIN_NEW_ROWS else None


def _keys(items: Iterable[Item]) -> frozenset[str]:
    return frozenset(item.key for item in items)


def _attempt(keys: Iterable[str], process_changed: bool) -> str:
    """The digest by which the ledger knows that these items have been evaluated."""
    return digest([process_changed, *sorted(keys)])
