import json
import threading
from pathlib import Path

import pytest

from expert.errors import InputError
from expert.store.model_store import ModelStore
from expert_datasets.tiles import simulate_tiles
from expert_training import Recipe, retrain, rollback, train
from expert_training.registry.tracking.registry import Registry
from expert_training.retraining import job
from expert_training.retraining.kinds import retraining_kind
from tests.findings import codes, fields
from tests.training.oven import RECIPE, parts, runs, save

EARLIER = runs(14, 1)


def rows_of(name):
    return ModelStore().bundle(name).card.provenance.rows


def snapshot(home):
    return {path: path.read_bytes() for path in home.rglob("*") if path.is_file() and "lock" not in str(path.parent)}


def test_the_command_reports_its_decision_and_so_does_mlflow(oven, expert, mlflow_client):
    (result,) = expert("retrain", "oven", "--data", save("new.csv", runs(60, 2)), "--format", "json").json["results"]
    assert (result["promoted"], result["champion"], result["version"], result["new_rows"]) == (True, 1, 2, 60)
    champion = mlflow_client.get_model_version_by_alias("oven", "champion")
    run = mlflow_client.get_run(champion.run_id)
    assert (run.info.run_id, run.data.tags["expert.gate.outcome"]) == (result["run_id"], "promoted")
    assert run.data.metrics["gate/all/ratio_value"] == result["ratios"][0]["value"] < 1
    assert ModelStore().history("oven")[-1].reason == result["reason"]
    stored = json.loads(Registry().artifact(result["run_id"], "decision.json"))
    assert stored["reason"] == result["reason"] and "findings" in result.keys() - stored.keys()
    assert "nothing new" in expert("retrain", "--all", "--data", "new.csv").out


def test_a_dry_run_and_an_idle_run_change_nothing(oven, home):
    before = snapshot(home)
    assert retrain("oven")[0].outcome == "nothing_new"
    (result,) = retrain("oven", [runs(60, 2)], dry_run=True)
    assert (result.outcome, result.promoted, result.version) == ("promoted", False, 1)
    assert snapshot(home) == before


def test_few_rows_wait_for_more(oven):
    assert retrain("oven", [runs(3, 2)])[0].outcome == "too_few_rows"
    assert retrain("oven")[0].outcome == "nothing_new"
    assert retrain("oven", [runs(60, 3)])[0].promoted
    assert rows_of("oven") == 14 + 3 + 60


def test_wrong_rows_in_the_source_file_are_tried_once_and_poison_nothing(oven):
    wrong = runs(20, 2, offset=60)
    save("oven.csv", EARLIER + wrong)
    assert [retrain("oven")[0].outcome for _ in range(2)] == ["disagreement", "nothing_new"]
    save("oven.csv", EARLIER + wrong + runs(60, 3))
    assert retrain("oven")[0].promoted
    assert rows_of("oven") == 14 + 60


def test_a_corrected_file_is_validated_again(oven):
    good = runs(60, 2)
    assert retrain("oven", [good + runs(30, 3, offset=80)])[0].outcome == "disagreement"
    assert retrain("oven", [good])[0].promoted


def test_one_typo_does_not_hold_up_its_file(oven):
    rows = runs(60, 2)
    rows[7]["depth_um"] *= 100
    (result,) = retrain("oven", save("new.csv", rows))
    assert (result.promoted, result.set_aside_rows) == (True, 1)
    assert fields(result, "rows_set_aside") == {"source": "new.csv", "count": 1, "places": ["new.csv, row 9"]}


def test_a_changed_process_is_the_engineers_call(oven):
    (refused,) = retrain("oven", [runs(40, 2, offset=40)])
    assert (refused.outcome, fields(refused, "rows_disagree")) == ("disagreement", {"count": 40})
    (result,) = retrain("oven", process_changed=True)
    assert (result.promoted, rows_of("oven")) == (True, 40)
    assert retrain("oven")[0].outcome == "nothing_new"  # though oven.csv still has the earlier rows


@pytest.mark.parametrize("by_hand", [True, False])
def test_wrong_rows_can_be_withdrawn_or_deleted_from_the_source(by_hand):
    good, wrong = runs(40, 1), runs(6, 2, offset=50)
    train(RECIPE, save("oven.csv", good + wrong))
    if not by_hand:
        save("oven.csv", good)
    (result,) = retrain("oven", withdraw=[wrong] if by_hand else [])
    assert (result.promoted, result.withdrawn_rows, rows_of("oven")) == (True, 6, 40)
    assert retrain("oven")[0].outcome == "nothing_new"
    rollback("oven")
    assert retrain("oven")[0].outcome == "nothing_new"


def test_a_rollback_is_not_undone(oven):
    save("oven.csv", EARLIER + runs(60, 2))
    assert retrain("oven")[0].promoted
    rollback("oven")
    assert retrain("oven")[0].outcome == "nothing_new"
    assert retrain("oven", [runs(50, 3)])[0].promoted
    assert (retrain("oven")[0].outcome, rows_of("oven")) == ("nothing_new", 14 + 50)


def test_a_version_from_train_goes_through_the_gate_once(oven):
    train(RECIPE, "oven.csv")
    assert retrain("oven")[0].outcome == "nothing_new"
    train(RECIPE.model_copy(update={"inputs": ("heat",)}), runs(80, 2))
    changed, idle = (retrain("oven")[0] for _ in range(2))
    assert (changed.outcome, idle.outcome) == ("columns_changed", "nothing_new")
    assert fields(changed, "columns_changed") == {"version": 3}
    train(RECIPE, runs(80, 3, offset=50))
    assert retrain("oven")[0].outcome == "disagreement"
    train(RECIPE, runs(80, 4))
    (result,) = retrain("oven")
    assert (result.promoted, result.version, ModelStore().versions("oven")) == (True, 5, [1, 2, 3, 4, 5])


def test_a_file_with_other_columns_or_units_is_refused(oven, expert):
    rows = runs(20, 2)
    missing = expert("retrain", "oven", "--data", save("a.csv", [{"heat": r["heat"], "depth_um": 1} for r in rows]))
    assert (missing.code, "'minutes'" in missing.err) == (2, True)
    in_kg = [{"heat": r["heat"], "minutes": r["minutes"], "depth, kg": r["depth_um"]} for r in rows]
    with pytest.raises(InputError):
        retrain("oven", save("b.csv", in_kg))
    (result,) = retrain("oven", [[row | {"gas": 1} for row in rows[:2]]])
    assert fields(result, "columns_unused") == {"columns": ["gas"]}


def test_the_same_rows_in_another_unit_are_nothing_new(oven):
    in_mm = [{"heat": r["heat"], "minutes": r["minutes"], "depth, mm": r["depth_um"] / 1000} for r in EARLIER]
    (result,) = retrain("oven", save("b.csv", in_mm))
    assert result.outcome == "nothing_new" and "'depth, mm' was converted from mm to um." in result.notes


def test_a_champion_too_small_to_refit_is_still_replaced():
    for count in range(3, 14):
        try:
            train(RECIPE, runs(count, 1))
        except InputError:
            continue
        break
    assert retrain("oven", [runs(80, 2)])[0].promoted


def test_a_corrected_label_replaces_the_first():
    train(Recipe(name="parts", kind="classifier", label="state", family="svm"), parts(30, 1, wobble=4))
    confirmed = [row | {"inspection_id": f"a-{n}"} for n, row in enumerate(parts(200, 2, wobble=4))]
    right = confirmed[0]["state"]
    confirmed[0]["state"] = {"good": "cracked", "cracked": "good"}[right]
    (first,) = retrain("parts", confirmed=lambda name: confirmed)
    assert first.promoted
    assert codes(first, "note")[0] == "selection_bias"
    assert retrain("parts", [confirmed], confirmed=lambda name: confirmed)[0].outcome == "nothing_new"
    confirmed[0]["state"] = right
    (second,) = retrain("parts", confirmed=lambda name: confirmed)
    assert second.new_rows == 1
    assert ModelStore().bundle("parts", second.challenger).card.provenance.rows == 230


def test_numbers_as_labels_are_known_again():
    rows = [row | {"state": {"good": "01", "cracked": "2.0"}[row["state"]]} for row in parts(40, 1)]
    train(Recipe(name="parts", kind="classifier", label="state", family="interval"), save("parts.csv", rows))
    assert retrain("parts", "parts.csv")[0].outcome == "nothing_new"


def test_a_tile_name_that_comes_again_is_another_tile(bundles):
    trained = bundles["tiles"]
    schema = retraining_kind(trained.bundle).schema(trained.recipe, trained.table)
    appended = trained.table.from_rows(simulate_tiles(8, 1).to_rows() + simulate_tiles(8, 2).to_rows())
    items, problems = schema.read(appended)
    table = schema.table(items, "both")
    assert (len(items), problems, len(set(table.texts("tile")))) == (16, {}, 16)
    assert [item.key for item in schema.read(table)[0]] == [item.key for item in items]


def test_two_jobs_at_once_double_nothing(oven, monkeypatch):
    evaluate, both_planned, results = job.evaluate, threading.Barrier(2, timeout=60), []
    one_at_a_time = threading.Lock()

    def evaluate_when_both_have_planned(task, progress):
        both_planned.wait()
        with one_at_a_time:
            return evaluate(task)

    monkeypatch.setattr(job, "evaluate", evaluate_when_both_have_planned)
    jobs = [threading.Thread(target=lambda: results.extend(retrain("oven", [runs(60, 2)]))) for _ in range(2)]
    for thread in jobs:
        thread.start()
    for thread in jobs:
        thread.join()
    assert sorted(result.outcome for result in results) == ["nothing_new", "promoted"]
    assert ModelStore().versions("oven") == [1, 2]


def test_one_failure_stops_no_other_model(oven, stocked_home, expert):
    train(RECIPE.model_copy(update={"name": "damaged"}), EARLIER)
    (stocked_home / "models" / "damaged" / "1" / "model.onnx").write_bytes(b"")
    for table in stocked_home.glob("mlartifacts/expert-damaged/*/artifacts/training.table"):
        table.write_text("{")
    save("oven.csv", EARLIER + runs(60, 2))
    outcome = expert("retrain", "--all", "--format", "csv")
    assert outcome.code == 1
    for line in ("damaged,", "oven,", "tiles,"):
        assert any(row.startswith(line) for row in outcome.out.splitlines())
    assert ModelStore().live_version("oven") == 2
    Path("oven.csv").unlink()
    assert Path(fields(retrain("oven")[0], "source_file_skipped")["file"]).name == "oven.csv"


def test_a_tile_model_is_retrained_on_its_own_label_column():
    def tiles(count, seed):
        return [{"grade": row.pop("defect")} | row for row in simulate_tiles(count, seed).to_rows()]

    train(Recipe(name="line", kind="tiles", label="grade", family="nearest-mean", simulated=True), tiles(40, 1))
    (result,) = retrain("line", [tiles(24, 2)], dry_run=True)
    assert (result.new_rows, result.figures[0].target) == (24, "grade")
