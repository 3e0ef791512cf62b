"""Gaps, several sound classes and another limit, from the command to the journal and a retraining. All simulated."""

from contextlib import closing

import numpy as np
import pytest

from expert import load
from expert.journal import Journal, Query, batch_of, confirmed_rows
from expert.monitoring.drift import check_drift
from expert.store.model_store import ModelStore
from expert.tables import Table, read_table
from expert.tables.writing import write_table
from expert_training import retrain
from tests.training.inspection.tools import changed, field, figure, train

GRADES = {"label": "grade", "sound": ("usable", "target"), "family": "svm"}


def lenses(count, seed):
    random = np.random.default_rng(seed)
    grade = random.integers(3, size=count)
    x, y = random.normal(2.0 * grade), np.where(random.random(count) < 0.3, np.nan, random.normal(size=count))
    return Table({"x": x, "y": y, "grade": np.array(["waste", "usable", "target"])[grade].tolist()})


@pytest.fixture
def registered(expert, tmp_path):
    write_table(lenses(240, 0).to_rows(), tmp_path / "lenses.csv")
    options = "--name lens --label grade --sound usable --sound target --family svm --format json"
    return expert("train", "classifier", tmp_path / "lenses.csv", *options.split()).json


def test_another_limit_is_what_training_with_it_would_give(expert, registered, tmp_path):
    assert expert("models", "limit", "lens", "--format", "json").json["results"] == registered["trade_off"]
    made = expert("models", "limit", "lens", "--escape-rate", "0.15", "--promote", "--format", "json").json
    store, again = (
        ModelStore(),
        train(read_table(tmp_path / "lenses.csv"), "classifier", escape_rate=0.15, **GRADES).card,
    )
    first, second = store.bundle("lens", 1), store.bundle("lens")
    assert (made["version"], made["live"], second.graphs) == (2, True, first.graphs)
    for name in ("thresholds", "quality", "warnings", "findings", "verdict_shares", "trade_off", "doubtful_labels"):
        assert getattr(second.card, name) == getattr(again, name)
    assert made["findings"] == list(again.findings)
    unseen = lenses(900, 1)
    before, after = (field(load("lens", version).results(unseen), "verdict") for version in (1, 2))
    assert np.mean(after == "review") < np.mean(before == "review") - 0.05
    assert np.mean(after == "review") == pytest.approx(figure(again, "verdict", "review rate").value, abs=0.1)
    assert np.mean(after[np.array(unseen.texts("grade")) == "waste"] == "accept") < 0.15
    assert "give 0.05" in expert("models", "limit", "lens", "--escape-rate", "5").err


def test_gaps_and_both_grades_survive_the_journal_drift_and_a_retraining(registered):
    model, table = load("lens"), lenses(200, 2)
    with closing(Journal()) as journal:
        results = journal.record(batch_of(model, table, "line"))["results"]
        gaps = sum(entry["parameters"][1] is None for entry in journal.entries(Query(), limit=200))
        assert gaps == np.isnan(table.cells("y")).sum()
        assert not check_drift(journal, model)["moved"]
        for result, grade in zip(results, table.texts("grade"), strict=True):
            journal.confirm(result["id"], grade, "inspector")
        journal.record(batch_of(model, changed(table, y=table.cells("y") + 1.5), "line"))
        assert [each["parameter"] for each in check_drift(journal, model)["moved"]] == ["y"]
    (outcome,) = retrain("lens", confirmed=confirmed_rows)
    # Were the second grade taken for a defect, a third of the rows would count as escapes.
    (escapes,) = (each for each in outcome.figures if (each.rows, each.metric) == ("all", "escapes"))
    assert escapes.count == 440 and max(escapes.champion, escapes.challenger) < 10


def test_an_option_that_takes_one_value_is_not_silently_given_two(expert, client):
    said = expert(
        "train", "classifier", "a.csv", "--name", "a", "--label", "x", "--label=y", "--sound=a", "--sound=b"
    ).err
    assert "--label takes one value, and is given twice: 'y' is used" in said and "--sound" not in said
    form = {"name": "a", "kind": "classifier", "label": ["x", "y"]}
    assert client.post("/v1/jobs", data=form, files={"file": ("a.csv", b"x,y\n")}).json()["field"] == "label"


def test_a_model_with_no_limit_is_told_so_over_http(client):
    reply = client.post("/v1/models/leather/limit", json={"escape_rate": 0.05})
    assert reply.status_code == 422 and "no limit on escapes" in reply.json()["error"]
