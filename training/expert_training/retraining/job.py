"""The retraining job. Only this process writes to MLflow and the model store."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from expert.errors import ConflictError, ExpertError
from expert.findings import Finding, note, warning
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
from expert_training.retraining.fitness import unfit_findings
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
_DECISION_FIELDS = set(Retrained.model_fields) - {"promoted", "dry_run", "version", "challenger", "run_id", "findings"}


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
        """Plan, evaluate and apply in rounds. A model has another after a pending version, or after losing a race."""
        remaining = names
        for _ in range(_ROUNDS):
            plans = {name: plan for name in remaining if (plan := self._attempt(name, partial(self._plan, name)))}
            remaining = [
                name
                for name, evaluation in self._evaluations(plans)
                if self._attempt(name, partial(self._apply, name, plans[name], evaluation))
            ]
        for name in remaining:
            self._fail(name, ConflictError(f"Other jobs kept changing {name!r}. Run this one again."))
        return [self.results[name] for name in names]

    def _plan(self, name: str) -> RetrainingPlan | None:
        with self.store.lock(name):
            if not self.request.dry_run:
                reconcile(self.store, self.registry, name)
                self._finish_promotion(name)
            live, bundle = self.store.live_version(name), self.store.bundle(name)
            champion = next((each for each in self.registry.versions(name) if each.number == live), None)
            if champion is None or not champion.is_bundle(bundle):
                self.results[name] = _skipped(self.store, name)
                return None
            planner = Planner(self.store, self.registry, champion, name)
        return planner.plan(self.request, after_pending=name in self.results)

    def _finish_promotion(self, name: str) -> None:
        """Promote a challenger that passed, if a job died between registering it and promoting it."""
        for version in self.registry.versions(name)[-1:]:
            passed = version.tags.get(OUTCOME_TAG) == "promoted" and not version.was_live
            if passed and version.tags[_CHAMPION_TAG] == str(self.store.live_version(name)):
                self.registry.finish(version.run_id)
                go_live(self.store, self.registry, name, version.number, version.tags[_REASON_TAG])

    def _evaluations(self, plans: dict[str, RetrainingPlan]) -> Iterator[tuple[str, Evaluation | Exception]]:
        yield from ((name, plan.task.decided(plan.settled)) for name, plan in plans.items() if plan.settled)
        if tasks := {name: plan.task for name, plan in plans.items() if not plan.settled}:
            progress = silent if self.alone else self.progress
            progress("Retraining", 0, len(tasks))
            for done, result in enumerate(self._run(tasks), start=1):
                yield result
                progress("Retraining", done, len(tasks))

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
        if not self.request.dry_run and (result.outcome != "nothing_new" or plan.withdraws):
            progress = self.progress if self.alone else silent
            progress(REGISTERING, 0, 1)
            with self.store.lock(name):
                reconcile(self.store, self.registry, name)
                now = self.store.live_version(name), ledger_run(self.registry, name)
                if now != (plan.champion, plan.ledger_run):
                    return True
                result = self._record(plan, evaluation, result)
            progress(REGISTERING, 1, 1)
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
        challenger, passed = plan.pending_version, evaluation.promoted
        with self.registry.run(name, "retrain", tags | ledger.tags()) as run_id:
            self.registry.log(run_id, {}, _metrics(result), files)
            if trained := evaluation.trained:
                challenger = register(self.store, self.registry, run_id, trained.recipe, trained, tags)
            elif passed and challenger:  # before the ledger says that it has been judged
                go_live(self.store, self.registry, name, challenger, result.reason)
        if passed and evaluation.trained and challenger:
            go_live(self.store, self.registry, name, challenger, result.reason)
        changes = {"promoted": passed, "version": self.store.live_version(name), "challenger": challenger}
        return result.model_copy(update=changes | {"run_id": run_id})

    def _attempt(self, name: str, step: Callable[[], Any]) -> Any:
        try:
            return step()
        except Exception as error:
            self._fail(name, error)
            return None

    def _fail(self, name: str, error: Exception) -> None:
        if self.alone:
            raise error
        reason, remedy = f"{type(error).__name__}: {error}", None
        if isinstance(error, ExpertError):
            reason, remedy = error.message, error.remedy
        findings = [note("retraining_failed", "It could not be retrained.", remedy=remedy)] if remedy else []
        failure = Retrained(model=name, outcome="failed", reason=reason, dry_run=self.request.dry_run)
        self.results[name] = _merged(self.results.get(name), failure.with_findings(findings))


def _skipped(store: ModelStore, name: str) -> Retrained:
    live = store.live_version(name)
    return Retrained(model=name, outcome="skipped", reason=_NOT_OURS, version=live, champion=live)


def _result(name: str, plan: RetrainingPlan, evaluation: Evaluation) -> Retrained:
    task, decision = plan.task, evaluation.decision
    findings = [*plan.findings, *_decision_findings(name, plan, evaluation)]
    if plan.pending_version is None and not evaluation.promoted:
        findings += unfit_findings(task, plan.newest_after(evaluation), plan.champion)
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
        set_aside_rows=len(task.refused(evaluation.set_aside)),
        simulated=task.bundle.card.simulated,
    ).with_findings(findings)


def _decision_findings(name: str, plan: RetrainingPlan, evaluation: Evaluation) -> Iterator[Finding]:
    task, decision, version = plan.task, evaluation.decision, plan.pending_version
    if decision.outcome == "columns_changed":
        yield note(
            "columns_changed",
            f"Version {version} can only be promoted by hand.",
            remedy=f"If the stations are ready: `expert models promote {name} {version}`.",
            version=version,
        )
    if decision.figures and task.schema.label and any(item.rows[0].get(INSPECTION_ID) for item in task.new_items):
        yield note(
            "selection_bias",
            "Some new rows are confirmed inspections, which lean toward the items sent to review. The figures here "
            "compare two models fairly; neither they nor the new version's card give the line's own rates.",
        )
    if decision.outcome != "disagreement":  # whose reason says as much
        for source, rows, reason, _ in evaluation.set_aside:
            places = [item.place for item in task.take(rows)]
            message = f"Set aside {len(places)} rows of {source}. {reason}"
            yield warning("rows_set_aside", message, source=source, count=len(places), places=places[:3])
    if count := len(task.refused(evaluation.set_aside)):
        yield note(
            "rows_disagree",
            f"{count} rows are set aside.",
            remedy="Correct the rows that disagree and give them again. If they are right, and the process has "
            f"changed: `expert retrain {name} --process-changed`.",
            count=count,
        )
    if count and evaluation.shifted:
        message = "They differ in their level alone. If later rows confirm that level, a retraining will follow it."
        yield note("level_shifted", message)


def _merged(first: Retrained | None, result: Retrained) -> Retrained:
    """Combine the results of two rounds: a pending version's, and then the new rows'."""
    if first is None:
        return result
    if result.outcome == "nothing_new":
        return first.with_findings([*first.findings, *(each for each in result.findings if each["severity"] != "note")])
    message = f"Before that, version {first.challenger} was judged: {first.outcome}. {first.reason}"
    earlier = [note("pending_version_judged", message, version=first.challenger, outcome=first.outcome)]
    earlier += [each for each in first.findings if each["code"] == "columns_changed"]
    merged = result.model_copy(update={"promoted": first.promoted or result.promoted})
    return merged.with_findings([*earlier, *result.findings])


def _metrics(result: Retrained) -> dict[str, float]:
    metrics = {f"gate/{count}": getattr(result, count) for count in ("new_rows", "withdrawn_rows", "set_aside_rows")}
    for ratio in result.ratios:
        metrics |= {f"gate/{ratio.rows}/ratio_{key}": value for key, value in ratio if key != "rows"}
    for figure in result.figures:
        for side in ("champion", "challenger"):
            metrics[metric_name("gate", figure.rows, figure.target, figure.metric, side)] = getattr(figure, side)
    return metrics
