"""A sick sensor, from the readings to the verdict, the alarm and the metrics. All the data is invented or simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from expert import check_drift, load, read_table
from expert.inference.kinds import open_model
from expert.journal import Journal, batch_of
from expert.station.station import Station
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_training import Recipe
from expert_training.pipelines import fit
from tests.cases import STATION
from tests.findings import fields
from tests.samples import INSPECT, tile_rows

GAUGES = ("bore", "depth", "force", "mass")


def parts(count, seed, defective=0.0):
    """Four fine gauges, a coarse one, a count that is mostly 0, and a temperature that is set for each lot of ten."""
    random = np.random.default_rng(seed)
    is_bad = random.random(count) < defective
    fine = 20 + 0.2 * random.normal(size=(4, count)) + [[1.5], [0], [0], [0]] * is_bad
    columns = {
        "part": [f"P{seed}-{number}" for number in range(count)],
        **dict(zip(GAUGES, fine.round(4), strict=True)),
        "grade": random.integers(1, 4, count),
        "pits": (random.random(count) < 0.3) * random.random(count).round(3),
        "oven": random.uniform(170, 190, count).round(2).repeat(10)[:count],
        "result": np.where(is_bad, "fail", "pass").tolist(),
    }
    return Table(columns).to_rows()


@cache
def bundle(name):
    taught = parts(400, 0, 0.3)
    np.random.default_rng(0).shuffle(taught)
    tables = {
        "gauges": lambda: Table.from_rows(taught),
        "good-only": lambda: Table.from_rows(parts(200, 0)),
        "coarse": lambda: Table.from_rows([coarse(row) for row in taught]),
        "granules": lambda: read_table(STATION / "spectra.csv"),
    }
    recipe = Recipe(name=name, kind="classifier", label="result", sound="pass", family="svm", group="")
    return fit(recipe.as_draft(), tables[name]()).bundle


def coarse(row):
    return {"part": row["part"], "bore": round(row["bore"] * 5) / 5, "result": row["result"]}


def stocked(name):
    ModelStore().add(name, 1, bundle(name))
    ModelStore().set_live(name, 1, "")
    return load(name)


def one_by_one(model, rows, station="line", keys=None):
    """Each item comes to a new `Station`, as it would to a new process."""
    results = []
    for number, row in enumerate(rows):
        with Station() as fresh:
            (answer,) = fresh.inspect(model, Table.from_rows([row]), station, keys and keys[number])
            results += answer["results"]
    return results


def faults(results):
    return [result["reasons"][0].get("fault") for result in results]


SPOILED = {
    "frozen": lambda row, last, random: last | {"part": row["part"]},
    "dead": lambda row, last, random: row | {"depth": 0.0},
    "dead, with no value": lambda row, last, random: row | {"depth": None},
    "saturated": lambda row, last, random: row | {"force": 20.7},
    "stuck": lambda row, last, random: row | {"mass": 20.0123},
    "gain": lambda row, last, random: row | {name: 0.9 * row[name] for name in (*GAUGES, "oven")},
    "out_of_range": lambda row, last, random: row | {"depth": random.normal(0, 0.01)},
}


@pytest.mark.parametrize("case", SPOILED)
def test_each_fault_is_caught_within_five_parts_and_ends_with_the_repair(case):
    model, rows, random = stocked("gauges"), parts(20, 1), np.random.default_rng(1)
    rows[5:13] = [SPOILED[case](row, rows[4], random) for row in rows[5:13]]
    results = one_by_one(model, rows[:13])
    assert faults(results[:5]) == [None] * 5
    assert faults(results[9:]) == [case.split(",")[0]] * 4
    assert {result["verdict"] for result in results[9:]} == {"review"}
    alarmed = check_drift(model)
    assert (alarmed["drifting"], alarmed["sensor_alarms"][0]["fault"]) == (True, case.split(",")[0])
    assert fields(alarmed, "sensor_alarm") == {"station": "line", "fault": case.split(",")[0]}
    assert not check_drift(model, station="another line")["drifting"]

    results += one_by_one(model, rows[13:])
    assert faults(results[13:]) == [None] * 7
    assert not check_drift(model)["drifting"]
    assert faults(model.inspect(rows)["results"]) == faults(results)


def test_a_round_number_must_last_longer_before_it_counts_as_stuck():
    rows = [row | {"mass": 20.1} for row in parts(14, 2)]
    assert faults(stocked("gauges").inspect(rows)["results"]) == [None] * 12 + ["stuck"] * 2


def test_a_channel_that_clips_only_its_highest_readings():
    rows = [row | {"force": min(row["force"], 20.0)} for row in parts(60, 2)]
    found = faults(stocked("gauges").inspect(rows)["results"])
    assert {fault for fault, row in zip(found, rows, strict=True) if row["force"] < 20} == {None}
    assert found.count("saturated") > sum(row["force"] == 20 for row in rows) / 2


@pytest.mark.parametrize("name", ["gauges", "coarse", "good-only"])
def test_what_repeats_by_nature_and_a_run_of_defects_are_no_fault(name):
    rows = parts(3000, 3) + parts(40, 4, defective=1.0)
    results = stocked(name).inspect(list(map(coarse, rows)) if name == "coarse" else rows)["results"]
    assert set(faults(results)) == {None}
    assert [result["verdict"] for result in results[-40:]].count("reject") > 30


def test_a_rejected_item_alone_is_no_gain_fault_but_a_run_of_them_is():
    model = stocked("gauges")
    x = model.inspect_table(Table.from_rows(parts(5, 9))).parameters * 1.1
    results = [{"label": "fail", "verdict": "reject"} for _ in x]
    found, _ = model.sensor.check(model.sensor.measured(Table({"part": list("ABCDE")}), results, x), b"")
    assert [fault and fault["fault"] for fault in found] == [None] * 3 + ["gain"] * 2
    assert [result["verdict"] for result in results] == ["reject"] * 3 + ["review"] * 2


def test_a_retry_and_a_file_that_is_inspected_again_are_no_fault():
    model, rows = stocked("gauges"), parts(2, 5)
    rows[1]["mass"] = rows[0]["mass"]
    nameless = [{name: cell for name, cell in rows[0].items() if name != "part"}] * 8
    keys = [str(number) for number in range(8)]
    assert set(faults(one_by_one(model, rows * 8))) == {None}
    assert set(faults(one_by_one(model, rows[:1] * 8, "with keys", keys))) == {None}
    assert set(faults(one_by_one(model, nameless, "no names"))) == {None}
    # With no name, a new key or another row of a file is another part.
    assert faults(one_by_one(model, nameless, "no names, but keys", keys))[4:] == ["frozen"] * 4
    assert faults(model.inspect(nameless)["results"])[4:] == ["frozen"] * 4
    assert set(faults(model.predict(nameless)["results"])) == {None}


def test_retries_and_a_new_version_do_not_hide_a_frozen_instrument():
    model, first = stocked("gauges"), parts(1, 6)[0]
    rows = [first | {"part": f"F{number}"} for number in range(5) for _ in range(6)]
    assert set(faults(one_by_one(model, rows[:24]))) == {None}
    assert faults(one_by_one(open_model(bundle("gauges"), "gauges", 2), rows[24:])) == ["frozen"] * 6


def test_requests_that_share_a_commit_are_checked_as_if_they_came_one_by_one():
    model, rows = stocked("gauges"), parts(8, 6)
    frozen = [rows[0] | {"part": row["part"]} for row in rows]
    sent = [(station, row) for pair in zip(frozen, rows, strict=True) for station, row in zip("AB", pair, strict=True)]
    with Station() as shared:
        for retries in (0, 1):
            batches = [batch_of(model, Table.from_rows([row]), f"{name}{retries}", row["part"]) for name, row in sent]
            answers = shared.journal.record_all(batches + batches[:retries])
            results = [answer["results"][0] for answer in answers]
            assert (faults(results[:16:2]), faults(results[1::2])) == ([None] * 4 + ["frozen"] * 4, [None] * 8)
            assert len({result["id"] for result in results}) == 16


def test_an_input_that_this_line_holds_can_be_left_unwatched(monkeypatch):
    rows = [row | {"mass": 20.0123} for row in parts(9, 7)]
    monkeypatch.setenv("EXPERT_HELD_INPUTS", "Mass, other")
    assert set(faults(stocked("gauges").inspect(rows)["results"])) == {None}


def test_a_card_of_an_earlier_release_still_catches_a_frozen_instrument():
    def found(name, rows):
        older = replace(bundle(name), card=bundle(name).card.model_copy(update={"sensor": None}))
        return faults(open_model(older, name, 1).inspect([rows[0] | {"part": row["part"]} for row in rows])["results"])

    assert found("gauges", parts(6, 8)) == [None] * 4 + ["frozen"] * 2
    assert found("coarse", list(map(coarse, parts(12, 8)))) == [None] * 12


def test_spectra_after_a_loss_of_gain_and_from_a_frozen_analyser(expert):
    def inspected(name):
        return expert("inspect", "granules", STATION / f"{name}.csv", "--format", "json")

    model = stocked("granules")
    lost = inspected("gain_lost")
    assert "accept" not in {result["verdict"] for result in model.predict(STATION / "gain_lost.csv")["results"]}
    assert {(result["verdict"], *faults([result])) for result in lost.json["results"]} == {("review", "gain")}
    assert "40 of 40" in lost.err
    assert expert("drift", "granules", "--format", "json").json["sensor_alarms"][0]["held"] == 40
    for _ in range(2):
        assert set(faults(inspected("healthy").json["results"])) == {None}
    assert faults(inspected("frozen").json["results"]) == [None] * 13 + ["frozen"] * 27


def test_a_frozen_analyser_shows_in_the_metrics_and_its_tiles_are_no_training_data(client):
    for number in range(6):
        (result,) = client.post(INSPECT, json={"rows": tile_rows(name=f"T{number}")}).json()["results"]
        client.post(f"/v1/inspections/{result['id']}/confirm", json={})
    assert faults([result]) == ["frozen"]
    metrics = client.get("/metrics").text
    assert 'expert_sensor_fault{model="tiles",station="local"} 1.0' in metrics
    assert 'expert_model_drifting{model="tiles"} 1.0' in metrics
    assert {row["tile"] for row in Journal().confirmed_rows("tiles")} == {"T0", "T1", "T2", "T3"}


@pytest.mark.parametrize("stale", [(1,), (1, 2, 3)])
def test_a_tile_whose_sweep_was_not_renewed_at_a_turn(stocked_home, stale):
    rows = tile_rows(mix={"crack": 1})
    for turn in stale:
        rows[turn] = rows[0] | {"rotation": rows[turn]["rotation"]}
    (result,) = load("tiles").predict(rows)["results"]
    assert (result["verdict"], *faults([result])) == ("review", "frozen")
