"""The retraining job. Only this process writes to MLflow and the model store."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from expert.errors import ConflictError, ExpertError
from expert.store.fitness import record_fitness
from expert.store.model_store import ModelStore
from expert.system.progress import Progress, silent
from expert.tables import ReadOptions
from expert.types import Row
from expert_training.registry.champion import go_live, reconcile
from expert_training.registry.tracking.clients import has_registry, open_registry
from expert_training.registry.tracking.metrics import metric_name
from expert_training.registry.versions import register
from expert_training.retraining import cluster
from expert_training.retraining.evaluation.evaluation import evaluate
from expert_training.retraining.fitness import find_unfit
from expert_training.retraining.outcome import Retrained
from expert_training.retraining.planning.ingestion import RetrainingRequest
from expert_training.retraining.planning.ledger import LEDGER_FILE, ledger_run
from expert_training.retraining.planning.planner import OUTCOME_TAG, Planner, RetrainingPlan
from expert_training.retraining.schema import INSPECTION_ID
from expert_training.retraining.task import Evaluation, EvaluationTask
from expert_training.training import REGISTERING, require_mlflow

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

_CHAMPION_TAG = "expert.gate.champion"
_REASON_TAG = "expert.gate.reason"
_ROUNDS = 4
_NOT_OURS = (
    "The live version was not trained with this MLflow, so its recipe and rows are unknown here. "
    "Retrain it where it was trained, or train and promote a version here."
)
_LEANING = (
    "Some new rows are confirmed inspections, which lean toward the items sent to review. The figures here compare "
    "two models fairly; neither they nor the new version's card give the line's own rates."
)


def retrain(
    names: str | Sequence[str] | None = None,
    data: Sequence[Any] | str | os.PathLike[str] = (),
    *,
    withdraw: Sequence[Any] | str | os.PathLike[str] = (),
    confirmed: Callable[[str], list[Row]] | None = None,
    read: ReadOptions | None = None,
    labels: str | None = None,
    process_changed: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[Retrained]:
    """Retrain these models, by default all, and promote each challenger that passes the gate.

    New rows come from each recipe's own file, from `data` (a file, or a list of files, tables or DataFrames) and from
    `confirmed`, which gives a model's confirmed inspections or measured runs as `Journal.confirmed_rows` does.
    `withdraw` lists wrong rows. `read` and `labels` say how to read those files.

    With one model, bad input raises an error. With several, that model's outcome is "failed" and the rest go on.
    """
    require_mlflow()
    store = ModelStore()
    names = store.names() if names is None else list(dict.fromkeys([names] if isinstance(names, str) else names))
    for name in names:
        store.live_version(name)
    if not names or not has_registry():
        return [_skipped(store, name) for name in names]
    data, withdraw = ([given] if isinstance(given, str | os.PathLike) else given for given in (data, withdraw))
    request = RetrainingRequest(data, withdraw, confirmed, read, labels, process_changed, dry_run)
    return _Job(store, open_registry(), request, workers, scheduler, progress, alone=len(names) == 1).run(names)


@dataclass
class _Job:
    store: ModelStore
    registry: "Registry"
    request: RetrainingRequest
    workers: int | None
    scheduler: str | None
    progress: Progress
    alone: bool
    """Whether there is one model, whose errors are raised and whose stages are shown."""
    results: dict[str, Retrained] = field(default_factory=dict)

    def run(self, names: list[str]) -> list[Retrained]:
        """A model has another round after its pending version, or if another job got there first."""
        remaining = names
        for _ in range(_ROUNDS):
            plans = {name: plan for name in remaining if (plan := self._guarded(name, partial(self._plan, name)))}
            remaining = [
                name
                for name, evaluation in self._evaluations(plans)
                if self._guarded(name, partial(self._apply, name, plans[name], evaluation))
            ]
        for name in remaining:
            self._fail(name, ConflictError(f"Other jobs kept changing {name!r}. Run this one again."))
        return [self.results[name] for name in names]

    def _plan(self, name: str) -> RetrainingPlan | None:
        with self.store.lock(name):
            if not self.request.dry_run:
                reconcile(self.store, self.registry, name)
                self._finish_promotion(name)
            live = self.store.live_version(name)
            if not self.registry.holds(name, live, self.store.bundle(name)):
                self.results[name] = _skipped(self.store, name)
                return None
            champion = next(found for found in self.registry.versions(name) if found.number == live)
            planner = Planner(self.store, self.registry, champion, name)
        return planner.plan(self.request, after_pending=name in self.results)

    def _finish_promotion(self, name: str) -> None:
        """A job may have died between registering a challenger that had passed, and promoting it."""
        for version in self.registry.versions(name)[-1:]:
            passed = version.tags.get(OUTCOME_TAG) == "promoted" and not version.was_live
            if passed and version.tags[_CHAMPION_TAG] == str(self.store.live_version(name)):
                self.registry.finish(version.run_id)
                go_live(self.store, self.registry, name, version.number, version.tags[_REASON_TAG])

    def _evaluations(self, plans: dict[str, RetrainingPlan]) -> Iterator[tuple[str, Evaluation | Exception]]:
        yield from ((name, plan.task.decided(plan.settled)) for name, plan in plans.items() if plan.settled)
        tasks = {name: plan.task for name, plan in plans.items() if not plan.settled}
        if not tasks:
            return
        if not self.alone:
            self.progress("Retraining", 0, len(tasks))
        for done, result in enumerate(self._run(tasks), start=1):
            yield result
            if not self.alone:
                self.progress("Retraining", done, len(tasks))

    def _run(self, tasks: dict[str, EvaluationTask]) -> Iterator[tuple[str, Evaluation | Exception]]:
        from joblib import cpu_count

        if self.scheduler:
            return cluster.run_on_dask(evaluate, tasks, self.scheduler)
        if (workers := min(self.workers or cpu_count(), len(tasks))) > 1:
            return cluster.run_in_processes(evaluate, tasks, workers)
        return cluster.run_here(partial(evaluate, progress=self.progress if self.alone else silent), tasks)

    def _apply(self, name: str, plan: RetrainingPlan, evaluation: Evaluation | Exception) -> bool:
        """Record the evaluation, and act on it. Return whether the model needs another round."""
        if isinstance(evaluation, Exception):
            raise evaluation
        result = _result(name, plan, evaluation)
        if plan.pending_version is None and result.outcome != "promoted":
            result = result.model_copy(
                update={"unfit": find_unfit(plan.task, plan.newest_after(evaluation), plan.champion)}
            )
        if not self.request.dry_run and (result.outcome != "nothing_new" or plan.withdraws):
            if self.alone:
                self.progress(REGISTERING, 0, 1)
            with self.store.lock(name):
                reconcile(self.store, self.registry, name)
                now = self.store.live_version(name), ledger_run(self.registry, name)
                if now != (plan.champion, plan.ledger_run):
                    return True
                result = self._record(plan, evaluation, result)
            if self.alone:
                self.progress(REGISTERING, 1, 1)
        if not self.request.dry_run and plan.pending_version is None and result.version is not None:
            record_fitness(self.store, name, result.version, result.unfit)
        self.results[name] = _merged(self.results.get(name), result)
        return plan.pending_version is not None

    def _record(self, plan: RetrainingPlan, evaluation: Evaluation, result: Retrained) -> Retrained:
        name, ledger = result.model, plan.ledger_after(evaluation)
        tags = {OUTCOME_TAG: result.outcome, _CHAMPION_TAG: str(plan.champion), _REASON_TAG: result.reason}
        files = {
            LEDGER_FILE: ledger.model_dump_json().encode(),
            "decision.json": result.model_dump_json(include=_DECISION_FIELDS, indent=1).encode(),
        }
        challenger = plan.pending_version
        passed = result.outcome == "promoted"
        with self.registry.run(name, "retrain", tags | ledger.tags()) as run_id:
            self.registry.log(run_id, {}, _metrics(result), files)
            if trained := evaluation.trained:
                challenger = register(self.store, self.registry, run_id, trained.recipe, trained, tags)
            elif passed and challenger:  # before the ledger says that it has been judged
                go_live(self.store, self.registry, name, challenger, result.reason)
        if passed and evaluation.trained and challenger:
            go_live(self.store, self.registry, name, challenger, result.reason)
        live = self.store.live_version(name)
        return result.model_copy(
            update={"promoted": passed, "version": live, "challenger": challenger, "run_id": run_id}
        )

    def _guarded(self, name: str, step: Callable[[], Any]) -> Any:
        try:
            return step()
        except Exception as error:
            self._fail(name, error)
            return None

    def _fail(self, name: str, error: Exception) -> None:
        if self.alone:
            raise error
        reason = str(error) if isinstance(error, ExpertError) else f"{type(error).__name__}: {error}"
        failure = Retrained(model=name, outcome="failed", reason=reason, dry_run=self.request.dry_run)
        self.results[name] = _merged(self.results.get(name), failure)


_DECISION_FIELDS = set(Retrained.model_fields) - {"promoted", "dry_run", "version", "challenger", "run_id"}


def _skipped(store: ModelStore, name: str) -> Retrained:
    live = store.live_version(name)
    return Retrained(model=name, outcome="skipped", reason=_NOT_OURS, version=live, champion=live)


def _result(name: str, plan: RetrainingPlan, evaluation: Evaluation) -> Retrained:
    task, decision = plan.task, evaluation.decision
    notes, warnings = list(plan.notes), list(plan.warnings)
    if decision.figures and task.schema.label and any(item.rows[0].get(INSPECTION_ID) for item in task.new_items):
        notes.append(_LEANING)
    if decision.outcome != "disagreement":
        warnings += [f"Set aside {len(b.items)} rows of {b.source}. {why}" for b, why, _ in evaluation.set_aside]
    if evaluation.set_aside:
        notes.append(
            "Correct the rows that disagree and give them again. If they are right, and the process has changed: "
            f"`expert retrain {name} --process-changed`."
        )
    if evaluation.set_aside and evaluation.shifted:
        notes.append("They differ in their level alone. If later rows confirm that level, a retraining will follow it.")
    idle = decision.outcome == "nothing_new"
    return Retrained(
        **dict(decision),
        model=name,
        dry_run=task.dry_run,
        version=plan.champion,
        champion=plan.champion,
        challenger=plan.pending_version,
        new_rows=0 if idle else len(task.new_items),
        withdrawn_rows=0 if idle else len(task.dropped),
        set_aside_rows=sum(len(each.batch.items) for each in evaluation.set_aside),
        simulated=task.bundle.card.simulated,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _merged(first: Retrained | None, result: Retrained) -> Retrained:
    """One result from two rounds: the pending version's, and the new rows'."""
    if first is None:
        return result
    if result.outcome == "nothing_new":
        return first.model_copy(update={"warnings": (*first.warnings, *result.warnings), "unfit": result.unfit})
    earlier = f"Before that, version {first.challenger} was judged: {first.outcome}. {first.reason}"
    promoted = first.promoted or result.promoted
    return result.model_copy(update={"notes": (earlier, *result.notes), "promoted": promoted})


def _metrics(result: Retrained) -> dict[str, float]:
    metrics = {f"gate/{count}": getattr(result, count) for count in ("new_rows", "withdrawn_rows", "set_aside_rows")}
    for ratio in result.ratios:
        metrics |= {f"gate/{ratio.rows}/ratio_{key}": value for key, value in ratio if key != "rows"}
    for figure in result.figures:
        for side in ("champion", "challenger"):
            metrics[metric_name("gate", figure.rows, figure.target, figure.metric, side)] = getattr(figure, side)
    return metrics
