"""The gate weighs escapes, false rejects and reviews, and lists the labels that it doubts."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import expert as api
from expert_training import Recipe, retrain, train
from expert_training.retraining.evaluation import evaluation
from expert_training.retraining.evaluation.gate import Gate
from expert_training.retraining.predictions.classification import ClassificationPredictions
from tests.cases import RETRAINING
from tests.findings import fields
from tests.training.oven import parts

PARTS = Recipe(name="parts", kind="classifier", label="state", sound="good", family="nearest-mean")
ROWS = np.arange(1000)
DEFECTIVE = ROWS < 300


def answers(confidence, *, escapes=0, slips=0, reviews=20, false_rejects=0):
    """Of 300 defects, `escapes` look barely sound, and `slips` are plainly sound parts with a wrong label."""
    looks_sound = ~DEFECTIVE | (escapes + slips > ROWS)
    confidences = np.where((slips <= ROWS) & (escapes + slips > ROWS), 0.55, confidence + ROWS % 50 / 2000)
    confidences[:slips] = confidence + 0.02
    reviewed = ~DEFECTIVE & (1000 - reviews <= ROWS) if reviews < 700 else looks_sound
    rejected = ~looks_sound | (~DEFECTIVE & (300 + false_rejects > ROWS))
    truth, labels = (np.where(rows, "sound", "crack").tolist() for rows in (~DEFECTIVE, looks_sound))
    given = DEFECTIVE & looks_sound, confidences, np.zeros(1000, dtype=bool), ~DEFECTIVE
    return ClassificationPredictions("defect", truth, labels, *given, ~reviewed & ~rejected, rejected)


@pytest.mark.parametrize(
    ("champion", "challenger", "outcome"),
    [
        ({}, {}, "promoted"),
        ({}, {"reviews": 40}, "more_reviews"),
        ({"escapes": 2}, {"reviews": 200}, "more_reviews"),  # two escapes fewer may be luck
        ({"escapes": 20}, {"reviews": 200}, "promoted"),
        ({"slips": 12}, {"slips": 12, "reviews": 700}, "more_reviews"),  # it "catches" only the wrong labels
        ({}, {"false_rejects": 40}, "more_false_rejects"),
        ({"escapes": 20}, {"false_rejects": 40}, "promoted"),
        ({"slips": 12, "reviews": 700}, {"slips": 12, "escapes": 2}, "promoted"),  # the champion accepts nothing
        ({"reviews": 700}, {"escapes": 4}, "more_escapes"),
    ],
)
def test_a_more_accurate_challenger_must_not_cost_more(champion, challenger, outcome):
    earlier = ROWS % 4 == 0
    gate = Gate(answers(0.8, **champion), answers(0.95, **challenger), ROWS, earlier, ~earlier, True, escape_rate=0.01)
    assert gate.decide().outcome == outcome


def test_a_few_wrong_labels_cost_no_good_parts_and_are_listed(expert):
    train(
        PARTS.model_copy(update={"label": "result", "sound": "pass", "family": "svm"}), RETRAINING / "parts_first.csv"
    )
    (result,) = expert("retrain", "parts", "--data", RETRAINING / "parts_new.csv", "--format", "json").json["results"]
    line = api.read_table(RETRAINING / "parts_line.csv")
    verdicts = np.array([each["verdict"] for each in api.load("parts").results(line)])
    assert (verdicts[np.array(line.texts("result")) == "pass"] == "accept").sum() >= 350  # of 360
    assert {"escapes", "false_rejects", "review_share"} <= {figure["metric"] for figure in result["figures"]}

    # The first version was trained on right labels, and never saw these rows.
    with (RETRAINING / "parts_new.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    answered = api.load("parts", 1).predict(RETRAINING / "parts_new.csv")["results"]
    contradicted = {
        str(row) for row, (a, b) in enumerate(zip(rows, answered, strict=True), 2) if a["result"] != b["label"]
    }
    listed = {each["place"].split()[-1] for each in result["doubtful_labels"]}
    assert len(listed) >= 8 and listed <= contradicted


def test_the_classifier_that_would_go_live_is_asked_too(monkeypatch):
    """Every fold's fit is sound, and only the last one is not."""
    fit = evaluation.fit

    def outcome(spoil):
        def spoiled(*arguments):
            trained = fit(*arguments)
            card = trained.bundle.card.model_copy(update=spoil(trained.bundle.card))
            return replace(trained, bundle=replace(trained.bundle, card=card))

        monkeypatch.setattr(evaluation, "fit", spoiled)
        return retrain("parts", [parts(200, 2)], dry_run=True)[0].outcome

    def accept_nothing(card):
        return {"thresholds": card.thresholds.model_copy(update={"accept_below": -1e9})}

    train(PARTS, parts(40, 1))
    assert outcome(lambda card: {}) == "promoted"
    assert outcome(lambda card: {"no_better_than_chance": True}) == "not_better"
    assert outcome(accept_nothing) == "more_reviews"


def test_a_classifier_that_accepts_the_newest_defects_is_unfit():
    train(PARTS, parts(100, 1))
    assert retrain("parts", [parts(4, 2)])[0].unfit is None
    unseen = [row | {"state": "cracked"} if row["mass"] > 51 else row for row in parts(120, 3)]
    (result,) = retrain("parts", [unseen])
    assert not result.promoted and "It accepts" in result.unfit


def test_a_classifier_that_knows_nothing_is_unfit():
    labels = [row["state"] for row in parts(60, 2)]
    train(PARTS, [row | {"state": label} for row, label in zip(parts(60, 1), labels, strict=True)])
    (result,) = retrain("parts")
    assert result.outcome == "nothing_new" and fields(result, "unfit") == {"version": 1, "no_better_than_chance": True}
