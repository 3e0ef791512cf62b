"""The routes that the console brought, without a browser."""

import io
import mimetypes

import pytest
from openpyxl import load_workbook

from expert.store.model_store import ModelStore
from expert_datasets.tiles import Rig, simulate_tiles
from expert_serving.routes import tables
from tests.console.odd_models import add_model

SIMULATOR = "/v1/models/tiles/simulator"


def test_files_have_their_types_whatever_the_registry_says(client, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    assert client.get("/console/main.js").headers["content-type"].startswith("text/javascript")
    assert client.get("/console/styles/base.css").headers["content-type"].startswith("text/css")
    policy = client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


@pytest.mark.parametrize("path", ["", "styles", "missing.js", "%2e%2e/app.py", "..%5capp.py"])
def test_only_the_consoles_files_are_served(client, path):
    assert client.get(f"/console/{path}").status_code == 404


@pytest.mark.parametrize("thread_bytes", [2**20, 0], ids=["in a thread", "in a process"])
def test_check_says_what_the_command_says(client, expert, tmp_path, monkeypatch, thread_bytes):
    monkeypatch.setattr(tables, "THREAD_BYTES", thread_bytes)
    monkeypatch.chdir(tmp_path)
    content = "Run;Ток;Слой\n1;1,5;20\n2;2,5;n/a\n".encode("cp1251")
    (tmp_path / "runs.csv").write_bytes(content)
    checked = client.post("/v1/tables/check", files={"file": ("runs.csv", content)}).json()
    assert list(checked["not_inputs"]) == ["Run"]
    assert checked == expert("check", "runs.csv", "--format", "json").json
    assert client.post("/v1/tables/check", files={"file": ("empty.csv", b"")}).status_code == 422


def test_csv_keeps_text_from_becoming_a_formula(client):
    assert client.post("/v1/tables/csv", json={"rows": [{"=a": "@b", "c": -1.5}]}).text == "'=a,c\n'@b,-1.5\n"


def test_a_workbook_keeps_numbers_as_numbers_and_text_as_text(client):
    reply = client.post("/v1/tables/xlsx", json={"rows": [{"=a": "=1+1", "c": -1.5, "empty": None}]})
    header, row = load_workbook(io.BytesIO(reply.content)).active.rows
    assert [cell.value for cell in header] == ["=a", "c", "empty"]
    assert [(cell.value, cell.data_type) for cell in row] == [("=1+1", "s"), (-1.5, "n"), (None, "n")]


def test_simulated_tiles_are_new_each_time_unless_seeded(client):
    def rows(**order):
        return client.post(SIMULATOR, json=order).json()["rows"]

    assert rows(seed=1) == rows(seed=1) and rows() != rows()
    assert {rows(seed=seed)[0]["defect"] for seed in range(20)} == {"sound", "chip", "crack", "warp"}
    assert {row["defect"] for row in rows(count=3, defect="warp")} == {"warp"}
    assert client.post(SIMULATOR, json={"defect": "stain"}).status_code == 422


def test_the_simulator_is_offered_only_to_its_own_models(client):
    fields = {"kind": "tiles", "family": "interval"}
    add_model("same-rig", simulate_tiles(80, seed=5).to_columns(), simulated=True, **fields)
    add_model("other-rig", simulate_tiles(80, rig=Rig(permittivity=9)).to_columns(), simulated=True, **fields)
    add_model("measured", simulate_tiles(80).to_columns(), **fields)
    offered = [name for name in ModelStore().names() if client.get(f"/v1/models/{name}/simulator").json()["classes"]]
    assert offered == ["same-rig", "tiles"]
    assert client.post("/v1/models/other-rig/simulator", json={}).status_code == 409
