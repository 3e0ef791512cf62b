"""Slow drift is followed, a bad batch is not, and a version that is unfit for use is never passed over in silence."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

import expert as api
from expert.inference.kinds import open_model
from expert.journal import confirmed_rows
from expert.store.fitness import record_fitness, why_unfit
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_training import Recipe, load_recipe, retrain, train
from expert_training.pipelines import fit, read_rows
from expert_training.retraining.evaluation.evaluation import evaluate
from expert_training.retraining.kinds import retraining_kind
from expert_training.retraining.planning.arrival import with_arrivals
from expert_training.retraining.task import DataBatch, EvaluationTask
from tests.cases import RETRAINING
from tests.findings import codes
from tests.training.oven import RECIPE, runs, save


def test_a_level_that_creeps_up_each_week_is_followed(expert, home):
    train(Recipe(name="peel", kind="surrogate", outputs=("peel_n",), family="quadratic"), RETRAINING / "peel_first.csv")
    for week in range(1, 9):
        assert expert("journal", "results", "peel", RETRAINING / "weeks" / f"{week}.csv").code == 0
        assert expert("retrain", "peel").code == 0
    truth, live = api.read_table(RETRAINING / "peel_week_8_true.csv"), api.load("peel")
    errors = [result["peel_n"] for result in live.results(truth)] - truth.numbers("peel_n")[0]
    assert np.sqrt(np.mean(errors**2)) < 0.5  # the noise; the first version is off by 2.5

    (idle,) = retrain("peel", confirmed=confirmed_rows)
    assert (idle.outcome, idle.unfit) == ("nothing_new", None)
    # A model that follows a drift does not follow a gauge that jumps.
    biased = [row | {"peel_n": row["peel_n"] + 3} for row in api.read_table(RETRAINING / "weeks" / "8.csv").to_rows()]
    assert retrain("peel", [biased], dry_run=True)[0].outcome == "disagreement"

    recipes = map(load_recipe, home.glob("mlartifacts/expert-peel/*/artifacts/recipe.toml"))
    recipe = next(each for each in recipes if len(read_rows(each)) == live.card.provenance.rows)
    assert (
        fit(recipe.as_draft(), read_rows(recipe)).bundle.graphs["model.onnx"]
        == ModelStore().bundle("peel").graphs["model.onnx"]
    )


def test_results_far_off_give_exit_code_3_until_they_are_withdrawn(oven, expert):
    wrong = save("wrong.csv", runs(20, 2, offset=40))
    dry = expert("retrain", "oven", "--data", wrong, "--dry-run")
    assert (dry.code, why_unfit(ModelStore(), "oven")) == (3, None)
    first, again = expert("retrain", "oven", "--data", wrong), expert("retrain", "--all", "--format", "json")
    assert (first.code, again.code) == (3, 3)
    assert "'depth_um'" in first.err and "--process-changed" in first.err
    (result,) = json.loads(again.out)["results"]
    assert (result["outcome"], result["version"]) == ("nothing_new", 1)
    assert result["unfit"] == why_unfit(ModelStore(), "oven") is not None
    assert codes(result, "error") == ["unfit"] and result["unfit"] not in result["notes"] + result["warnings"]
    assert (expert("retrain", "oven", "--withdraw", wrong).code, why_unfit(ModelStore(), "oven")) == (0, None)


def test_the_finding_follows_its_version(stocked_home, client):
    store = ModelStore()
    record_fitness(store, "leather", 1, "Far off.")
    metrics = client.get("/metrics").text
    assert 'expert_model_unfit{model="leather"} 1.0' in metrics and 'expert_model_unfit{model="tiles"} 0.0' in metrics
    store.rename("leather", "hide")
    assert (why_unfit(store, "hide"), why_unfit(store, "coating")) == ("Far off.", None)
    store.add("hide", 2, store.bundle("hide"))
    store.set_live("hide", 2, "")
    assert why_unfit(store, "hide") is None
    (stocked_home / "models" / "hide" / "unfit.json").write_text("{")
    assert "damaged" in why_unfit(store, "hide")


def test_a_jump_is_followed_once_two_later_batches_confirm_it(oven):
    results = [retrain("oven", [runs(12, seed, offset=40)])[0] for seed in (2, 3, 4)]
    assert [(each.promoted, each.unfit is not None) for each in results] == [(False, True)] * 2 + [(True, False)]
    assert why_unfit(ModelStore(), "oven") is None
    assert api.load("oven").predict({"heat": 20, "minutes": 7})["results"][0]["depth_um"] == pytest.approx(72, abs=2)


def test_another_unit_is_never_followed_and_is_not_passed_over_twice(oven):
    in_nm = ([row | {"depth_um": 1000 * row["depth_um"]} for row in runs(12, seed)] for seed in (2, 3, 4))
    results = [retrain("oven", [rows])[0] for rows in in_nm]
    assert [each.outcome for each in results] == ["disagreement"] * 3
    assert [each.unfit is not None for each in results] == [False, True, True]


def test_a_biased_batch_that_the_next_refutes_is_not_learned(oven):
    assert retrain("oven", [runs(20, 2, offset=8)])[0].outcome == "disagreement"
    assert retrain("oven", [runs(40, 3)])[0].promoted
    assert ModelStore().bundle("oven").card.provenance.rows == 14 + 40


def test_the_newest_results_are_told_by_their_dates(oven):
    rows = runs(30, 2) + runs(20, 3, offset=40)
    dated = [row | {"date": str(date(2025, 1, 1) + timedelta(day))} for day, row in enumerate(rows)]
    api.record_results(api.load("oven"), dated[::-1])
    assert "above" in retrain("oven", confirmed=confirmed_rows, dry_run=True)[0].unfit


def evaluated(later, **options):
    """The evaluation of an oven model's retraining on two batches, of which the first has been set aside."""
    champion = fit(RECIPE.as_draft(), Table.from_rows(runs(30, 1)))
    schema = retraining_kind(champion.bundle).schema(champion.recipe, champion.table)
    batches = [DataBatch("new", schema.read(Table.from_rows(later))[0])]
    items = with_arrivals(batches, batches, [], schema)[0].items
    held = 0 if options else len(items) // 2
    fitted, new = schema.read(champion.table)[0], [DataBatch("new", items[held:])]
    shifted = [items[:held]] if held else ()
    task = EvaluationTask(
        schema, champion.bundle, champion.recipe, fitted, frozenset(), new, shifted=shifted, **options
    )
    return evaluate(task)


def depth_at(evaluation, heat, minutes):
    model = open_model(evaluation.trained.bundle, "oven", 2)
    return model.predict({"heat": heat, "minutes": minutes})["results"][0]["depth_um"]


def test_drift_is_followed_where_production_keeps_to_one_setting():
    """Where noise makes the second batch look like a jump, it waits for a third to confirm it."""
    lines = 32 + np.linspace(0, 12, 60) + np.random.default_rng(0).normal(0, 2, (5, 60))
    found = [
        evaluated([{"heat": 20.0, "minutes": 7.0, "depth_um": depth} for depth in line]) for line in lines.tolist()
    ]
    followed = [depth_at(each, 20, 7) for each in found if each.decision.outcome == "promoted"]
    assert len(followed) >= 3 and followed == pytest.approx([44] * len(followed), abs=3)
    assert all(each.shifted for each in found if each.decision.outcome != "promoted")


def test_a_response_that_has_changed_is_learned_from_the_recent_runs():
    rows = runs(100, 2)
    for number, row in enumerate(rows):
        row["depth_um"] += number / 6 + (number >= 50) * 2 * (row["heat"] - 20)
    evaluation = evaluated(rows, process_changed=True)
    assert evaluation.decision.outcome == "promoted" and len(evaluation.items) <= 50
    assert depth_at(evaluation, 28, 7) - depth_at(evaluation, 12, 7) == pytest.approx(16 * (4.4 + 2), abs=4)


def test_a_sheet_sorted_by_its_result_shows_no_drift(bundles):
    trained = bundles["leather"]
    schema = retraining_kind(trained.bundle).schema(trained.recipe, trained.table)
    rows = sorted(trained.table.to_rows(), key=lambda row: row["step_height_um"])
    batches = [DataBatch("sorted", schema.read(Table.from_rows(rows))[0])]
    arrivals = [item.arrival for item in with_arrivals(batches, batches, [], schema)[0].items]
    assert abs(np.corrcoef(arrivals, range(len(rows)))[0, 1]) < 0.5
