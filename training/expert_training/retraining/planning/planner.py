"""Planning one model's retraining: which items are new, and what its ledger holds afterwards. Nothing is written."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING

from expert.errors import InputError
from expert.findings import Finding, note, warning
from expert.store.model_store import ModelStore
from expert_training.registry.tracking.location import Version
from expert_training.registry.versions import trained_on
from expert_training.retraining.kinds import retraining_kind
from expert_training.retraining.outcome import Decision
from expert_training.retraining.planning.arrival import newest_results, with_arrivals
from expert_training.retraining.planning.ingestion import BatchReader, RetrainingRequest
from expert_training.retraining.planning.ledger import FORMAT_VERSION, Ledger, RefusedRows, ledger_run, read_ledger
from expert_training.retraining.schema import INSPECTION_ID, Item, digest, identities_of, keys_of
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch, Evaluation, EvaluationTask, items_in, too_few

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

OUTCOME_TAG = "expert.gate.outcome"
"""MLflow's tag on a retraining's run, and on the version that it registered."""
_ITEM_FIELDS = ("waiting", "last_set_aside", "shifted", "newest")


@dataclass(frozen=True)
class RetrainingPlan:
    """One model's task, with the champion and the ledger that it was planned against."""

    champion: int
    ledger_run: str | None
    ledger: Ledger
    task: EvaluationTask
    settled: Decision | None = None
    """The decision, if it can be made without fitting."""
    pending_version: int | None = None
    """A version from `train` that waits for the gate."""
    withdraws: bool = False
    """Whether any row is newly withdrawn."""
    findings: list[Finding] = field(default_factory=list)

    def ledger_after(self, evaluation: Evaluation) -> Ledger:
        """The ledger to store with this evaluation: which items now wait, are set aside or are retired."""
        ledger, task = self.ledger, self.task
        header = {"format_version": FORMAT_VERSION, "sequence": ledger.sequence + 1, "columns": task.schema.required}
        if self.pending_version is not None:
            return ledger.model_copy(update=header | {"judged": self.pending_version})
        learned, refused = keys_of(evaluation.items), keys_of(task.refused(evaluation.set_aside))
        # A challenger that takes only a window of recent rows has been offered the others too.
        confirmed = [item for items in task.shifted if learned & keys_of(items) for item in items]
        offered = [item for item in (*confirmed, *task.new_items) if item.key not in refused]
        changes = header | self._set_aside_after(evaluation, keys_of(confirmed))
        changes["waiting"] = () if evaluation.promoted or task.process_changed else tuple(offered)
        changes["tried"] = ledger.tried | {_attempt_digest(task, offered)}
        changes["newest"] = self.newest_after(evaluation)
        if evaluation.promoted:
            changes["retired"] = (ledger.retired | (keys_of(task.fitted) - task.dropped) | keys_of(offered)) - learned
        return ledger.model_copy(update=changes)

    def newest_after(self, evaluation: Evaluation) -> tuple[Item, ...]:
        """The results by which the live version's fitness is judged after this evaluation."""
        if evaluation.promoted:
            return ()
        # A file in another unit says nothing of the model. But if the next is no better, nothing vouches for it.
        misread = keys_of(self.task.refused(each for each in evaluation.set_aside if each.wrong_unit))
        new = [item for item in self.task.new_items if self.ledger.wrong_unit or item.key not in misread]
        refused = frozenset(key for refusal in self.ledger.refusals for key in refusal.keys)
        return newest_results(self.ledger.newest, new, refused, self.task.kind.fitness_window)

    def _set_aside_after(self, evaluation: Evaluation, confirmed: frozenset[str]) -> dict[str, object]:
        """Changes to the ledger's record of the items that are set aside, from which the `confirmed` keys are freed."""
        task = self.task
        aside = [task.take(each.rows) for each in evaluation.set_aside]
        # Rows that contradict the earlier ones don't wait for an ordinary run, even if no change could be shown yet.
        if task.process_changed and not evaluation.promoted:
            aside.append(task.new_items)
        earlier = (each.model_copy(update={"keys": each.keys - confirmed}) for each in self.ledger.refusals)
        changes: dict[str, object] = {"refusals": (*earlier, *(RefusedRows(keys=keys_of(items)) for items in aside))}
        if task.has_fresh(task.is_new):
            changes["wrong_unit"] = any(each.wrong_unit for each in evaluation.set_aside)
        if evaluation.shifted is not None or evaluation.promoted:
            changes["shifted"] = tuple(map(tuple, evaluation.shifted or ()))
        if aside or task.process_changed:
            changes["last_set_aside"] = tuple(chain(*aside))
        return changes


class Planner:
    """Reads a model's champion, its training rows and its ledger. Make it inside the store's lock on the model."""

    def __init__(self, store: ModelStore, registry: "Registry", champion: Version, name: str) -> None:
        self._registry, self._name, self._champion = registry, name, champion
        self._later = [version for version in registry.versions(name) if version.number > champion.number]
        history = {promotion.version for promotion in store.history(name)}
        self._rolled_back = [version for version in self._later if version.was_live or version.number in history]
        self._run = ledger_run(registry, name)
        self._ledger = read_ledger(registry, self._run)
        bundle = store.bundle(name, champion.number)
        recipe, table = trained_on(registry, name, champion)
        self._schema = retraining_kind(bundle).schema(recipe, table)
        fitted = self._schema.read(table, in_source=True)[0]
        self._fitted_keys = keys_of(fitted)
        self._task = EvaluationTask(self._schema, bundle, self._schema.pinned(recipe), fitted, frozenset(), [])

    def plan(self, request: RetrainingRequest, *, after_pending: bool) -> RetrainingPlan:
        """Plan the evaluation of a pending version, if there is one and not `after_pending`, or else of new rows."""
        task = replace(self._task, process_changed=request.process_changed, dry_run=request.dry_run)
        plan = RetrainingPlan(self._champion.number, self._run, self._ledger, task)
        if self._ledger.columns != self._schema.required:
            if count := len(self._ledger.waiting):
                message = f"{count} rows were waiting, with the model's former columns."
                plan.findings.append(warning("waiting_rows_dropped", message, count=count))
            plan = replace(plan, ledger=self._ledger.model_copy(update=dict.fromkeys(_ITEM_FIELDS, ())))
        pending = None if after_pending else self._pending(again=request.reconsiders)
        if pending is None:
            return self._plan_rows(plan, request)
        # A bad file is refused before any work, unless it may be meant for the pending version's columns.
        plan = self._plan_pending(plan, pending)
        if plan.settled is None:
            list(BatchReader(request, task.recipe, self._schema, []).given())
        return plan

    def _pending(self, *, again: bool) -> Version | None:
        """The newest version from `train`, unless it has been through the gate or equals the champion."""
        trained = [version for version in self._later if OUTCOME_TAG not in version.tags]
        passed = max([0 if again else self._ledger.judged, *(version.number for version in self._rolled_back)])
        if not trained or trained[-1].number <= passed or trained[-1].is_bundle(self._task.bundle):
            return None
        return trained[-1]

    def _plan_pending(self, plan: RetrainingPlan, pending: Version) -> RetrainingPlan:
        name, number, ours = self._name, pending.number, self._schema
        plan = replace(plan, pending_version=number)
        recipe, table = trained_on(self._registry, name, pending)
        bundle = self._registry.download(name, number)[0]
        schema = retraining_kind(bundle).schema(recipe, table)
        if not ours.is_compatible(schema) or recipe.frequency_hz != plan.task.recipe.frequency_hz:
            reason = (
                f"Version {number} has other columns, units or classes than version {plan.champion}, and "
                "stations may depend on those."
            )
            return replace(plan, settled=Decision(outcome="columns_changed", reason=reason))
        items = ours.read(table)[0]
        new = [item for item in items if item.key not in self._fitted_keys]
        # The items hold only the champion's columns.
        blocks = {} if recipe.block in (None, *ours.optional) else {"block": "", "latest_block": False}
        task = replace(
            plan.task,
            pending_recipe=recipe.model_copy(update={"group": ours.group, "inputs": plan.task.recipe.inputs} | blocks),
            pending_bundle=bundle,
            dropped=self._fitted_keys - keys_of(items),
            batches=[DataBatch(f"version {number}", new)] if new else [],
        )
        return replace(plan, task=task)

    def _plan_rows(self, plan: RetrainingPlan, request: RetrainingRequest) -> RetrainingPlan:
        task, ledger = plan.task, self._with_rollbacks(plan.ledger)
        reader = BatchReader(request, task.recipe, self._schema, plan.findings)
        source = reader.source_file()
        batches = [batch for batch in (source, *reader.given(), reader.journal()) if batch]
        if request.reconsiders:
            aside = {item.key: item for item in chain(*ledger.shifted, ledger.last_set_aside)}
            batches.insert(0, DataBatch("the rows last set aside", list(aside.values())))
        remembered = list(chain(task.fitted, ledger.waiting, *ledger.shifted, ledger.last_set_aside, ledger.newest))
        known = remembered + items_in(batches)

        withdrawn = ledger.withdrawn | frozenset(reader.withdrawals(known))
        marked = (item for item in known if item.rows[0].get(INSPECTION_ID) in reader.withdrawn_ids)
        excluded = withdrawn | keys_of(marked)
        if source:
            excluded |= self._deleted_from(source, ledger, plan.findings)
        batches.insert(0, DataBatch("the rows that were waiting", list(ledger.waiting), is_waiting=True))
        new = self._new_in([batch.without(excluded) for batch in batches], ledger, plan)
        new = with_arrivals(new, batches, remembered, self._schema)

        task = replace(task, batches=new, dropped=excluded & self._fitted_keys)
        if len(self._fitted_keys - excluded) + len(task.new_items) < MIN_NEW_ROWS:
            raise InputError(f"That would withdraw nearly every row of {self._name!r}. Train it anew instead.")
        ledger = _pruned(ledger, task, excluded | self._fitted_keys)
        task = replace(task, shifted=() if request.process_changed else list(map(list, ledger.shifted)))
        plan = replace(plan, task=task, ledger=ledger.model_copy(update={"withdrawn": withdrawn}))
        return replace(plan, settled=_decide_without_fitting(task, ledger), withdraws=withdrawn != ledger.withdrawn)

    def _with_rollbacks(self, ledger: Ledger) -> Ledger:
        """Set aside what each rolled-back version had learned, or the next run would put it back."""
        for version in self._rolled_back:
            if version.number not in ledger.rolled_back:
                try:
                    keys = keys_of(self._schema.read(trained_on(self._registry, self._name, version)[1])[0])
                except InputError:  # it had other columns
                    continue
                refusals = *ledger.refusals, RefusedRows(keys=keys - self._fitted_keys, final=True)
                numbers = ledger.rolled_back | {version.number}
                ledger = ledger.model_copy(update={"refusals": refusals, "rolled_back": numbers})
        return ledger

    def _deleted_from(self, source: DataBatch, ledger: Ledger, findings: list[Finding]) -> frozenset[str]:
        """The keys of rows deleted or changed in the recipe's file. One that has lost most rows counts as a new one."""
        file, keys, identities = source.source, keys_of(source.items), identities_of(source.items)
        accepted = [item for item in (*self._task.fitted, *ledger.waiting) if item.in_source]
        gone = keys_of(item for item in accepted if item.identity not in identities) - keys
        if 2 * len(gone) > len(accepted):
            message = f"{file} no longer has most of its earlier rows. The model keeps them."
            findings.append(note("source_file_replaced", message, file=file))
            gone = frozenset()
        elif gone:
            message = f"{len(gone)} rows have gone from {file}, and are left out."
            findings.append(note("source_rows_deleted", message, file=file, count=len(gone)))
        # Rows that were set aside, and then deleted from what is still the same file, show nothing any more.
        if keys & self._fitted_keys:
            aside = keys_of(item for item in chain(*ledger.shifted, ledger.newest) if item.in_source)
            gone |= aside - keys - self._fitted_keys - keys_of(ledger.waiting)
        return gone

    def _new_in(self, batches: Sequence[DataBatch], ledger: Ledger, plan: RetrainingPlan) -> list[DataBatch]:
        """The batches with only the items that the champion lacks, each once, less the outdated and the refused."""
        offered = keys_of(items_in(batches))
        refused = frozenset() if plan.task.process_changed else ledger.refused_keys(self._fitted_keys | offered)
        if count := len(refused & offered - self._fitted_keys - keys_of(chain(*ledger.shifted))):
            message = f"{count} rows stay set aside, after an earlier disagreement or a rollback."
            plan.findings.append(note("rows_still_set_aside", message, count=count))
        latest = _latest_keys(batches, ledger, self._task.fitted)

        def is_current(item: Item) -> bool:
            return latest.get(item.identity) == item.key if item.identity else item.key not in ledger.retired

        taken, new = self._fitted_keys | refused, []
        for batch in batches:
            if items := list(filter(is_current, batch.without(taken).items)):
                new.append(batch._replace(items=items))
                taken |= keys_of(items)
        return new


def _latest_keys(batches: Sequence[DataBatch], ledger: Ledger, fitted: Iterable[Item]) -> dict[str | None, str]:
    """By identity, the key of the item that holds: the journal's, or else the last source's."""
    latest = {item.identity: item.key for item in items_in(batches) if item.key not in ledger.retired}
    # A result that is corrected back to what it was is retired no longer. One that nothing replaced still is.
    in_use = {item.identity for item in (*fitted, *ledger.waiting)}
    for item in items_in(batch for batch in batches if batch.is_journal):
        if item.key not in ledger.retired or item.identity in in_use:
            latest[item.identity] = item.key
    return latest


def _decide_without_fitting(task: EvaluationTask, ledger: Ledger) -> Decision | None:
    new, fitted = task.new_items, keys_of(task.fitted)
    keys, was_tried = _training_keys(task, new), _attempt_digest(task, new) in ledger.tried
    if keys == fitted or (was_tried and (task.process_changed or not task.has_fresh(task.is_new))):
        waiting = f" {len(new)} rows wait for more." if new else ""
        return Decision(outcome="nothing_new", reason=f"There is nothing new to learn from.{waiting}")
    return too_few(len(new)) if fitted <= keys and len(new) < MIN_NEW_ROWS else None


def _pruned(ledger: Ledger, task: EvaluationTask, resolved: frozenset[str]) -> Ledger:
    """The ledger without the shifted and newest items that are `resolved`, or that the task's new items correct."""
    new, corrected = keys_of(task.new_items), identities_of(task.new_items)
    # A batch that comes again in part has been corrected, and must not confirm itself.
    shifted = (
        tuple(item for item in items if item.key not in resolved and item.identity not in corrected)
        for items in ledger.shifted
        if task.process_changed or not new & keys_of(items)
    )
    newest = tuple(item for item in ledger.newest if item.key not in resolved)
    return ledger.model_copy(update={"shifted": tuple(filter(None, shifted)), "newest": newest})


def _training_keys(task: EvaluationTask, new: Sequence[Item]) -> frozenset[str]:
    corrected = identities_of(new)
    return keys_of(item for item in task.fitted if item.identity not in corrected) - task.dropped | keys_of(new)


def _attempt_digest(task: EvaluationTask, new: Sequence[Item]) -> str:
    """The digest by which the ledger knows that a challenger with these `new` items has been evaluated."""
    return digest([task.process_changed, *sorted(_training_keys(task, new))])
