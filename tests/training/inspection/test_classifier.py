"""Classifiers on any labelled table."""

from html import unescape

import numpy as np
import pytest

from expert.errors import InputError
from expert.tables import Table
from expert_training.fitting.families import find_family
from expert_training.inspection.families import CHOICES
from expert_training.inspection.thresholds.held_out_scores import ASSURANCE, defective_needed, escapes_allowed
from expert_training.pipelines import fit
from tests import findings
from tests.training.inspection.tools import changed, field, figure, opened, train, trained


def welds(count, seed):
    """A weld is cold at a low current, and porous with the third supplier's wire. Nothing else matters."""
    random = np.random.default_rng(seed)
    current, wire = (
        random.normal(200, 20, count),
        random.choice(["Alpha", "Beta", "<b>Gamma"], count, p=[0.4, 0.4, 0.2]),
    )
    state = np.where(wire == "<b>Gamma", "<i>porous", np.where(current < 188, "cold", "good"))
    columns = {
        "current": current,
        "wire": wire.tolist(),
        "hum": random.normal(size=count),
        "volts": np.full(count, 0.1),
    }
    return Table({"id": np.arange(count), **columns, "state": state.tolist()})


def classifier(table, **fields):
    return train(table, "classifier", label="state", **fields)


@pytest.fixture(scope="module")
def chosen():
    return trained(welds(150, 0), "classifier", label="STATE", sound="Good", escape_rate=0.05)


def test_cross_validation_picks_and_shows_every_family(chosen):
    model, unseen = opened(chosen), welds(400, 1)
    assert np.mean(field(model.results(unseen), "label") == model.true_labels(unseen)) > 0.96
    assert {score.family for score in model.card.scores} >= set(CHOICES) - {"blend"}
    losses = [score for score in model.card.scores if score.metric == "log loss"]
    assert min(losses, key=lambda score: score.value).family == model.card.family
    assert (chosen.recipe.label, chosen.recipe.sound) == ("state", "good")
    assert chosen.recipe.inputs == ("current", "wire", "hum", "volts")


def test_the_reason_is_the_true_cause(chosen):
    usual = {"current": 210, "wire": "beta", "hum": 2.0, "volts": 0.1}
    cold, porous = opened(chosen).predict([usual | {"current": 165}, usual | {"wire": "<b>Gamma"}])["results"]
    assert cold["verdict"] == porous["verdict"] == "reject"
    firsts = [[result["reasons"][0][key] for key in ("code", "parameter", "value")] for result in (cold, porous)]
    assert firsts == [["out_of_range", "current", 165], ["rare_level", "wire", "<b>Gamma"]]


def test_the_report_has_its_parts_and_keeps_text_as_text(chosen):
    page = chosen.report_html
    for part in (
        "Confusion matrix",
        "escape rate",
        "false-reject rate",
        "Class rectangles",
        "Parameters in the subset",
    ):
        assert part in page
    assert "<i>porous" in unescape(page) and "<i>" not in page and "<b>" not in page


def test_a_bad_row_keeps_its_place(chosen):
    good = {"current": 210, "wire": "Beta", "hum": 0, "volts": 0.1}
    rows = [good | {"current": "high"}, good, good | {"wire": "Delta"}, good | {"hum": 1e300}, good | {"hum": 1e25}]
    results, indices, parameters = opened(chosen).inspect_table(Table.from_rows(rows))
    assert [result.get("verdict") for result in results] == [None, "accept", "review", None, "review"]
    assert np.isnan(parameters).all(axis=1).tolist() == ["error" in result for result in results]
    assert indices == [[0], [1], [2], [3], [4]]


def test_family_names_are_matched_leniently():
    assert [find_family(name, CHOICES) for name in ("Support Vectors", "extra_trees", "auto")] == [
        "svm",
        "extra-trees",
        None,
    ]
    with pytest.raises(InputError, match=", ".join(CHOICES)):
        find_family("kriging", CHOICES)


def test_two_classes_without_a_sound_one_get_no_verdict():
    table = welds(60, 0)
    model = classifier(changed(table, state=[int(text == "good") for text in table.texts("state")]), family="svm")
    assert model.card.classes == ("0", "1")
    assert set(model.results(table)[0]) == {"label", "confidence", "unfamiliar", "missing"}


def test_repeated_rows_with_random_labels_score_no_better_than_chance():
    random = np.random.default_rng(0)
    columns = {name: random.normal(size=100) for name in "abc"} | {"state": random.choice(["x", "y"], 100)}
    card = classifier(
        Table({name: cells.repeat(4).tolist() for name, cells in columns.items()}), family="extra-trees"
    ).card
    assert figure(card, "type", "accuracy").value < 0.62
    assert card.no_better_than_chance


def test_a_text_factor_alone_can_teach():
    table = welds(100, 0)
    card = classifier(changed(table, state=table.texts("wire")), family="interval", inputs=("wire",)).card
    assert figure(card, "type", "accuracy").value == 1
    assert findings.fields(card, "few_combinations") == {"count": 3}


def test_a_group_stays_in_one_fold():
    random = np.random.default_rng(0)
    batch = np.arange(60).repeat(5)
    state = random.choice(["x", "y"], 60)[batch].tolist()
    table = Table({"a": batch + random.normal(0, 0.01, 300), "batch": batch, "state": state})
    leaky, honest = (
        classifier(table, family="extra-trees", inputs=("a",), group=group).card for group in ("none", "batch")
    )
    assert figure(honest, "type", "accuracy").value < 0.7 < 0.95 < figure(leaky, "type", "accuracy").value


def test_a_draft_gives_the_same_answers(chosen):
    draft = fit(chosen.recipe.as_draft(), chosen.table)
    assert draft.report_html == ""
    assert draft.bundle.graphs == chosen.bundle.graphs
    assert draft.bundle.card.thresholds == chosen.bundle.card.thresholds


def test_a_lone_defective_row_is_left_out_and_the_rest_trains_as_sound_only():
    model = classifier(changed(welds(60, 0), state=["cold"] + ["good"] * 59), sound="good")
    assert model.card.classes == ("good",) and findings.codes(model.card, "warning")[0] == "defects_left_out"
    (result,) = model.predict({"current": 20, "wire": "Beta", "hum": 0, "volts": 0.1})["results"]
    assert (result["verdict"], result["reasons"][0]["parameter"]) == ("reject", "current")


@pytest.mark.parametrize(
    ("table", "fields", "message"),
    [
        (welds(5, 0), {}, "5 usable rows are too few"),
        (changed(welds(30, 0), state=["good"] * 30), {}, "holds only 'good'"),
        (changed(welds(30, 0), state=np.linspace(0, 1, 30)), {}, "train a surrogate"),
        (changed(welds(30, 0), state=["good"] * 29 + ["cold"]), {}, "class 'cold' are one example"),
        (welds(30, 0), {"sound": "god"}, "Did you mean 'good'"),
        (welds(30, 0), {"inputs": ("volts",)}, "No input varies"),
        (welds(30, 0), {"group": "volts"}, "finer --group"),
    ],
)
def test_a_table_that_cannot_teach_is_refused_with_the_remedy(table, fields, message):
    with pytest.raises(InputError, match=message):
        classifier(table, **fields)


@pytest.mark.parametrize(("n_defective", "rate"), [(300, 0.01), (100, 0.05), (1000, 0.02)])
def test_the_escape_threshold_is_the_loosest_that_keeps_its_assurance(n_defective, rate):
    # With uniform scores, the threshold is itself the true escape rate.
    scores = np.sort(np.random.default_rng(0).random((2000, n_defective)), axis=1)
    kept, allowed = np.mean(scores <= rate, axis=0), escapes_allowed(n_defective, rate)
    assert kept[allowed] > ASSURANCE - 0.03 and kept[allowed + 1] < ASSURANCE + 0.01
    assert escapes_allowed(defective_needed(rate), rate) == 0 > escapes_allowed(defective_needed(rate) - 1, rate)
