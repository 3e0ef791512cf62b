import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from expert import load, read_table
from expert.errors import UnavailableError
from expert.journal import Journal, Query, batch_of
from expert.tables import Table
from expert.tables.writing import csv_bytes, write_table
from tests.samples import INSPECT, tile_rows


def listed(client, **query):
    return client.get("/v1/inspections", params=query).json()["results"]


def test_an_inspection_is_recorded_with_all_that_was_said(client):
    rows = tile_rows(name="плитка'; DROP TABLE inspections; --")
    before = datetime.now(UTC)
    (result,) = client.post(INSPECT, json={"rows": rows}, headers={"X-Station": "line-2"}).json()["results"]
    (entry,) = listed(client, model="tiles", tile=rows[0]["tile"])
    assert entry.items() >= (result | {"station": "line-2", "version": 1, "measurement": rows}).items()
    assert before <= datetime.fromisoformat(entry["time"]) <= datetime.now(UTC)


def test_no_route_gives_an_unrecorded_verdict(client):
    client.post("/v1/models/tiles/predict", json={"rows": tile_rows()})
    assert len(listed(client)) == 1


def test_a_retry_gets_the_first_answer_even_after_a_promotion(client, bundles):
    def send(rows, key="k-1", station="a"):
        headers = {"Idempotency-Key": key, "X-Station": station}
        return client.post(INSPECT, files={"file": ("t.csv", csv_bytes(rows))}, headers=headers)

    first = send(tile_rows(3)).json()
    models = client.app._service.models
    models.store.add("tiles", 2, bundles["tiles"].bundle)
    models.store.set_live("tiles", 2, "")
    models.refresh()
    assert send(tile_rows(3)).json() == first
    assert send(tile_rows(3, seed=8)).status_code == 409
    assert len(listed(client)) == 3
    assert send(tile_rows(3), station="b").json()["version"] == 2


def test_pages_cover_every_entry_once_newest_first(client):
    answer = client.post(INSPECT, json={"rows": tile_rows(25)}).json()
    ids, query = [], {"limit": 10}
    while query.get("before", True):
        page = client.get("/v1/inspections", params=query).json()
        ids += [entry["id"] for entry in page["results"]]
        query["before"] = page["next"]
    assert ids == list(range(25, 0, -1)) == [entry["id"] for entry in listed(client, limit=10**30)]
    rejected = [result["id"] for result in answer["results"] if result["verdict"] == "reject"]
    assert [entry["id"] for entry in listed(client, verdict="reject")] == rejected[::-1] != []
    assert [entry["id"] for entry in listed(client, after=23)] == [25, 24]
    assert listed(client, model="other") == listed(client, until="2020-01-01T00:00Z") == []


def test_labels_are_confirmed_corrected_and_exported_for_training(client, expert, tmp_path):
    results = client.post(INSPECT, json={"rows": tile_rows(3)}).json()["results"]
    assert client.post("/v1/inspections/1/confirm", json={}).json()["confirmed_label"] == results[0]["label"]
    assert "Did you mean 'crack'" in client.post("/v1/inspections/2/confirm", json={"label": "crak"}).json()["error"]
    assert client.post("/v1/inspections/2/confirm", json={"label": " CRACK"}).json()["confirmed_label"] == "crack"
    assert expert("journal", "confirm", 2, "blister", "--new-class").code == 0
    assert client.post("/v1/inspections/9/confirm", json={}).status_code == 404
    assert [entry["id"] for entry in listed(client, confirmed=False)] == [3]

    assert expert("journal", "export", tmp_path / "labels.csv", "--confirmed", "--model", "tiles").code == 0
    table = read_table(tmp_path / "labels.csv")
    assert table.texts("defect") == [results[0]["label"]] * 4 + ["blister"] * 4
    assert table.numbers("s12_im")[0].tolist() == [row["s12_im"] for row in tile_rows(3)[:8]]
    assert client.get("/v1/models/tiles/confirmed").content == (tmp_path / "labels.csv").read_bytes()


def test_the_command_records_lists_and_exports(stocked_home, expert, tmp_path):
    rows = tile_rows(3)
    write_table(rows[:-1], tmp_path / "tiles.csv")
    assert expert("inspect", "tiles", tmp_path / "tiles.csv", "--no-journal").code == 0
    assert expert("journal", "list", "--format", "json").json["results"] == []

    outcome = expert("inspect", "tiles", tmp_path / "tiles.csv", "--station", "bench", "--format", "json")
    assert ["error" in result for result in outcome.json["results"]] == [False, False, True]
    assert "1 of 3 could not be answered" in outcome.err
    entries = expert("journal", "list", "--station", "bench", "--since", "1h", "--format", "json").json["results"]
    assert [entry["tile"] for entry in entries] == [row["tile"] for row in rows[::-4]]
    assert expert("journal", "confirm", 3).code == 2

    assert expert("journal", "export", tmp_path / "all.xlsx").code == 0
    assert read_table(tmp_path / "all.xlsx").texts("tile") == [row["tile"] for row in rows[:-1]]


def test_pruning_goes_by_age_keeps_confirmed_items_and_reuses_no_id(stocked_home, expert, monkeypatch):
    monkeypatch.setattr("expert.journal.journal._PAGE", 2)
    journal, model = Journal(), load("tiles")
    journal.record(batch_of(model, Table.from_rows(tile_rows(7)), "a", key="old"))
    journal.confirm(2, "chip", "inspector")
    between = datetime.now(UTC)
    journal.record(batch_of(model, Table.from_rows(tile_rows(1)), "a"))

    assert expert("journal", "prune", "--older-than", "1d", "--format", "json").json == {"deleted": 0}
    assert journal.prune(between) == 6
    assert [entry["id"] for entry in journal.entries(Query())] == [8, 2]
    assert journal.prune(between + timedelta(days=1), confirmed_too=True) == 2
    assert journal.record(batch_of(model, Table.from_rows(tile_rows(1)), "a", key="old"))["results"][0]["id"] == 9


def test_a_backup_holds_what_is_still_in_the_write_ahead_log(client, expert, tmp_path, home):
    client.post(INSPECT, json={"rows": tile_rows(5)})
    assert (home / "journal.db-wal").stat().st_size > 0
    assert expert("journal", "backup", tmp_path / "copy.db").code == 0
    assert list(Journal(tmp_path / "copy.db").entries(Query())) == listed(client)
    assert expert("journal", "backup", tmp_path / "copy.db").code == 2


def test_a_newer_schema_is_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.db")) as connection:
        connection.execute("PRAGMA user_version = 99")
    content = (tmp_path / "journal.db").read_bytes()
    with pytest.raises(UnavailableError, match="schema 99"):
        Journal(tmp_path / "journal.db").check()
    assert (tmp_path / "journal.db").read_bytes() == content


@pytest.mark.parametrize("form", ["json", "csv", "table"])
def test_a_large_file_goes_in_parts_and_comes_out_whole(stocked_home, expert, tmp_path, monkeypatch, form):
    # The first five tiles and the last lack a rotation, and no tile's rows are together.
    rows = tile_rows(11)
    rows = sorted([row for n, row in enumerate(rows) if n % 4 or 20 <= n < 40], key=lambda row: -row["rotation"])
    write_table(rows, tmp_path / "tiles.csv")
    whole = expert("predict", "tiles", tmp_path / "tiles.csv", "--format", form, "--no-journal")
    monkeypatch.setattr("expert.inference.inspection.inspector.PART_RESULTS", 2)
    in_parts = expert("predict", "tiles", tmp_path / "tiles.csv", "--format", form)
    assert expert("predict", "tiles", tmp_path / "tiles.csv", "--format", form, "--no-journal").out == in_parts.out
    assert expert("predict", "tiles", tmp_path / "tiles.csv", "--out", tmp_path / "out.doc").code == 2
    assert "6 of 11" in in_parts.err
    assert len(list(Journal().entries(Query()))) == 11

    def tiles_and_verdicts(outcome):
        return re.findall(r"^T-?\d+|\"tile\":\"[^\"]*|accept|reject|review|has no row", outcome.out, re.MULTILINE)

    assert tiles_and_verdicts(in_parts) == tiles_and_verdicts(whole) != []
    if form == "json":
        assert in_parts.json.keys() == whole.json.keys()
    if form == "csv":
        assert expert("predict", "tiles", tmp_path / "tiles.csv", "--out", tmp_path / "out.csv").code == 0
        assert (tmp_path / "out.csv").read_text() == in_parts.out
        assert in_parts.out.splitlines()[0] == whole.out.splitlines()[0]


def test_a_request_in_parts_is_retried_whole_and_refused_whole(client, monkeypatch):
    monkeypatch.setattr("expert.inference.inspection.inspector.PART_RESULTS", 2)

    def send(rows, key):
        return client.post(INSPECT, json={"rows": rows}, headers={"Idempotency-Key": key})

    rows = tile_rows(6)
    assert send(rows[::4], "k").status_code == send(rows[::4], "k").status_code == 422
    assert send(rows[:16], "k").json() == send(rows[:16], "k").json()
    assert send(rows, "k").status_code == 409
    assert [len(listed(client, **query)) for query in ({"verdict": "error"}, {})] == [6, 10]


def test_a_checked_sheet_of_verdicts_is_confirmed_whole_or_not_at_all(client, expert, tmp_path):
    results = client.post(INSPECT, json={"rows": tile_rows(3)}).json()["results"]
    first, second, third = ({"tile": each["tile"], "id": each["id"], "label": "sound"} for each in results)

    def send(*rows):
        write_table(list(rows), tmp_path / "checked.csv")
        return expert("journal", "labels", tmp_path / "checked.csv")

    good = first | {"confirmed_label": "Chip"}
    assert "'confirmed_label'" in send(first).err
    assert "row 3: 'tiles' has no class 'crak'" in send(good, second | {"confirmed_label": "crak"}).err
    assert "where it was inspected" in send(good, second | {"tile": "other", "confirmed_label": "crack"}).err
    assert "another label" in send(good, first | {"confirmed_label": "warp"}).err
    assert "row 3" in send(good, second | {"id": 99, "confirmed_label": "warp"}).err
    assert not listed(client, confirmed=True)
    assert send(good, second | {"confirmed_label": None}, third | {"confirmed_label": "warp"}).code == 0
    assert [entry["confirmed_label"] for entry in listed(client)] == ["warp", None, "chip"]
