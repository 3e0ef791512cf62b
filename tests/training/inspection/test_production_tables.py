"""Gaps, leaks, rare defects, lots and reasons. Every table here is simulated."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from expert.tables import Table, read_table
from expert.tables.roles import assign_roles
from expert_training.fitting.time_order import time_order
from expert_training.inspection.confidence_intervals import auc, exact_share, share
from tests import findings
from tests.cases import INSPECTION
from tests.training.inspection.tools import changed, field, figure, train

CASE = {"label": "result", "sound": "pass", "family": "learned-intervals"}


@cache
def case(name, **fields):
    table = read_table(INSPECTION / f"{name}.csv")
    return train(table, "classifier", **CASE | fields), table


def mouldings(count, seed, gaps=0.0):
    """A part fails if it is hot. Hum is noise, and flash is a magnitude that tells nothing."""
    random = np.random.default_rng(seed)
    failed = random.random(count) < 0.3
    melt = random.normal(240 + 12 * failed, 2)
    columns = {"hum": random.normal(size=count), "flash": random.exponential(size=count) ** 2}
    return Table(
        {
            "melt": np.where(random.random(count) < gaps, np.nan, melt),
            **columns,
            "mill": random.choice(["north", "south"], count).tolist(),
            "result": np.where(failed, "fail", "pass").tolist(),
        }
    )


@pytest.fixture(scope="module")
def moulding():
    return train(mouldings(200, 0), "classifier", **CASE)


@pytest.mark.parametrize("family", ["svm", "boosting", "interval"])
def test_every_row_with_gaps_is_learned_from_and_answered(family):
    model, table = case("gaps", family=family)
    assert sum(model.card.class_counts.values()) == 120
    empty = [[name for name, cell in row.items() if cell is None] for row in table.to_rows()]
    assert [result["missing"] for result in model.results(table)] == empty and empty.count([]) == 34
    assert figure(model.card, "type", "accuracy").value > 80 / 120


def test_a_question_mark_is_a_gap_and_no_level():
    model, table = case("question_mark")
    assert model.card.inputs[1].levels == ("north", "south")
    assert [result["missing"] for result in model.results(table) if result["missing"]] == [["mill"]]


def test_what_is_missing_or_new_is_accepted_only_if_it_cannot_matter(moulding):
    good = {"melt": 240, "hum": 0, "flash": 0.5, "mill": "north"}
    changes = [{}, {"hum": "NA"}, {"melt": "?"}, {"mill": "east"}, {"hum": None, "flash": "", "mill": "n/a"}]
    results = moulding.predict([good | change for change in changes])["results"]
    assert field(results, "verdict").tolist() == ["accept", "accept", "review", "review", "review"]
    assert [result["missing"] for result in results] == [[], ["hum"], ["melt"], [], ["hum", "flash", "mill"]]
    firsts = [[result["reasons"][0][key] for key in ("code", "parameter", "value")] for result in results[2:4]]
    assert firsts == [["missing", "melt", None], ["new_level", "mill", "east"]]


def test_a_defect_does_not_escape_through_a_gap_that_is_usual():
    model, unseen = train(mouldings(300, 0, gaps=0.1), "classifier", **CASE), mouldings(600, 1, gaps=0.3)
    accepted, blind = field(model.results(unseen), "verdict") == "accept", np.isnan(unseen.cells("melt"))
    assert not accepted[blind].any()
    assert accepted[~blind & (np.array(unseen.texts("result")) == "pass")].mean() > 0.9


def test_a_reject_reason_is_left_out_and_warned_of_if_asked_for():
    card = case("leak")[0].card
    assert [each.name for each in card.inputs] == ["pressure", "melt"]
    assert findings.fields(card, "column_left_out") == {"column": "reason", "role": "derived"}
    assert any("it restates 'result'" in note for note in card.notes)
    asked = case("leak", inputs=("melt", "reason"))[0].card
    assert findings.fields(asked, "leaky_input") == {"column": "reason"} and "restates 'result'" in asked.warnings[0]


FAILED = np.arange(96) // 6 % 3 == 0
ROW = np.arange(96)


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("code", np.where(FAILED, 101 + ROW % 4, 0), "derived"),
        ("cost", np.where(FAILED, 3.5 + ROW % 7, np.nan), "derived"),
        ("bin", np.where(FAILED, "B", "A").tolist(), "derived"),
        ("Reject reason", np.where(FAILED & (ROW % 3 > 0), "gas", "none").tolist(), "derived"),
        ("casting", [f"C{row // 6}" for row in ROW], "group"),
        ("casting", 40 + ROW // 6, "group"),
        ("made", 20240101 + ROW // 4, "bookkeeping"),
        ("time", 1.7e9 + 61.5 * ROW, "bookkeeping"),
        ("SN", 7100000 + 37 * ROW % 1009, "bookkeeping"),
        ("gap", 10 * FAILED + np.sin(ROW), "setting"),
        ("pores", 5 * FAILED + ROW % 5, "setting"),
        ("cycle time", 30 + np.sin(ROW), "setting"),
    ],
)
def test_roles_tell_a_leak_from_a_good_measurement(name, cells, role):
    table = Table({"x": np.cos(ROW), name: cells, "result": np.where(FAILED, "fail", "pass").tolist()})
    assert assign_roles(table, ["result"], process=False)[name]["role"] == role


def test_lots_that_cannot_be_held_out_are_warned_of():
    table = mouldings(80, 0)
    lots = np.where(np.array(table.texts("result")) == "fail", 7, 1 + np.arange(80) % 6)
    card = train(changed(table, lot=lots), "classifier", **CASE).card
    assert findings.fields(card, "group_ignored") == {"column": "lot"}


def test_a_specimen_is_the_group():
    # The labels are random for each specimen, so only rows that leak across folds could score well.
    grouped, leaky = (case("repeats", family="svm", group=group)[0].card for group in (None, "none"))
    assert "specimen" not in [each.name for each in grouped.inputs]
    assert figure(grouped, "type", "accuracy").value < 0.7 < 0.9 < figure(leaky, "type", "accuracy").value


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M"])
def test_stamps_are_put_in_order(form):
    moments = (np.datetime64("2023-12-20T00:00") + np.arange(90) * np.timedelta64(7, "h")).tolist()[::-1]
    table = Table({"when": [moment.strftime(form) for moment in moments], "x": np.cos(np.arange(90))})
    assert time_order(table, assign_roles(table, process=False))[1].tolist() == list(range(90))[::-1]


@pytest.mark.parametrize("drift", [0, 15])
def test_a_line_that_drifts_is_worse_on_the_future(drift):
    table, late = mouldings(240, 0), np.arange(240) >= 168
    days = [str(np.datetime64("2024-01-01") + day) for day in range(240)]
    table = changed(table, date=days, melt=table.cells("melt") + drift * late, hum=table.cells("hum") + drift * late)
    card = train(table, "classifier", **CASE | {"family": "extra-trees"}).card
    assert figure(card, "type", "accuracy").value > 0.95
    assert (figure(card, "later rows", "accuracy").value < 0.6) == bool(drift)
    assert ("worse_on_later_rows" in findings.codes(card, "warning")) == bool(drift)


def test_rare_defects_are_shown_beside_always_passing():
    card = case("rare")[0].card
    accuracy, recall = figure(card, "sound or defective", "accuracy"), figure(card, "class fail", "recall")
    assert (accuracy.baseline, accuracy.baseline_value) == ("always passing", 0.95)
    assert recall.value < 0.3 and recall.high - recall.low > 0.1
    assert figure(card, "sound or defective", "average precision").baseline_value == 0.05


def test_intervals_count_groups_and_cover():
    wilson = stats.binomtest(3, 10).proportion_ci(0.9, "wilson")
    assert share((np.arange(10) < 3).repeat(7), np.arange(10).repeat(7)) == pytest.approx((0.3, *wilson), abs=1e-4)
    exact = stats.binomtest(3, 10).proportion_ci(0.9, "exact")
    assert exact_share((np.arange(10) < 3).repeat(7), np.arange(10).repeat(7)) == pytest.approx((0.3, *exact))
    random, truth, true_auc = np.random.default_rng(0), np.arange(120) < 20, stats.norm.cdf(1 / np.sqrt(2))
    found = [auc(truth, random.normal(truth), np.arange(120)) for _ in range(200)]
    assert 0.86 < np.mean([each.low <= true_auc <= each.high for each in found]) < 0.99


def test_five_lots_establish_no_rate_and_the_miss_is_named():
    card = case("lots", family="svm")[0].card
    found = findings.fields(card, "escape_rate_not_assured")
    assert (found["escape_rate"], found["escaped"] / found["defective"], found["groups"]) == (0.01, 0.2, 5)
    assert not any(limit.established for limit in card.trade_off if limit.escape_rate <= 0.2)


def test_the_defect_chance_is_near_the_true_one_for_rare_defects():
    random = np.random.default_rng(0)
    x = random.normal(size=1500)
    table = Table({"x": x, "result": np.where(random.random(1500) < expit(2 * x - 4), "fail", "pass").tolist()})
    chances = field(train(table, "classifier", **CASE | {"family": "mlp"}).results(table), "defect_chance")
    assert np.abs(chances - expit(2 * x - 4)).mean() < 0.02


@pytest.mark.parametrize("family", ["svm", "learned-intervals"])
def test_both_good_grades_are_accepted(family):
    model, table = case("two_good_grades", label="grade", sound=("usable", "Target"), family=family)
    accepted, grades = field(model.results(table), "verdict") == "accept", np.array(table.texts("grade"))
    assert {grade: round(accepted[grades == grade].mean()) for grade in set(grades)} == {
        "usable": 1,
        "target": 1,
        "waste": 0,
        "overfilled": 0,
    }


def test_an_odd_value_that_decides_nothing_is_no_reason(moulding):
    (result,) = moulding.predict({"melt": 252, "hum": 2.6, "flash": 0.5, "mill": "north"})["results"]
    assert (result["verdict"], [reason["parameter"] for reason in result["reasons"]]) == ("reject", ["melt"])


def test_sound_ranges_stay_within_what_was_measured(moulding):
    table = mouldings(200, 0)
    flash = table.cells("flash")[np.array(table.texts("result")) == "pass"]
    assert flash.mean() - 1.73 * flash.std() < 0
    assert moulding.card.sound_ranges[2][0] == flash.min()


def test_putting_the_named_inputs_back_moves_the_verdict_more_than_any_other():
    model, table = case("gaps", family="svm")
    names, rows = table.names[:-1], table.to_rows()
    sound = {
        name: np.median([r[name] for r in rows if r["result"] == "pass" and r[name] is not None]) for name in names
    }
    rejected = [(row, r) for row, r in zip(rows, model.results(table), strict=True) if r["verdict"] == "reject"]
    first_is_best, moved, ranges = [], [], dict(zip(names, model.card.sound_ranges, strict=True))
    for row, result in rejected:
        named = [reason["parameter"] for reason in result["reasons"]]
        tries = [row | {name: sound[name]} for name in names] + [row | {name: sound[name] for name in named}]
        *singly, together = model.predict(tries)["results"]
        chances = field(singly, "defect_chance")
        wrong = [not low <= row[name] <= high for name, (low, high) in ranges.items() if row[name] is not None]
        given = np.flatnonzero([row[name] is not None for name in names])
        rivals = given[wrong] if result["reasons"][0]["code"] == "out_of_range" else np.arange(len(names))
        first_is_best.append(names[rivals[chances[rivals].argmin()]] == named[0])
        moved.append(together["label"] == "pass")
    assert len(rejected) > 25 and np.mean(first_is_best) > 0.95 and all(moved)
