"""Tile models, from a table to their answers. All tiles here are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logit

from expert.errors import InputError
from expert.inference.inspection.tiles.table import gather_tiles
from expert.instruments.phasors import ELEMENTS, phasor_columns
from expert.tables import Table, read_table
from expert_datasets.tiles import Rig, simulate_objects, simulate_tiles
from tests.findings import fields
from tests.training.inspection.tools import changed, field, figure, times, train, trained, turned_and_shuffled


def assert_same(results, expected):
    by_tile = {result["tile"]: result for result in results}
    for wanted in expected:
        result = by_tile[wanted["tile"]]
        assert {**result, "reasons": 0} == pytest.approx({**wanted, "reasons": 0}, abs=1e-4)
        assert [each["text"] for each in result["reasons"]] == [each["text"] for each in wanted["reasons"]]


@given(seed=st.integers(0, 10**6))
@settings(max_examples=10)
def test_starting_position_and_row_order_change_no_answer(model, unseen, seed):
    tiles = unseen.take(range(200))
    assert_same(model.results(turned_and_shuffled(tiles, seed)), model.results(tiles))


def test_nor_do_they_change_a_training(model, taught, unseen):
    again = train(turned_and_shuffled(taught, 0), family="svm", escape_rate=0.05)
    assert_same(again.results(unseen), model.results(unseen))


@pytest.mark.parametrize("family", ["interval", "learned-intervals", "svm", "extra-trees"])
def test_a_constant_phase_changes_nothing_even_at_180_degrees(taught, unseen, family):
    taught, unseen = taught.take(range(400)), unseen.take(range(400))
    plain = train(taught, family=family)
    factor = np.exp(1j * np.radians(180 - plain.card.reference.phase_deg[0]))
    assert_same(train(times(taught, factor), family=family).results(times(unseen, factor)), plain.results(unseen))


def test_the_card_foretells_what_new_tiles_show(model, unseen):
    results, truth = model.results(unseen), np.array(model.true_labels(unseen))
    right, verdicts = field(results, "label") == truth, field(results, "verdict")
    accuracy = figure(model.card, "type", "accuracy")
    assert right.mean() > max(0.87, accuracy.baseline_value + 0.1)
    assert accuracy.value == pytest.approx(right.mean(), abs=0.05)
    assert field(results, "confidence").mean() == pytest.approx(right.mean(), abs=0.04)
    assert np.mean(verdicts[truth != "sound"] == "accept") <= 0.05
    assert np.mean(verdicts[truth == "sound"] == "accept") > 0.5
    assert field(results, "unfamiliar").mean() < 0.02


@pytest.mark.parametrize("family", ["interval", "svm"])
def test_no_verdict_contradicts_its_label(taught, unseen, family):
    pairs = {
        (r["verdict"], r["label"] == "sound") for r in train(taught, family=family, escape_rate=0.3).results(unseen)
    }
    assert {("accept", True), ("reject", False)} <= pairs
    assert not pairs & {("accept", False), ("reject", True)}


def test_what_is_no_tile_of_this_line_goes_to_review_unsized(model):
    other = simulate_tiles(20, 3, rig=Rig(permittivity=9), mix={"sound": 1})
    for table in (
        simulate_objects("empty", 5),
        simulate_objects("metal", 5),
        other,
        times(other, 0),
        times(other, 1e8),
    ):
        assert {(r["verdict"], r["unfamiliar"], r["defect_size"]) for r in model.results(table)} == {
            ("review", True, None)
        }


def test_reasons_give_the_value_and_the_sound_interval(model, taught, unseen):
    sound = model.inspect_table(taught).parameters[np.array(model.true_labels(taught)) == "sound"]
    low, high = (sound.mean(axis=0) + side * 1.73 * sound.std(axis=0, ddof=1) for side in (-1, 1))
    low, high = np.maximum(low, sound.min(axis=0)), np.minimum(high, sound.max(axis=0))
    names = [variable.name for variable in model.card.inputs]
    results, _, parameters = model.inspect_table(unseen)
    for result, values in zip(results, parameters, strict=True):
        assert 1 <= len(result["reasons"]) <= (1 if result["verdict"] == "accept" else 3)
        for reason in result["reasons"]:
            column = names.index(reason["parameter"])
            assert [reason[key] for key in ("value", "low", "high")] == pytest.approx(
                [values[column], low[column], high[column]]
            )
            assert reason["low"] >= 0 or "phase_mean" in reason["parameter"]


def put_back(s, names, parameters, sound):
    """One tile's (4 rotations, 4 elements), with the Fourier terms behind the named parameters set to sound values."""
    terms = {
        "modulus": np.fft.rfft(np.abs(s), axis=0),
        "phase": np.fft.rfft(np.angle(s / s[0]) + np.angle(s[0]), axis=0),
    }
    for name in names:
        element, part, statistic = name.split("_")
        own = terms[part][:, ELEMENTS.index(element)]
        if statistic == "mean":
            own[0] += 4 * (sound[name] - parameters[name]) * (np.pi / 180 if part == "phase" else 1)
        else:
            own[1 if statistic == "half" else 2] *= sound[name] / parameters[name]
    return np.fft.irfft(terms["modulus"], axis=0) * np.exp(1j * np.fft.irfft(terms["phase"], axis=0))


def test_putting_the_named_parameters_back_moves_the_verdict_more_than_any_others(model, taught, unseen):
    names = [variable.name for variable in model.card.inputs]
    measured = model.inspect_table(taught).parameters[np.array(model.true_labels(taught)) == "sound"]
    sound = dict(zip(names, np.median(measured, axis=0), strict=True))
    unseen, random = unseen.take(range(400)), np.random.default_rng(0)
    results, _, parameters = model.inspect_table(unseen)
    first_is_best, beats_others, falls, ranges = [], [], [], model.card.sound_ranges
    for result, s, values in zip(results, gather_tiles(unseen).s, parameters, strict=True):
        if result["verdict"] != "reject":
            continue
        named, values = [each["parameter"] for each in result["reasons"]], dict(zip(names, values, strict=True))
        others = [random.choice(sorted({*names} - {*named}), len(named), replace=False) for _ in range(5)]
        tries = [named, *others, *([name] for name in names)]
        readings = np.vstack([put_back(s, each, values, sound) for each in tries])
        tiles = {"tile": [f"T{row // 4}" for row in range(len(readings))], "rotation": [0, 90, 180, 270] * len(tries)}
        chances = field(model.results(Table(tiles | phasor_columns(readings, ELEMENTS))), "defect_chance")
        outside = [not low <= values[name] <= high for name, (low, high) in zip(names, ranges, strict=True)]
        rivals = np.flatnonzero(outside) if result["reasons"][0]["code"] == "out_of_range" else np.arange(len(names))
        first_is_best.append(names[rivals[chances[6:][rivals].argmin()]] == named[0])
        beats_others.append(chances[0] < chances[1:6].min())
        falls.append(logit(result["defect_chance"]) - logit(chances[0]))
    assert len(falls) > 50 and min(falls) > 0 and np.median(falls) > 1
    assert np.mean(first_is_best) > 0.95 and np.mean(beats_others) > 0.95


def test_sizes_are_close_and_their_intervals_hold_nine_in_ten(model, unseen):
    results, truth = model.results(unseen), model.true_labels(unseen)
    kept = [i for i, r in enumerate(results) if r["label"] == truth[i] != "sound" and not r["unfamiliar"]]
    sized = [results[i] for i in kept]
    assert np.abs(field(sized, "defect_size") - unseen.numbers("defect_size")[0][::4][kept]).mean() < 0.07
    for name in ("defect_size", "defect_place"):
        true = unseen.numbers(name)[0][::4][kept]
        assert 0.85 < np.mean((field(sized, f"{name}_low") <= true) & (true <= field(sized, f"{name}_high"))) < 0.98


def test_no_number_is_given_for_what_the_readings_cannot_tell(taught, unseen):
    # Here the readings tell a place's magnitude, as it is the true size, but neither its sign nor the size.
    random = np.random.default_rng(0)
    place = np.abs(taught.numbers("defect_size")[0]) * random.choice([-1, 1], 300).repeat(4)
    model = train(changed(taught, defect_size=random.random(300).repeat(4), defect_place=place), family="svm")
    chip = next(r for r in model.results(unseen) if r["label"] == "chip" and not r["unfamiliar"])
    assert (chip["defect_size"], chip["defect_place"]) == (None, None)
    assert chip["defect_place_low"] == -chip["defect_place_high"]
    assert "defect_size can't be told" in chip["sizing_note"] and "mirror images" in chip["sizing_note"]


def test_the_published_sizing_takes_a_type_from_the_user(model):
    chips = simulate_tiles(8, 5, mix={"chip": 1})
    results = model.published_sizes(chips, "Chip")["results"]
    assert all(result["label"] == "chip" and 0 < result["trust"] <= 1 for result in results)
    assert np.median(np.abs(field(results, "defect_size") - chips.numbers("defect_size")[0][::4])) < 0.2
    with pytest.raises(InputError, match="Did you mean 'chip'"):
        model.published_sizes(chips, "chips")


def test_sound_tiles_alone_give_accept_or_reject(unseen):
    model = train(simulate_tiles(150, 1, mix={"sound": 1}))
    results, sound = model.results(unseen), np.array(model.true_labels(unseen)) == "sound"
    assert {(r["label"], r["verdict"]) for r in results} == {("sound", "accept"), ("defective", "reject")}
    rejected = field(results, "verdict") == "reject"
    assert rejected[sound].mean() < 0.06 and rejected[~sound].mean() > 0.8


@pytest.mark.parametrize(
    "rig", [Rig(permittivity=9, thickness_mm=7, phase_offset_deg=170), Rig(cross_polar=0, port_leakage=0, noise_sd=0)]
)
def test_another_rig_needs_no_tuning(rig):
    unseen = simulate_tiles(300, 2, rig=rig)
    model = train(simulate_tiles(200, 1, rig=rig), family="svm")
    assert np.mean(field(model.results(unseen), "label") == model.true_labels(unseen)) > 0.85


def test_a_small_lopsided_table_without_sizes_trains_and_warns(unseen):
    table = simulate_tiles(40, 1, mix={"sound": 33, "chip": 6, "warp": 1})
    model = train(changed(table, defect_size=None, defect_place=None), family="svm")
    found = fields(model.card, "escape_rate_not_assured")
    assert found["escape_rate"] == 0.01 and found["defective"] == found["groups"] == 7 < found["needed"]
    assert fields(model.card, "rare_classes")["counts"]["warp"] == 1
    assert {r["defect_size"] for r in model.results(unseen) if r["label"] != "sound"} == {None}


def test_bad_training_tiles_are_left_out_by_name(taught):
    labels = taught.texts("defect")
    labels[0], labels[4:8], labels[9:12] = "dent", [None] * 4, [None] * 3
    card = train(changed(taught, defect=labels).take(range(399)), family="interval").card
    assert sum(card.class_counts.values()) == 97
    left_out = [each for each in card.findings if each["code"] == "rows_left_out"]
    assert [each["fields"]["rows"] for each in left_out] == [[1], [5], [397]]
    for each, fault in zip(left_out, ("is labelled both", "has no label", "no row for the rotation"), strict=True):
        assert fault in each["message"]


def test_the_same_seed_gives_the_same_bundle(training, taught):
    assert trained(taught, family="svm", escape_rate=0.05).bundle.to_files() == training.bundle.to_files()
    assert (training.recipe.label, training.recipe.sound) == ("defect", "sound")


def test_the_plain_vote_has_its_known_accuracy_on_the_reference_tiles(reference_data):
    taught, unseen = (read_table(reference_data / "tiles-simulated" / name) for name in ("train.csv", "test.csv"))
    model = train(taught, family="interval")
    assert np.mean(field(model.results(unseen), "label") == model.true_labels(unseen)) == pytest.approx(0.665, abs=0.01)
