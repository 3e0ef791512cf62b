"""A measurement that can't be judged is an event, by every way in."""

import pytest

from expert.inference.inspection.tiles.inspector import TileInspector
from expert.tables.writing import write_table
from tests.samples import INSPECT, PREDICT, tile_rows

STATUS = "/v1/models/tiles/status"
THREE_TURNS = tile_rows(name="short")[:3]
TENSORS = [
    {
        "name": name,
        "datatype": "BYTES" if name == "tile" else "FP64",
        "shape": [3],
        "data": [r[name] for r in THREE_TURNS],
    }
    for name in THREE_TURNS[0]
]
FAILURES = {
    "three rotations": (INSPECT, {"json": {"rows": THREE_TURNS}}),
    "by predict": ("/v1/models/tiles/predict", {"json": {"rows": THREE_TURNS}}),
    "by infer": ("/v2/models/tiles/infer", {"json": {"inputs": TENSORS}}),
    "a column missing": (INSPECT, {"json": {"rows": [{"tile": "A", "rotation": 0}]}}),
    "no rows": (INSPECT, {"json": {"rows": []}}),
    "a body cut short": (INSPECT, {"content": b'{"rows": [{"tile"', "headers": {"Content-Type": "application/json"}}),
    "an empty file": (INSPECT, {"files": {"file": ("shift.csv", b"")}}),
    "no file": (INSPECT, {"files": {"note": (None, "none")}}),
}


def entries(client):
    return client.get("/v1/inspections").json()["results"]


@pytest.mark.parametrize("case", FAILURES)
def test_it_keeps_its_status_code_and_is_recorded_counted_and_shown(client, case):
    client.post(INSPECT, json={"rows": tile_rows()})
    route, request = FAILURES[case]
    refused = client.post(route, **request)
    assert refused.status_code == 422
    newest, _ = entries(client)
    assert (newest["verdict"], newest["error"]) == (None, refused.json()["error"])
    assert client.get(STATUS).json()["latest"].items() >= {"last_id": 2, "outcomes": {"error": 1}}.items()
    assert 'expert_results_total{model="tiles",outcome="error"} 1.0' in client.get("/metrics").text


def test_a_key_that_was_used_for_another_part_shows_as_no_verdict(client):
    for seed in (1, 2):
        reply = client.post(INSPECT, json={"rows": tile_rows(seed=seed)}, headers={"Idempotency-Key": "k"})
    assert (reply.status_code, len(entries(client))) == (409, 1)
    assert client.get(STATUS).json()["latest"]["error"] == reply.json()["error"]


def test_a_model_that_crashes_gives_no_verdict(client, monkeypatch):
    monkeypatch.setattr(TileInspector, "inspect_tables", lambda *_: 1 / 0)
    assert client.post(INSPECT, json={"rows": tile_rows()}).status_code == 500
    assert "ZeroDivisionError" in entries(client)[0]["error"]


def test_a_surrogates_bad_question_is_no_event(client):
    assert client.post(PREDICT, json={"rows": [{}]}).status_code == 422
    assert client.post("/v1/models/leather/inspect", json={"rows": [{}]}).status_code == 422
    assert entries(client) == []


def test_the_command_records_a_file_that_is_missing_or_short(client, expert, tmp_path):
    write_table(THREE_TURNS, tmp_path / "short.csv")
    for name in ("absent.csv", "short.csv"):
        assert expert("inspect", "tiles", tmp_path / name, "--no-journal").code == 2
        assert expert("inspect", "tiles", tmp_path / name).code == 2
    assert [(entry["tile"], entry["label"]) for entry in entries(client)] == [("short", None), (None, None)]
    assert "Wrote 4 rows" in expert("journal", "export", tmp_path / "all.csv").err


def test_drift_tells_of_a_station_that_judges_nothing(client):
    for _ in range(5):
        client.post(INSPECT, json={"rows": THREE_TURNS})
    found = client.get("/v1/models/tiles/drift").json()
    assert (found["drifting"], found["no_verdicts"]) == (True, 5)


def test_a_table_in_parts_has_one_tally_and_the_counts_outlast_pruning(client, monkeypatch):
    monkeypatch.setattr("expert.inference.inspection.inspector.PART_RESULTS", 4)
    for _ in range(2):
        reply = client.post(INSPECT, json={"rows": tile_rows(10)[:-1]}, headers={"Idempotency-Key": "k"})
    outcomes = [result.get("verdict", "error") for result in reply.json()["results"]]
    latest = client.get(STATUS).json()["latest"]
    assert (latest["first_id"], latest["last_id"]) == (1, 10)
    assert latest["outcomes"] == {outcome: outcomes.count(outcome) for outcome in outcomes}
    assert client.delete("/v1/inspections", params={"older_than": "2999-01-01"}).json() == {"deleted": 10}
    counted = f'expert_results_total{{model="tiles",outcome="reject"}} {outcomes.count("reject")}.0'
    assert counted in client.get("/metrics").text
