"""What there is to do for one model, and what its ledger holds afterwards. Planning changes nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from expert.errors import InputError
from expert.store.model_store import ModelStore
from expert_training.registry.tracking.location import Version
from expert_training.registry.versions import trained_on
from expert_training.retraining.fitness import NEWEST_LABELS, NEWEST_RUNS
from expert_training.retraining.kinds import retraining_kind
from expert_training.retraining.outcome import Decision
from expert_training.retraining.planning.arrival import newest_results, with_arrivals
from expert_training.retraining.planning.ingestion import JOURNAL, BatchReader, RetrainingRequest
from expert_training.retraining.planning.ledger import FORMAT_VERSION, Ledger, RefusedRows, ledger_run, read_ledger
from expert_training.retraining.schema import INSPECTION_ID, Item, digest
from expert_training.retraining.task import MIN_NEW_ROWS, DataBatch, Evaluation, EvaluationTask, too_few

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

OUTCOME_TAG = "expert.gate.outcome"
"""On the versions that a retraining made, and on its runs."""
_HOLDING_ITEMS = ("waiting", "last_set_aside", "shifted", "newest")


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
        changes["format_version"] = FORMAT_VERSION
        if self.pending_version is not None:
            return ledger.model_copy(update=changes | {"judged": self.pending_version})
        promoted = evaluation.decision.outcome == "promoted"
        fitted, taken = _keys(task.fitted), _keys(evaluation.items)
        aside = [each.batch.items for each in evaluation.set_aside]
        refused = _keys(item for items in aside for item in items)
        # Rows that contradict the earlier ones don't wait for an ordinary run, even if no change could be shown yet.
        unproven = task.process_changed and not promoted
        aside += [task.new_items] if unproven else []
        # A challenger that takes only a window of recent rows has been offered the others too.
        confirmed = [item for items in task.shifted if taken & _keys(items) for item in items]
        offered = [item for item in (*confirmed, *task.new_items) if item.key not in refused]
        refusals = (each.model_copy(update={"keys": each.keys - _keys(confirmed)}) for each in ledger.refusals)
        changes |= {
            "waiting": () if promoted or unproven else tuple(offered),
            "refusals": (*refusals, *(RefusedRows(keys=_keys(items)) for items in aside)),
            "tried": ledger.tried | {_attempt(_keys_to_learn(task, offered), task.process_changed)},
            "newest": self.newest_after(evaluation),
        }
        if any(not batch.is_waiting for batch in task.batches):
            changes["wrong_unit"] = any(each.wrong_unit for each in evaluation.set_aside)
        if evaluation.shifted is not None or promoted:
            changes["shifted"] = tuple(map(tuple, evaluation.shifted or ()))
        if aside or task.process_changed:
            changes["last_set_aside"] = tuple(item for items in aside for item in items)
        if promoted:
            changes["retired"] = (ledger.retired | (fitted - task.dropped) | _keys(offered)) - taken
        return ledger.model_copy(update=changes)

    def newest_after(self, evaluation: Evaluation) -> tuple[Item, ...]:
        """The results by which the live version's fitness is judged after this evaluation."""
        if evaluation.decision.outcome == "promoted":
            return ()
        # A file in another unit says nothing of the model. But if the next is no better, nothing vouches for it.
        misread = _keys(item for each in evaluation.set_aside if each.wrong_unit for item in each.batch.items)
        new = [item for item in self.task.new_items if self.ledger.wrong_unit or item.key not in misread]
        doubted = frozenset(key for refusal in self.ledger.refusals for key in refusal.keys)
        return newest_results(
            self.ledger.newest, new, doubted, NEWEST_LABELS if self.task.schema.label else NEWEST_RUNS
        )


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
            plan = replace(plan, ledger=self._ledger.model_copy(update=dict.fromkeys(_HOLDING_ITEMS, ())))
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
        # The items hold only the champion's columns.
        blocks = {} if recipe.block in (None, *ours.optional) else {"block": "", "latest_block": False}
        task = replace(
            plan.task,
            pending_recipe=recipe.model_copy(update={"group": ours.group, "inputs": plan.task.recipe.inputs} | blocks),
            pending_bundle=bundle,
            dropped=fitted - _keys(items),
            batches=[DataBatch(f"version {pending.number}", new)] if new else [],
        )
        return replace(plan, task=task)

    def _plan_rows(self, plan: RetrainingPlan, request: RetrainingRequest) -> RetrainingPlan:
        task, ledger = plan.task, self._with_rollbacks(plan.ledger)
        reader = BatchReader(request, task.recipe, self._schema, plan.notes, plan.warnings)
        source = reader.source_file()
        batches = [batch for batch in (source, *reader.given(), reader.journal()) if batch]
        shifted = [item for items in ledger.shifted for item in items]
        if request.process_changed and not request.data:
            aside = {item.key: item for item in (*shifted, *ledger.last_set_aside)}
            batches.insert(0, DataBatch("the rows last set aside", list(aside.values())))
        remembered = [*task.fitted, *ledger.waiting, *shifted, *ledger.last_set_aside, *ledger.newest]
        known = [*remembered, *(item for batch in batches for item in batch.items)]
        withdrawn = ledger.withdrawn | frozenset(reader.withdrawals(known))
        excluded = withdrawn | self._gone_from(source, [*task.fitted, *ledger.waiting], plan)
        # Rows that were set aside, and then deleted from what is still the same file, show nothing any more.
        if source and _keys(source.items) & _keys(task.fitted):
            aside_in_source = _keys(item for item in (*shifted, *ledger.newest) if item.in_source)
            excluded |= aside_in_source - _keys([*source.items, *task.fitted, *ledger.waiting])
        excluded |= _keys(item for item in known if item.rows[0].get(INSPECTION_ID) in reader.withdrawn_ids)
        batches.insert(0, DataBatch("the rows that were waiting", list(ledger.waiting), is_waiting=True))
        batches = with_arrivals(self._new_in(batches, excluded, ledger, plan), batches, remembered, self._schema)
        fitted = _keys(task.fitted)
        task = replace(task, batches=batches, dropped=excluded & fitted)
        ledger = _still_standing(ledger, task, excluded)
        task = replace(task, shifted=() if request.process_changed else list(map(list, ledger.shifted)))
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
        # A result that is corrected back to what it was is retired no longer. One that nothing replaced still is.
        held = {item.identity for item in (*plan.task.fitted, *ledger.waiting)}
        journal = (item for batch in batches if batch.source == JOURNAL for item in batch.items)
        current |= {
            item.identity: item.key for item in journal if item.key not in ledger.retired or item.identity in held
        }
        taken = set(_keys(plan.task.fitted))
        present = taken | _keys(offered)
        refusals = () if plan.task.process_changed else ledger.refusals
        refused = {key for refusal in refusals if refusal.final or refusal.keys <= present for key in refusal.keys}
        if still := refused & _keys(offered) - taken - _keys(item for items in ledger.shifted for item in items):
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
    keys = _keys_to_learn(task, new)
    fresh = any(not batch.is_waiting for batch in task.batches)
    if keys == fitted or (_attempt(keys, task.process_changed) in ledger.tried and (task.process_changed or not fresh)):
        waiting = f" {len(new)} rows wait for more." if new else ""
        return Decision(outcome="nothing_new", reason=f"There is nothing new to learn from.{waiting}")
    return too_few(len(new)) if fitted <= keys and len(new) < MIN_NEW_ROWS else None


def _still_standing(ledger: Ledger, task: EvaluationTask, excluded: frozenset[str]) -> Ledger:
    """The ledger, without the shifted and newest rows that have since been withdrawn, corrected or learned."""
    fitted, new = _keys(task.fitted), _keys(task.new_items)
    corrected = {item.identity for item in task.new_items} - {None}
    # A batch that comes again in part has been corrected, and must not confirm itself.
    shifted = (
        tuple(item for item in items if item.key not in excluded | fitted and item.identity not in corrected)
        for items in ledger.shifted
        if task.process_changed or not new & _keys(items)
    )
    newest = tuple(item for item in ledger.newest if item.key not in excluded | fitted)
    return ledger.model_copy(update={"shifted": tuple(filter(None, shifted)), "newest": newest})


def _keys_to_learn(task: EvaluationTask, new: Sequence[Item]) -> frozenset[str]:
    replaced = {item.identity for item in new} - {None}
    return _keys(item for item in task.fitted if item.identity not in replaced) - task.dropped | _keys(new)


def _keys(items: Iterable[Item]) -> frozenset[str]:
    return frozenset(item.key for item in items)


def _attempt(keys: Iterable[str], process_changed: bool) -> str:
    """The digest by which the ledger knows that these items have been evaluated."""
    return digest([process_changed, *sorted(keys)])
