"""What there is to do for one model, and what its ledger holds afterwards. Planning changes nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from expert.errors import InputError
from expert.store import ModelStore
from expert_training.retraining.contest import MIN_NEW_ROWS, Batch, Contest, Judgement, too_few
from expert_training.retraining.items import Item, Layout, digest
from expert_training.retraining.ledger import Ledger, Refusal, ledger_run, read_ledger
from expert_training.retraining.offers import JOURNAL, Offers, Request
from expert_training.retraining.outcome import Decision
from expert_training.versions import trained_on

if TYPE_CHECKING:
    from expert_training.tracking.registry import Registry, Version

OUTCOME_TAG = "expert.gate.outcome"
"""On the versions that a retraining made, and on its runs."""


@dataclass(frozen=True)
class Plan:
    champion: int
    ledger_run: str | None
    ledger: Ledger
    contest: Contest
    settled: Decision | None = None
    """Where no model needs to be fitted."""
    entrant: int | None = None
    """A version from `train` that waits for the gate."""
    withdraws: bool = False
    """Whether rows are withdrawn that were not before."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def ledger_after(self, judgement: Judgement) -> Ledger:
        ledger, contest = self.ledger, self.contest
        changes: dict[str, object] = {"sequence": ledger.sequence + 1, "columns": contest.layout.required}
        if self.entrant is not None:
            return ledger.model_copy(update=changes | {"judged": self.entrant})
        promoted = judgement.decision.outcome == "promoted"
        fitted, taken = _keys(contest.fitted), _keys(judgement.items)
        aside = [batch.items for batch, _ in judgement.set_aside]
        offered = [item for batch in contest.batches for item in batch.items]
        # Rows that contradict the earlier ones don't wait for an ordinary run, even if no change could be shown yet.
        unproven = contest.process_changed and not promoted
        aside += [offered] if unproven else []
        changes |= {
            "waiting": () if promoted or unproven else tuple(i for i in judgement.items if i.key not in fitted),
            "refusals": (*ledger.refusals, *(Refusal(keys=_keys(items)) for items in aside)),
            "tried": ledger.tried | {_attempt(taken, contest.process_changed)},
        }
        if aside or contest.process_changed:
            changes["last_set_aside"] = tuple(item for items in aside for item in items)
        if promoted:
            changes["retired"] = (ledger.retired | (fitted - contest.dropped)) - taken
        return ledger.model_copy(update=changes)


class Planner:
    def __init__(self, store: ModelStore, registry: "Registry", champion: "Version", name: str) -> None:
        self._registry, self._name, self._champion = registry, name, champion
        self._later = [version for version in registry.versions(name) if version.number > champion.number]
        history = {promotion.version for promotion in store.history(name)}
        self._once_live = [version for version in self._later if version.was_live or version.number in history]
        self._run = ledger_run(registry, name)
        self._ledger = read_ledger(registry, self._run)
        bundle = store.bundle(name, champion.number)
        recipe, table = trained_on(registry, name, champion)
        self._layout = Layout.of(recipe, bundle.card, table)
        if recipe.kind != "tiles":  # a column that was constant, and so dropped, stays out
            recipe = recipe.model_copy(update={"inputs": self._layout.inputs})
        fitted = self._layout.read(table, in_source=True)[0]
        self._contest = Contest(self._layout, bundle, recipe, fitted, frozenset(), [])

    def plan(self, request: Request, *, after_entrant: bool) -> Plan:
        """A version that waits for the gate comes first. New rows are then weighed against the winner."""
        contest = replace(self._contest, process_changed=request.process_changed, dry_run=request.dry_run)
        plan = Plan(self._champion.number, self._run, self._ledger, contest)
        if self._ledger.columns != self._layout.required:
            if self._ledger.waiting:
                plan.warnings.append(f"{len(self._ledger.waiting)} rows were waiting, with the model's former columns.")
            plan = replace(plan, ledger=self._ledger.model_copy(update={"waiting": (), "last_set_aside": ()}))
        entrant = None if after_entrant else self._entrant(again=request.process_changed and not request.data)
        if entrant is None:
            return self._plan_rows(plan, request)
        # A bad file is refused before any work, unless it may be meant for the entrant's columns.
        plan = self._plan_entrant(plan, entrant)
        if plan.settled is None:
            list(Offers(request, contest.recipe, self._layout).given())
        return plan

    def _entrant(self, *, again: bool) -> "Version | None":
        trained = [version for version in self._later if OUTCOME_TAG not in version.tags]
        passed = max([0 if again else self._ledger.judged, *(version.number for version in self._once_live)])
        if not trained or trained[-1].number <= passed:
            return None
        is_the_champion_again = self._registry.holds(self._name, trained[-1].number, self._contest.bundle)
        return None if is_the_champion_again else trained[-1]

    def _plan_entrant(self, plan: Plan, entrant: "Version") -> Plan:
        plan = replace(plan, entrant=entrant.number)
        recipe, table = trained_on(self._registry, self._name, entrant)
        card = self._registry.download(self._name, entrant.number)[0].card
        layout, ours = Layout.of(recipe, card, table), self._layout
        sounds = [getattr(each, "sound", None) for each in (card, plan.contest.bundle.card)]
        units = [name for name, unit in layout.units.items() if ours.units.get(name, unit) != unit]
        if (layout.kind, {*layout.inputs}, {*layout.targets}) != (ours.kind, {*ours.inputs}, {*ours.targets}) or (
            units or sounds[0] != sounds[1] or recipe.frequency_hz != plan.contest.recipe.frequency_hz
        ):
            reason = (
                f"Version {entrant.number} has other columns, units or classes than version {plan.champion}, and "
                f"stations may depend on those. If they are ready: `expert models promote {self._name} "
                f"{entrant.number}`."
            )
            return replace(plan, settled=Decision(outcome="columns_changed", reason=reason))
        items, fitted = ours.read(table)[0], _keys(plan.contest.fitted)
        new = [item for item in items if item.key not in fitted]
        contest = replace(
            plan.contest,
            entrant=recipe.model_copy(update={"group": ours.group, "inputs": plan.contest.recipe.inputs}),
            dropped=fitted - _keys(items),
            batches=[Batch(f"version {entrant.number}", new)] if new else [],
        )
        return replace(plan, contest=contest)

    def _plan_rows(self, plan: Plan, request: Request) -> Plan:
        contest, ledger = plan.contest, self._with_rollbacks(plan.ledger)
        offers = Offers(request, contest.recipe, self._layout, plan.notes, plan.warnings)
        source = offers.source_file()
        batches = [batch for batch in (source, *offers.given(), offers.journal()) if batch]
        if request.process_changed and not request.data:
            batches.insert(0, Batch("the rows last set aside", list(ledger.last_set_aside)))
        known = [*contest.fitted, *ledger.waiting, *ledger.last_set_aside, *(i for b in batches for i in b.items)]
        withdrawn = ledger.withdrawn | frozenset(offers.withdrawals(known))
        excluded = withdrawn | self._gone_from(source, [*contest.fitted, *ledger.waiting], plan)
        batches.insert(0, Batch("the rows that were waiting", list(ledger.waiting), is_waiting=True))
        batches = self._new_in(batches, excluded, ledger, plan)
        fitted = _keys(contest.fitted)
        contest = replace(contest, batches=batches, dropped=excluded & fitted)
        if len(fitted - excluded) + sum(len(batch.items) for batch in batches) < MIN_NEW_ROWS:
            raise InputError(f"That would withdraw nearly every row of {self._name!r}. Train it anew instead.")
        plan = replace(plan, contest=contest, ledger=ledger.model_copy(update={"withdrawn": withdrawn}))
        return replace(plan, settled=_without_fitting(contest, ledger), withdraws=withdrawn != ledger.withdrawn)

    def _with_rollbacks(self, ledger: Ledger) -> Ledger:
        """What a rolled-back version had learned is set aside, or the next run would put it back."""
        for version in self._once_live:
            if version.number not in ledger.rolled_back:
                try:
                    keys = _keys(self._layout.read(trained_on(self._registry, self._name, version)[1])[0])
                except InputError:  # it had other columns
                    continue
                refusals = *ledger.refusals, Refusal(keys=keys - _keys(self._contest.fitted), final=True)
                numbers = ledger.rolled_back | {version.number}
                ledger = ledger.model_copy(update={"refusals": refusals, "rolled_back": numbers})
        return ledger

    def _gone_from(self, source: Batch | None, items: Iterable[Item], plan: Plan) -> frozenset[str]:
        """Rows that were deleted or mended in the recipe's file. One that has lost most of its rows is a new file."""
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

    def _new_in(self, batches: Sequence[Batch], excluded: frozenset[str], ledger: Ledger, plan: Plan) -> list[Batch]:
        """Each item that the champion lacks, once. Of an inspection's several labels, the last source's holds."""
        batches = [
            batch._replace(items=[item for item in batch.items if item.key not in excluded]) for batch in batches
        ]
        offered = [item for batch in batches for item in batch.items]
        current = {item.identity: item.key for item in offered if item.key not in ledger.retired}
        current |= {item.identity: item.key for batch in batches if batch.source == JOURNAL for item in batch.items}
        taken = set(_keys(plan.contest.fitted))
        present = taken | _keys(offered)
        refusals = () if plan.contest.process_changed else ledger.refusals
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


def unjudged(plan: Plan) -> Judgement:
    """The judgement of a plan that is settled."""
    assert plan.settled is not None
    contest = plan.contest
    items = [item for item in contest.fitted if item.key not in contest.dropped]
    return Judgement(plan.settled, items + [item for batch in contest.batches for item in batch.items])


def _without_fitting(contest: Contest, ledger: Ledger) -> Decision | None:
    new = [item for batch in contest.batches for item in batch.items]
    fitted = _keys(contest.fitted)
    replaced = {item.identity for item in new} - {None}
    keys = _keys(item for item in contest.fitted if item.identity not in replaced) - contest.dropped | _keys(new)
    fresh = any(not batch.is_waiting for batch in contest.batches)
    if keys == fitted or (
        _attempt(keys, contest.process_changed) in ledger.tried and (contest.process_changed or not fresh)
    ):
        waiting = f" {len(new)} rows wait for more." if new else ""
        return Decision(outcome="nothing_new", reason=f"There is nothing new to learn from.{waiting}")
    return too_few(len(new)) if fitted <= keys and len(new) < MIN_NEW_ROWS else None


def _keys(items: Iterable[Item]) -> frozenset[str]:
    return frozenset(item.key for item in items)


def _attempt(keys: Iterable[str], process_changed: bool) -> str:
    return digest([process_changed, *sorted(keys)])
