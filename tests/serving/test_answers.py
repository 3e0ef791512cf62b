import asyncio

import orjson
import pytest

from expert import load
from expert.tables import Table
from expert.tables.writing import csv_bytes, xlsx_bytes
from expert_serving.answering.micro_batching import MicroBatcher
from expert_serving.bodies.schemas import InspectAnswer, PredictAnswer
from tests.samples import INSPECT, PREDICT, SETTING, tile_rows, touchstone


def without_ids(answer):
    return [{field: value for field, value in result.items() if field != "id"} for result in answer["results"]]


def test_the_route_the_command_and_python_agree(client, expert):
    answer = client.post(PREDICT, json={"rows": [SETTING]}).json()
    assert answer == expert("predict", "leather", "runout_um=80", "feed_m_s=0,27", "--format", "json").json
    assert answer == load("leather").predict(SETTING)
    assert answer["results"][0]["step_height_um_baseline"] == pytest.approx(94.00, abs=0.005)
    PredictAnswer.model_validate(answer)


@pytest.mark.parametrize(
    "request_",
    [
        {"json": {"dataframe_records": [SETTING]}},
        {"json": {"dataframe_split": {"columns": ["FEED_M_S", "runout_um"], "data": [[0.27, 80]]}}},
        {
            "content": orjson.dumps({"rows": [SETTING]}),
            "headers": {"Content-Type": "application/x-www-form-urlencoded"},
        },
        {"content": b"runout_um;feed_m_s\r\n80;0,27\r\n", "headers": {"Content-Type": "text/csv"}},
        {"files": {"file": ("settings.csv", csv_bytes([SETTING]))}},
        {"files": {"file": ("../settings", xlsx_bytes([SETTING]))}},
    ],
)
def test_every_form_of_body_gets_the_same_answer(client, request_):
    assert client.post(PREDICT, **request_).json() == load("leather").predict(SETTING)


def test_a_bad_row_keeps_its_place(client):
    results = client.post(PREDICT, json={"rows": [SETTING, SETTING | {"feed_m_s": "fast"}, SETTING]}).json()["results"]
    assert results[0] == results[2]
    assert "row 2, column 'feed_m_s'" in results[1]["error"]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ('{"rows": [{"runout_um": NaN, "feed_m_s": 0.27}]}', "runout_um"),
        ('{"rows": [{"runout_um": 1e999, "feed_m_s": 0.27}]}', "runout_um"),
        ('{"rows": [{"runout_um": "nan", "feed_m_s": 0.27}]}', "runout_um"),
        ('{"rows": [{"runout_um": [80], "feed_m_s": 0.27}]}', "runout_um"),
        ('{"rows": [{"runout_um": true, "feed_m_s": 0.27}]}', "runout_um"),
        ('{"rows": [{"runout_um": 1e308, "feed_m_s": 1e308}]}', "finite"),
        ('{"rows": [{"runout_um": 80}]}', "feed_m_s"),
        ('{"rows": [{"\\ud800": 80}]}', "JSON"),
        ('{"rows": [80]}', "row 1"),
        ('{"rows": []}', "no rows"),
        ('{"row": {}}', "rows"),
        ('{"dataframe_split": {"columns": ["a", "a"], "data": []}}', "distinct"),
        ('{"dataframe_split": {"columns": ["a"], "data": [[1, 2]]}}', "row 1"),
        ("", "JSON"),
        pytest.param("[" * 100_000, "JSON", id="deep"),
    ],
)
def test_bad_bodies_are_refused_by_name(client, body, named):
    reply = client.post(PREDICT, content=body, headers={"Content-Type": "application/json"})
    assert reply.status_code == 422
    assert named in reply.json()["error"]


@pytest.mark.parametrize("body", ['{"at": {"runout_um": NaN}}', '{"at": {"a": 1e999}}', '{"at": 3}', "[" * 100_000])
def test_questions_refuse_bad_json_too(client, body):
    reply = client.post("/v1/models/leather/what-if", content=body, headers={"Content-Type": "application/json"})
    assert reply.status_code == 422


def test_a_question_needs_no_content_type(client):
    question = {"at": SETTING, "change": {"feed_m_s": 0.25}}
    as_curl = {"content": orjson.dumps(question), "headers": {"Content-Type": "application/x-www-form-urlencoded"}}
    path = "/v1/models/leather/what-if"
    assert client.post(path, **as_curl).json() == client.post(path, json=question).raise_for_status().json()


def test_advice_matches_names_as_a_table_does(client):
    loose = {"at": {"Runout, um": 80, "FEED M S": 0.27}, "change": {"Feed (m/s)": 0.25}}
    exact = {"at": SETTING, "change": {"feed_m_s": 0.25}}
    path = "/v1/models/leather/what-if"
    assert client.post(path, json=loose).json() == client.post(path, json=exact).raise_for_status().json()


def test_a_deeply_nested_spare_cell_spoils_no_other_request(client):
    rows = orjson.dumps({"rows": [row | {"note": "NEST"} for row in tile_rows()]})
    reply = client.post(INSPECT, content=rows.replace(b'"NEST"', b"[" * 900 + b"]" * 900))
    assert reply.status_code < 500
    assert client.get("/health/ready").status_code == 200


def test_oversize_requests_get_413(client):
    assert client.post(PREDICT, json={"rows": [{}] * 200_001}).status_code == 413
    assert client.post(PREDICT, content=b" " * (64 * 2**20 + 1)).status_code == 413
    assert client.post(PREDICT, content=(b" " * 2**20 for _ in range(65))).status_code == 413
    assert client.post("/v1/models/leather/what-if", json={"at": {"a": " " * 2**20}}).status_code == 413


def test_a_misspelt_constant_does_not_get_the_default_machine(client):
    path = "/v1/models/leather-formula/predict"
    assert "Did you mean 'knives'" in client.post(path, json={"rows": [SETTING | {"knifes": 8}]}).json()["error"]
    assert client.post(path, json={"rows": [SETTING | {"hide": 8, "step_height_um": 90}]}).status_code == 200


def test_unknown_and_unsuitable_models(client):
    assert client.post("/v1/models/lether/predict", json={"rows": [SETTING]}).status_code == 404
    assert "Use predict" in client.post("/v1/models/leather/inspect", json={"rows": [SETTING]}).json()["error"]


def test_touchstone_uploads_give_the_verdict_of_their_rows(client):
    rows = tile_rows(name="A_1")
    files = [("file", (f"A_1_{row['rotation']:.0f}.s2p", touchstone(row))) for row in rows]
    from_files, from_rows = client.post(INSPECT, files=files).json(), client.post(INSPECT, json={"rows": rows}).json()
    InspectAnswer.model_validate(from_files)
    for field in ("tile", "label", "verdict", "confidence"):
        assert from_files["results"][0][field] == pytest.approx(from_rows["results"][0][field])


@pytest.mark.parametrize("count", [1, 20, 4000], ids=["on the loop", "in a thread", "in a process"])
def test_a_batch_of_any_size_is_answered_and_recorded_alike(client, count):
    rows = tile_rows(count)
    answer = client.post(INSPECT, json={"rows": rows}).json()
    assert without_ids(answer) == load("tiles").predict(rows)["results"]
    assert [result["id"] for result in answer["results"]] == list(range(1, count + 1))
    assert client.get(f"/v1/inspections/{count}").json()["measurement"] == rows[-4:]


def test_a_refusal_crosses_from_another_process(client):
    reply = client.post(PREDICT, json={"rows": [{"runout_um": 80, "note": "x" * 5_000_000}]})
    assert (reply.status_code, reply.json()["field"]) == (422, "feed_m_s")


def test_models_are_listed_as_the_command_lists_them(client, expert):
    listing = client.get("/v1/models").json()
    assert listing == expert("models", "list", "--format", "json").json
    assert {model["name"]: model["simulated"] for model in listing["models"]} == {
        "coating": True,
        "leather": False,
        "tiles": True,
    }
    details = client.get("/v1/models/tiles").json()
    assert details == expert("models", "show", "tiles", "--format", "json").json
    assert details["card"]["sound"] == "sound"
    assert "sandbox" in client.get("/v1/models/tiles/report").headers["Content-Security-Policy"]


def test_requests_that_share_a_run_of_the_graph_get_their_own_answers(stocked_home, monkeypatch):
    model, batcher = load("leather"), MicroBatcher()
    requests = [[SETTING | {"runout_um": 30 + 10 * n + row} for row in range(n % 3 + 1)] for n in range(8)]
    requests += [[SETTING, SETTING | {"feed_m_s": "fast"}], [{"feed_m_s": 0.1, "runout_um": 60}]]
    expected = [model.predict(rows) for rows in requests]
    runs = []
    monkeypatch.setattr(model, "evaluate", lambda x, evaluate=model.evaluate: runs.append(len(x)) or evaluate(x))

    async def together():
        tables = map(Table.from_rows, [*requests, [{"runout_um": 1}], [{"runout_um": 2}]])
        return await asyncio.gather(*(batcher.predict(model, table) for table in tables), return_exceptions=True)

    *answers, first_refusal, second_refusal = asyncio.run(together())
    for answer, alone in zip(answers, expected, strict=True):
        assert answer["results"] == [
            result if "error" in result else pytest.approx(result) for result in alone["results"]
        ]
    assert first_refusal.field == second_refusal.field == "feed_m_s"
    assert runs == [16, 1, 1]


def test_tiles_that_share_a_run_stay_apart_even_under_one_name(stocked_home, monkeypatch):
    model, batcher = load("tiles"), MicroBatcher()
    requests = [tile_rows(seed=seed, name="A") for seed in range(3)] + [tile_rows(3)[1:], tile_rows(name="A")[:3]]
    tables = [Table.from_rows(rows) for rows in requests]
    expected = [model.inspect_table(table) for table in tables]
    monkeypatch.setattr(model, "inspect_table", None)  # none may fall back on working alone

    async def together():
        return await asyncio.gather(*(batcher.inspect_table(model, table) for table in tables))

    for batched, alone in zip(asyncio.run(together()), expected, strict=True):
        assert batched.rows == alone.rows
        assert batched.parameters == pytest.approx(alone.parameters, nan_ok=True)
        for field in ("tile", "error", "label", "verdict"):
            assert [result.get(field) for result in batched.results] == [result.get(field) for result in alone.results]


@pytest.mark.parametrize(("name", "action"), [("leather", "predict"), ("tiles", "inspect"), ("tiles", "predict")])
def test_an_answer_says_what_the_reader_skipped(client, expert, tmp_path, monkeypatch, name, action):
    monkeypatch.setattr("expert.inference.inspection.inspector.PART_RESULTS", 1)
    monkeypatch.chdir(tmp_path)
    tidy = csv_bytes(tile_rows(2) if name == "tiles" else [SETTING] * 3)
    (tmp_path / "shift.csv").write_bytes(untidy := b"Night shift\n" + tidy)
    before, after = (
        client.post(f"/v1/models/{name}/{action}", files={"file": ("shift.csv", content)}).json()
        for content in (tidy, untidy)
    )
    assert "notes" not in before
    assert after["notes"] == ["shift.csv: skipped row 1 above the data ('Night shift')."]
    assert expert(action, name, "shift.csv", "--format", "json").json["notes"] == after["notes"]
