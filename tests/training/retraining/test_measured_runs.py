"""Results that are sent back to the journal go through the same ingestion, ledger and gate as a file's rows."""

import expert as api
from expert.journal import confirmed_rows
from expert_training import retrain
from tests.training.oven import runs


def learned():
    return sorted(row[-1] for row in api.load("oven").card.measured)


def depths(*tables):
    return sorted(row["depth_um"] for table in tables for row in table)


def test_results_are_learned_once_and_corrections_and_withdrawals_follow(oven, expert):
    first, new = runs(14, seed=1), runs(60, seed=2)
    api.record_results(api.load("oven"), first + new)  # the plant's sheet begins with the training rows
    (result,) = expert("retrain", "oven", "--format", "json").json["results"]
    assert (result["outcome"], result["new_rows"], result["notes"]) == ("promoted", 60, [])
    assert learned() == depths(first, new)
    assert retrain("oven", confirmed=confirmed_rows)[0].outcome == "nothing_new"

    more, new[0]["depth_um"] = runs(30, seed=3), new[0]["depth_um"] + 0.5
    api.record_results(api.load("oven"), {"journal_id": 15, "depth_um": new[0]["depth_um"]})
    api.withdraw_results(16)
    api.record_results(api.load("oven"), more)
    # Another station's export carries the correction and the withdrawal too.
    assert expert("journal", "export", "line.csv", "--model", "oven", "--confirmed").code == 0
    (result,) = retrain("oven", "line.csv")
    assert (result.outcome, result.new_rows, result.withdrawn_rows, result.warnings) == ("promoted", 31, 1, ())
    assert learned() == depths(first, new[:1], new[2:], more)
    assert retrain("oven", confirmed=confirmed_rows)[0].outcome == "nothing_new"


def test_a_drifted_process_is_the_engineers_call(oven):
    assert api.record_results(api.load("oven"), runs(20, seed=2, offset=25))["warnings"]
    assert retrain("oven", confirmed=confirmed_rows)[0].outcome == "disagreement"
    assert retrain("oven", confirmed=confirmed_rows, process_changed=True)[0].promoted
    assert api.record_results(api.load("oven"), runs(20, seed=3, offset=25))["warnings"] == []
