"""Production runs and their measured results, through the command, the routes and Python."""

import csv
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

import expert as api
from expert.errors import InputError, NotFoundError
from expert.inference.surrogate.model import Surrogate
from expert.journal import Journal, RunQuery
from expert.tables import Table
from expert_training import remove, rename

AT = {"runout_um": 80, "feed_m_s": 0.27}
ELSEWHERE = {"runout_um": 120, "feed_m_s": 0.2}
HEIGHT = "step_height_um"


@pytest.fixture
def leather(stocked_home):
    return api.load("leather")


def stored():
    return Journal().runs.latest(RunQuery(), 1000)[::-1]


def statuses(receipt):
    return [result.get("journal_status") or result["error"] for result in receipt["results"]]


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_only_what_is_asked_for_is_recorded(client, expert):
    plain = client.post("/v1/models/leather/predict", json={"rows": [AT]}).json()["results"][0]
    assert expert("predict", "leather", "runout_um=80", "feed_m_s=0.27").code == 0
    assert stored() == []
    recorded = client.post("/v1/models/leather/runs", json={"rows": [AT, {"runout_um": "x", "feed_m_s": 1}]}).json()
    assert recorded["results"][0] == pytest.approx(plain | {"journal_id": 1})
    assert "row 2, column 'runout_um'" in recorded["results"][1]["error"]
    typed = expert("predict", "leather", "runout_um=80", "feed_m_s=0.27", "--record", "--format", "json").json
    assert typed["results"] == [plain | {"journal_id": 2}]
    assert client.get("/v1/runs").json() == expert("journal", "runs", "--format", "json").json
    assert client.get("/v1/runs?limit=1").json()["next"] == 2
    assert client.post("/v1/models/tiles/runs", json={"rows": [AT]}).status_code == 422


def test_a_result_is_corrected_and_withdrawn(leather, client, expert):
    api.record_runs(leather, [AT, ELSEWHERE])

    def send(value):
        return statuses(
            expert("journal", "results", "leather", "journal_id=1", f"{HEIGHT}={value}", "--format", "json").json
        )

    assert [send(value) for value in ("840", "0.084 mm", "84")] == [["recorded"], ["corrected"], ["unchanged"]]
    with pytest.raises(NotFoundError):
        api.withdraw_results([1, 3])
    assert not stored()[0]["withdrawn"]
    assert client.post("/v1/runs/2/withdraw").status_code == 422
    assert client.post("/v1/runs/1/withdraw").json()["withdrawn"]
    assert [(row[HEIGHT], row["withdrawn"]) for row in Journal().confirmed_rows("leather")] == [(None, "yes")]
    assert [send(value) for value in ("84", "<85")] == [["withdrawn"], ["corrected"]]
    assert [(row[HEIGHT], row["withdrawn"]) for row in Journal().confirmed_rows("leather")] == [("<85.0", "no")]


def test_an_untidy_sheet_may_be_sent_again_as_it_grows(leather, client):
    lines = ["Shaving log", "", "ID;Runout (mm);feed_m_s;Step height (mm)", *["1;0,08;0,27;0,084"] * 2]
    lines += ["3;0,12;0,2;n/a", "4;0,12;0,2;0,0x9"]

    def send():
        return statuses(client.post("/v1/models/leather/results", files={"file": ("log.csv", "\n".join(lines))}).json())

    assert send()[:3] == ["recorded", "recorded", "no result"]
    assert "log.csv, row 7" in send()[3]
    lines[-1] = "4;0,12;0,2;0,079"
    assert send() == ["unchanged", "unchanged", "no result", "recorded"]
    assert [run["settings"] for run in stored()] == [pytest.approx(each) for each in (AT, AT, ELSEWHERE)]
    assert [run["measured"][HEIGHT] for run in stored()] == pytest.approx([84, 84, 79])


def test_a_lone_row_is_a_replicate_unless_it_is_a_retry(client):
    def send(height, **headers):
        return client.post("/v1/models/leather/results", json={"rows": [AT | {HEIGHT: height}]}, headers=headers)

    key = {"Idempotency-Key": "k"}
    assert [send(84, **headers).json()["results"][0]["journal_id"] for headers in ({}, {}, key, key)] == [1, 2, 3, 3]
    assert send(85, **key).status_code == 409


def test_the_lab_reports_by_the_plants_own_names(leather):
    api.record_runs(leather, [AT | {"batch": "007"}, ELSEWHERE | {"batch": "008"}], id_column="batch")
    sheet = [{"Batch": name, HEIGHT: height} for name, height in (("008", 79), ("007", 84), ("007", 85), ("009", 1))]
    found = statuses(api.record_results(leather, sheet, id_column="batch"))
    assert found[:2] == ["recorded", "recorded"]
    assert "the same run as rows, row 2" in found[2]
    assert "needs its settings" in found[3]
    with pytest.raises(InputError, match=r"'runout_um' is 120.0, and was 80.0 in run 1"):
        api.record_results(leather, ELSEWHERE | {"batch": "007", HEIGHT: 70}, id_column="batch")
    assert [(run["name"], run["measured"]) for run in stored()] == [("007", {HEIGHT: 84}), ("008", {HEIGHT: 79})]


def test_predictions_never_pass_for_results(leather):
    (predicted,) = api.record_runs(leather, AT)["results"]
    with pytest.raises(InputError, match="Add a column such as 'step_height_um_measured'"):
        api.record_results(leather, predicted)
    with pytest.raises(InputError, match="own prediction"):
        api.record_results(leather, {name: predicted[name] for name in ("journal_id", HEIGHT)})
    with pytest.raises(InputError, match="'leather-formula' has no run 1"):
        api.record_results(api.load("leather-formula"), {"journal_id": 1, HEIGHT: 84})
    api.record_results(leather, predicted | {"Measured step height (mm)": 0.084})
    assert stored()[0]["measured"] == {HEIGHT: pytest.approx(84)}


def test_runs_are_exported_renamed_backed_up_and_pruned(leather, expert, tmp_path):
    api.record_runs(leather, AT)
    api.record_results(leather, [AT | {HEIGHT: 84, "lot": "=A1"}, ELSEWHERE | {HEIGHT: 790}])
    api.withdraw_results(3)
    rename("leather", "shaving")
    assert expert("journal", "export", tmp_path / "all.csv", "--model", "shaving").code == 0
    assert [row[HEIGHT] for row in rows_of(tmp_path / "all.csv")] == ["", "84.0", ""]
    assert statuses(api.record_results(api.load("shaving"), tmp_path / "all.csv")) == [
        "no result",
        "unchanged",
        "no result",
    ]
    remove("shaving")
    assert Journal().backup(tmp_path / "copy.db") == 3
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("SELECT DISTINCT model FROM runs").fetchall() == [("shaving",)]
    assert [Journal().prune(datetime.now(UTC), confirmed_too=too) for too in (False, True)] == [1, 2]


def test_training_rows_say_their_units_since_a_later_version_may_have_others(leather):
    output = leather.card.outputs[0].model_copy(update={"name": "height", "unit": "um"})
    card = leather.card.model_copy(update={"outputs": (output,)})
    api.record_results(Surrogate(card, "leather", 2, leather._forward), AT | {"height": 84})
    assert Table.from_rows(Journal().confirmed_rows("leather")).numbers("height", "mm")[0] == pytest.approx([0.084])
