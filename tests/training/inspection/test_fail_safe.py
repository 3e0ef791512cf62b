"""Wrong labels, defects that no gauge shows, and labels that mean nothing. Every table here is simulated."""

from html import unescape

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from benchmarks.inspection_cases import Line
from expert import load, rules
from expert.store.model_store import ModelStore
from expert.tables import read_table
from expert_datasets.tiles import simulate_tiles
from expert_training import set_limit
from expert_training.inspection.selection.significance import is_no_better_than_chance, p_value
from expert_training.inspection.thresholds.escape_limit import with_limit
from expert_training.inspection.thresholds.held_out_scores import HELD_OUT_FILE, HeldOutScores
from expert_training.inspection.thresholds.label_issues import find_label_issues
from tests.cases import INSPECTION
from tests.findings import codes, fields
from tests.training.inspection.tools import changed, field, figure, opened, train, trained

OPTIONS = {"label": "result", "sound": "pass", "family": "svm"}


def accepted(model, line, *, defective):
    return np.mean(field(model.results(line.unseen(2000, 1, defective=defective)), "verdict") == "accept")


def test_a_few_wrong_labels_are_listed_and_do_not_set_the_thresholds():
    line = Line(600, 180, 6, wrong=0.02)
    table, wrong = line.taught(0)
    result = trained(table, "classifier", **OPTIONS)
    model, card = opened(result), result.bundle.card
    assert accepted(model, line, defective=False) > 0.95
    assert accepted(model, line, defective=True) <= figure(card, "verdict", "undoubted escape rate").high < 0.02
    listed, slips = {each.item for each in card.doubtful_labels}, set(map(str, np.array(table.row_numbers)[wrong]))
    assert len(listed ^ slips) <= 2 < len(slips)
    assert set(fields(card, "doubtful_labels_set_aside")["items"]) == listed
    assert all(f"<td>{item}</td>" in result.report_html for item in listed)
    trusting = train(table, "classifier", trust_labels=True, **OPTIONS)
    assert accepted(trusting, line, defective=False) < 0.5
    assert {(each.item, each.set_aside) for each in trusting.card.doubtful_labels} == {(i, False) for i in listed}


def test_defects_that_no_gauge_shows_are_counted_in_the_stated_escapes():
    line = Line(600, 180, 6, invisible=0.04)
    result = trained(line.taught(0)[0], "classifier", **OPTIONS)
    model, card = opened(result), result.bundle.card
    escapes = figure(card, "verdict", "escape rate")
    assert any(each.set_aside for each in card.doubtful_labels)
    assert escapes.value > 0.02 and 0.02 < accepted(model, line, defective=True) < escapes.high
    # A limit that they fit into is set with them, and replaces the warnings of the first.
    held_out = HeldOutScores.from_bytes(result.artifacts[HELD_OUT_FILE])
    loose = with_limit(card, held_out, 0.2)
    assert codes(card, "warning") == ["doubtful_labels_set_aside", "escape_rate_not_assured"]
    assert codes(loose, "warning") == ["doubtful_labels"]
    assert not any(each.set_aside for each in loose.doubtful_labels)
    # So it does on a card that was stored without findings, time after time.
    stored = card.model_dump(exclude={"findings"}) | {"warnings": ("Another warning.", *card.warnings)}
    again = type(card).model_validate(stored)
    for limit, expected in ((0.2, loose), (0.01, card)):
        again = with_limit(again, held_out, limit)
        assert (again.notes, again.warnings) == (card.notes, ("Another warning.", *expected.warnings))


@pytest.mark.parametrize(
    ("shifts", "most"),
    [
        (lambda r: np.full(200, 2.5), 0.05),
        (lambda r: r.uniform(0, 10, 200), 0.1),
        (lambda r: r.choice([0, 6], 200), 0),
    ],
    ids=["overlap", "defects down to the noise", "too many invisible defects"],
)
def test_hard_defects_are_not_taken_for_wrong_labels(shifts, most):
    random, y, found = np.random.default_rng(0), (np.arange(500) < 200).astype(int), []
    for _ in range(100):
        score = random.normal(np.append(shifts(random), np.zeros(300))) - 1.5
        found.append(find_label_issues(expit(np.outer(score, [-1, 1])), y).isolated[:200].any())
    assert np.mean(found) <= most


def test_labels_drawn_at_random_seldom_beat_chance_with_few_defects_or_in_lots():
    random, lots, lucky = np.random.default_rng(0), np.arange(200) // 10, []
    for _ in range(200):
        scores = random.normal(size=(8, 200)), random.normal(size=(8, 20))[:, lots] + random.normal(0, 0.1, (8, 200))
        for truth, tries, groups in zip((np.arange(200) < 8, lots < 6), scores, (np.arange(200), lots), strict=True):
            best = tries[stats.rankdata(tries, axis=1)[:, truth].sum(axis=1).argmax()]
            lucky.append(not is_no_better_than_chance([(truth, best)], groups, None))
    assert np.mean(lucky) < 0.01


def test_a_few_large_lots_hide_no_real_signal():
    random = np.random.default_rng(0)
    truth, scores = random.random(400) < 0.2, random.normal(size=400)
    z = stats.norm.isf(stats.mannwhitneyu((scores + truth)[truth], scores[~truth], alternative="greater").pvalue)
    assert stats.norm.isf(p_value(truth, scores + truth, np.arange(400))) == pytest.approx(z / np.sqrt(2), abs=0.01)
    assert not is_no_better_than_chance([(truth, scores + truth)], np.arange(400) // 100, None)


def test_a_weak_but_real_model_gives_verdicts_within_its_stated_bounds():
    line = Line(600, 90, 1)
    model = train(line.taught(0)[0], "classifier", escape_rate=0.2, **OPTIONS | {"family": "nearest-mean"})
    (limit,) = (each for each in model.card.trade_off if each.escape_rate == 0.2)
    assert not model.card.no_better_than_chance and not model.card.doubtful_labels
    assert accepted(model, line, defective=True) <= limit.escapes_high < 0.25


def assert_all_go_to_review(results):
    assert {(r["verdict"], *field(r["reasons"], "code")) for r in results} == {("review", "no_better_than_chance")}


def test_a_model_no_better_than_chance_says_so_first_and_accepts_nothing(expert, client):
    options = "--name gauges --label result --sound pass --family learned-intervals --escape-rate 0.3"
    said = expert("train", "classifier", INSPECTION / "chance.csv", *options.split())
    card, table = load("gauges").card, read_table(INSPECTION / "chance.csv")
    report = unescape(ModelStore().report_path("gauges", 1).read_text(encoding="utf-8")).split("</h1>")[1]
    for opening in (said.out, expert("models", "show", "gauges").out, report):
        assert "no better than chance" in opening[:100]
    assert codes(card)[0] == "no_better_than_chance"
    assert "no better than chance" in rules(load("gauges"))["sheets"]["Steps"][1]["what to do"]
    rows = [*table.to_rows(), {"gauge_a": 1e6} | dict.fromkeys(table.names[1:])]
    assert_all_go_to_review(load("gauges").predict(rows)["results"])
    assert {(limit.escapes, limit.reviews) for limit in card.trade_off} == {(0, 1)}
    assert set_limit("gauges", 0.5, promote=True).card.findings == card.findings
    assert_all_go_to_review(client.post("/v1/models/gauges/predict", json={"rows": rows}).json()["results"])


def test_tiles_with_labels_that_mean_nothing_all_go_to_review(unseen):
    table = simulate_tiles(60, 1, mix={"sound": 1})
    labels = np.random.default_rng(0).choice(["sound", "chip"], 60).repeat(4).tolist()
    model = train(changed(table, defect=labels, defect_size=None, defect_place=None), family="svm")
    assert_all_go_to_review(model.results(unseen.take(range(200))))


def test_a_model_that_reviews_most_parts_raises_an_alarm_though_training_expected_it(expert):
    options = "--name gauges --label result --sound pass --family nearest-mean"
    assert expert("train", "classifier", INSPECTION / "chance.csv", *options.split()).code == 0
    assert expert("inspect", "gauges", INSPECTION / "chance.csv").code == 0
    found = expert("drift", "gauges", "--format", "json").json
    assert found["drifting"] and not found["moved"]
    assert found["review_rate"].items() >= {"recent": 1, "training": 1, "raised": True}.items()
