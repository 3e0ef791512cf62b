"""Every verdict's reasons explain it, for each kind and family. All the items are simulated."""

import re
from pathlib import Path

import numpy as np
import pytest

from expert.inference.kinds import open_model, read_bundle
from expert.tables import Table
from expert_datasets.sweeps import write_sweeps
from expert_datasets.tiles import simulate_objects, simulate_tiles
from expert_training.inspection.families import CHOICES
from expert_training.pipelines import fit, read_rows
from expert_training.recipe import Recipe
from tests.training.inspection.tools import changed, field, opened

FIRST_RELEASE = Path(__file__).parents[2] / "formats/1"
LEADS = {
    "accept": {"in_range", "usual_level", "away_from_defects", "outweighed"},
    "reject": {"out_of_range", "rare_level", "combination", "contributes", "missing"},
    "review": {"close_call", "unfamiliar", "missing", "new_level"},
}


def check(model, table, taught=None):
    """Hold each reason against the item's own values, and against the `taught` defects. Gives the leading codes."""
    card, (results, _, parameters) = model.card, model.inspect_table(table)
    names = [each.name for each in card.inputs]
    if taught is not None:
        defects = model.inspect_table(taught).parameters[~np.isin(model.true_labels(taught), card.sounds)]
    for result, values in zip(results, parameters, strict=True):
        reasons, verdict = result["reasons"], result["verdict"]
        codes, first = [reason["code"] for reason in reasons], reasons[0]
        assert codes[0] in LEADS[verdict] and len({reason["parameter"] for reason in reasons}) == len(reasons) <= 3
        for reason, code in zip(reasons, codes, strict=True):
            column, value, low, high = names.index(reason["parameter"]), *map(reason.get, ("value", "low", "high"))
            assert np.isnan(values[column]) == (value is None or code == "new_level")
            if low is None:
                assert code not in ("out_of_range", "in_range", "away_from_defects")
                assert (code != "missing" or value is None) and (code != "rare_level" or value == "scrap")
                assert code != "new_level" or value not in card.inputs[column].levels
                continue
            assert value == values[column]
            if code not in ("close_call", "unfamiliar"):
                assert (low <= value <= high) == (code in ("in_range", "combination", "contributes"))
            if code == "away_from_defects":
                assert np.mean(np.sign(value - low) * defects[:, column] >= np.sign(value - low) * value) < 0.25
        if verdict != "accept":
            assert "within the sound range" not in first["text"]
        if codes[0] == "combination":
            assert len(codes) > 1 and set(codes) == {"combination"}
        if verdict == "reject" and {"out_of_range", "rare_level"} & set(codes):
            assert codes[0] in ("out_of_range", "rare_level")
        if verdict == "review" and codes[0] != "missing":
            assert result["unfamiliar"] == (codes[0] != "close_call")
    return {result["reasons"][0]["code"] for result in results}


def drafted(table, kind, **fields):
    return opened(fit(Recipe(name="trial", kind=kind, escape_rate=0.2, **fields).as_draft(), table))


def pressings(count, seed, spread=1.0, gaps=0.03, stocks=("bar", "rod")):
    """A part fails if it is hot, or if it is made of scrap. Hum tells nothing."""
    random = np.random.default_rng(seed)
    state = random.choice(["pass", "hot", "scrap"], count, p=[0.5, 0.35, 0.15])
    heat = np.where(random.random(count) < gaps, np.nan, random.normal(4.0 * (state == "hot"), spread))
    stock = np.where(state == "scrap", "scrap", random.choice(stocks, count)).tolist()
    return Table({"heat": heat, "hum": random.normal(0, spread, count), "stock": stock, "result": state.tolist()})


@pytest.mark.parametrize("family", CHOICES)
def test_any_family_can_be_forced_and_explains_its_rows(family):
    taught = pressings(60, 0)
    model = drafted(taught, "classifier", label="result", sound="pass", family=family.upper().replace("-", "_"))
    assert {model.card.family} == {score.family for score in model.card.scores if score.chosen} == {family}
    assert bool(model.card.subsets) == (family == "interval-subset")
    leads = check(model, pressings(300, 1, spread=2.5, gaps=0.1, stocks=("bar", "rod", "tube")), taught)
    assert {"out_of_range", "unfamiliar", "new_level"} <= leads and leads & LEADS["accept"]


@pytest.mark.parametrize("family", CHOICES)
def test_any_family_explains_its_tiles(family, unseen):
    taught = simulate_tiles(48, 1, mix={"sound": 1, "chip": 1})
    model = drafted(changed(taught, defect_size=None, defect_place=None), "tiles", family=family)
    leads = check(model, unseen.take(range(400)), taught) | check(model, simulate_objects("metal", 2))
    assert {"out_of_range", "unfamiliar"} <= leads and leads & LEADS["accept"]


@pytest.fixture(scope="module")
def sweeps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps")
    write_sweeps(folder, count=40)
    return read_rows(Recipe(name="trial", kind="sweeps", data=str(folder)))


@pytest.mark.parametrize("family", ["interval", "learned-intervals", "svm"])
def test_a_sweeps_model_keeps_the_cause_in_front_of_a_moved_resonance(family, sweeps):
    model = drafted(sweeps, "sweeps", family=family)
    assert {"out_of_range", "in_range"} <= check(model, sweeps, sweeps)
    names = [each.name for each in model.card.inputs]
    rows = [row | odd for row in sweeps.to_rows()[::4] for odd in (dict.fromkeys(names[-9:]), {names[-1]: 1e6})]
    assert check(model, Table.from_rows(rows)) == {"missing", "unfamiliar"}


def test_models_of_sound_items_alone_explain_theirs(unseen):
    taught = pressings(150, 0, gaps=0)
    sound = taught.take(np.flatnonzero(np.array(taught.texts("result")) == "pass"))
    leads = check(drafted(sound, "classifier", label="result", sound="pass"), pressings(200, 1, gaps=0.1))
    assert {"out_of_range", "missing", "new_level"} <= leads
    assert "out_of_range" in check(drafted(simulate_tiles(60, 1, mix={"sound": 1}), "tiles"), unseen.take(range(400)))


def test_the_first_releases_models_explain_theirs(unseen):
    tiles, parts = (open_model(read_bundle(FIRST_RELEASE / f"home/models/{n}/1"), n, 1) for n in ("tiles", "parts"))
    assert {"in_range", "out_of_range", "close_call"} <= check(tiles, unseen)
    assert check(tiles, simulate_objects("metal", 2)) == {"unfamiliar"}
    table = Table({"gap_mm": np.linspace(-2, 8, 200), "line": ["A", "B"] * 100})
    assert {"in_range", "out_of_range", "unfamiliar"} <= check(parts, table)


def fits(count, seed):
    """Pins and bores vary widely. Only a pin that does not match its bore is a defect."""
    random = np.random.default_rng(seed)
    bore, loose = random.uniform(9, 11, count), random.random(count) < 0.4
    columns = {
        "hum": random.normal(size=count),
        "bore": bore,
        "pin": bore - 0.4 * loose + random.normal(0, 0.03, count),
    }
    return Table(columns | {"result": np.where(loose, "loose", "pass").tolist()})


def test_a_wrong_combination_is_named_with_its_members():
    taught, unseen = fits(120, 0), fits(300, 1)
    model = drafted(taught, "classifier", label="result", sound="pass", family="svm")
    check(model, unseen, taught)
    middling = (np.abs(unseen.cells("bore") - 10.2) < 0.5) & (np.array(unseen.texts("result")) == "loose")
    results = model.results(unseen.take(np.flatnonzero(middling)))
    rejected = [result["reasons"] for result in results if result["verdict"] == "reject"]
    assert len(rejected) > 30 and np.mean([reasons[0]["code"] == "combination" for reasons in rejected]) > 0.9
    assert np.mean([{"bore", "pin"} <= set(field(reasons, "parameter")) for reasons in rejected]) > 0.9


def test_a_value_just_outside_its_range_is_not_rounded_into_it():
    model = drafted(fits(60, 0), "classifier", label="result", sound="pass", family="svm")
    high = model.card.sound_ranges[1][1]
    (result,) = model.predict({"hum": 0, "bore": high + 1e-4, "pin": high - 0.5})["results"]
    (text,) = (reason["text"] for reason in result["reasons"] if reason["parameter"] == "bore")
    value, _, end = map(float, re.findall(r"\d+\.\d+", text))
    assert value > end
