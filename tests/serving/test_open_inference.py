import gzip
import json

import numpy as np
import pytest
import tritonclient.http as triton
from fastapi.testclient import TestClient
from tritonclient.utils import InferenceServerException, np_to_triton_dtype, triton_to_np_dtype

from expert import load
from expert.errors import UnavailableError
from expert.journal import Journal, Query
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_serving.answering.group_commit import GroupCommit
from expert_serving.app import create_app
from expert_serving.routes import open_inference
from expert_training import Recipe
from expert_training.pipelines import fit
from tests.samples import tile_rows

JSON_LENGTH = "Inference-Header-Content-Length"
INFER = "/v2/models/leather/infer"
MATRIX = {"name": "x", "datatype": "FP64", "shape": [2, 2], "data": [[80, 0.25], [50, 0.125]]}
PLAIN = json.dumps({"inputs": [MATRIX]}).encode()


def tensor(name, values, binary=True):
    values = np.asarray(values)
    values = values.astype(object) if values.dtype.kind == "U" else values
    made = triton.InferInput(name, list(values.shape), np_to_triton_dtype(values.dtype))
    made.set_data_from_numpy(values, binary_data=binary)
    return made


def infer(client, name, inputs, outputs=None):
    """The stock client's bytes, through the service in this process."""
    body, length = triton.InferenceServerClient.generate_request_body(inputs, outputs)
    reply = client.post(f"/v2/models/{name}/infer", content=body, headers={JSON_LENGTH: str(length or len(body))})
    assert reply.status_code == 200, reply.text
    return triton.InferResult.from_response_body(reply.content, header_length=reply.headers.get(JSON_LENGTH))


def test_the_stock_client(stocked_home, serve):
    client = triton.InferenceServerClient(serve().url.removeprefix("http://"))
    assert client.is_server_live()
    assert client.is_server_ready()
    assert client.is_model_ready("leather", "1")
    assert not client.is_model_ready("leather", "2")
    assert client.get_server_metadata()["name"] == "shopfloor-expert"
    assert [spec["name"] for spec in client.get_model_metadata("leather")["inputs"]] == ["runout_um", "feed_m_s"]

    expected = load("leather").predict({"runout_um": [80, 50], "feed_m_s": [0.25, 0.125]})["results"]
    for inputs, compression in (
        ([tensor("feed_m_s", np.float32([0.25, 0.125])), tensor("runout_um", [[80], [50]])], None),
        ([tensor("runout_um", [80, 50], binary=False), tensor("feed_m_s", [0.25, 0.125])], "gzip"),
        ([tensor("input-0", [[80, 0.25], [50, 0.125]])], "deflate"),
    ):
        compressed = {"request_compression_algorithm": compression, "response_compression_algorithm": compression}
        reply = client.infer("leather", inputs, request_id="r-1", **compressed)
        assert reply.get_response().items() >= {"id": "r-1", "model_version": "1"}.items()
        for field in expected[0]:
            assert "data" not in reply.get_output(field)
            assert reply.as_numpy(field).tolist() == [result[field] for result in expected]

    # A body of this size is answered in another process.
    rows = np.tile([80, 0.25], (140_000, 1))
    inputs = [tensor("runout_um", rows[:, 0]), tensor("feed_m_s", rows[:, 1]), tensor("unused", rows[:, :1])]
    reply = client.infer("leather", [*inputs, tensor("unused too", rows[:, 1])])
    assert np.allclose(reply.as_numpy("step_height_um")[[0, -1]], expected[0]["step_height_um"])

    rows = tile_rows(3, prefix="плитка ")
    inputs = [tensor(name, [row[name] for row in rows]) for name in rows[0]]
    outputs = [triton.InferRequestedOutput("tile"), triton.InferRequestedOutput("verdict", binary_data=False)]
    reply = client.infer("tiles", inputs, outputs=outputs)
    expected = load("tiles").predict(rows)["results"]
    assert reply.as_numpy("tile").tolist() == [result["tile"].encode() for result in expected]
    assert reply.as_numpy("verdict").tolist() == [result["verdict"] for result in expected]
    assert reply.as_numpy("label") is None
    assert len(list(Journal().entries(Query()))) == 3

    with pytest.raises(InferenceServerException, match="runout_um"):
        client.infer("leather", [tensor("runout_um", [np.nan]), tensor("feed_m_s", [0.2])])
    client.close()


@pytest.mark.parametrize(
    "dtype", ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", triton_to_np_dtype("BF16")]
)
def test_every_numeric_datatype_is_read(client, dtype):
    reply = infer(client, "leather", [tensor("runout_um", np.array([80, 50], dtype)), tensor("feed_m_s", [0.25] * 2)])
    expected = load("leather").predict({"runout_um": [80, 50], "feed_m_s": [0.25] * 2})["results"]
    assert reply.as_numpy("step_height_um").tolist() == [result["step_height_um"] for result in expected]


def test_binary_and_json_outputs_agree_with_each_other_and_the_metadata(client):
    rows = tile_rows(3)[:-1]  # the last tile lacks a rotation
    inputs = [tensor(name, [row[name] for row in rows]) for name in rows[0]]
    specs = client.get("/v2/models/tiles").json()["outputs"]
    binary = infer(client, "tiles", inputs)
    plain = infer(client, "tiles", inputs, [triton.InferRequestedOutput(spec["name"], False) for spec in specs])
    for spec in specs:
        assert binary.get_output(spec["name"])["datatype"] == spec["datatype"]
        found = binary.as_numpy(spec["name"])
        found = [text.decode() for text in found] if spec["datatype"] == "BYTES" else found
        np.testing.assert_array_equal(found, plain.as_numpy(spec["name"]))
    assert [bool(error) for error in binary.as_numpy("error")] == [False, False, True]
    assert np.isnan(binary.as_numpy("confidence")).tolist() == [False, False, True]


def test_an_output_called_error_holds_only_numbers(client):
    table = Table({"x": np.arange(20.0), "error": np.arange(20.0) ** 2})
    trained = fit(Recipe(kind="surrogate", name="gauge", outputs=["error"], family="quadratic"), table)
    ModelStore().add("gauge", 1, trained.bundle, b"")
    ModelStore().set_live("gauge", 1, "first version")
    found = infer(client, "gauge", [tensor("x", [3, np.nan])]).as_numpy("error")
    assert found == pytest.approx([9, np.nan], abs=0.1, nan_ok=True)


def test_outputs_are_json_unless_asked_for_and_an_outputs_own_setting_wins(client):
    reply = client.post(INFER, content=PLAIN)
    assert JSON_LENGTH not in reply.headers
    first = reply.json()["outputs"][0]

    outputs = [{"name": "extrapolating", "parameters": {"binary_data": False}}, {"name": first["name"]}]
    reply = client.post(
        INFER, json={"inputs": [MATRIX], "outputs": outputs, "parameters": {"binary_data_output": True}}
    )
    length = int(reply.headers[JSON_LENGTH])
    assert reply.headers["Content-Type"] == "application/octet-stream"
    assert ["data" in output for output in json.loads(reply.content[:length])["outputs"]] == [True, False]
    assert np.frombuffer(reply.content[length:], "<f8").tolist() == first["data"]


@pytest.mark.parametrize(
    ("encoding", "body", "status"),
    [
        ("br", PLAIN, 415),
        ("gzip", PLAIN, 422),
        ("gzip", gzip.compress(PLAIN)[:-4], 422),
        ("gzip", gzip.compress(PLAIN + b" " * 1000), 413),
    ],
    ids=["unknown", "not compressed", "cut short", "too large"],
)
def test_bad_compression_is_refused(client, monkeypatch, encoding, body, status):
    monkeypatch.setattr(open_inference, "MAX_BODY_BYTES", 1000)
    reply = client.post(INFER, content=body, headers={"Content-Encoding": encoding})
    assert reply.status_code == status
    assert reply.json()["error"]


def test_a_model_that_cannot_be_loaded_is_not_ready(stocked_home):
    (stocked_home / "models" / "leather" / "1" / "card.json").write_text("{")
    with TestClient(create_app(), base_url="http://localhost") as client:
        assert client.get("/v2/models/leather/ready").is_client_error
        assert client.get("/v2/health/ready").is_client_error
        assert client.get("/v2/models/tiles/ready").json() == {"name": "tiles", "ready": True}


def test_a_model_whose_verdicts_cannot_be_recorded_is_not_ready(client, monkeypatch):
    async def check(self):
        raise UnavailableError("The disk is full.")

    monkeypatch.setattr(GroupCommit, "check", check)
    assert client.get("/v2/models/tiles/ready").is_client_error
    assert client.get("/v2/models/leather/ready").is_success


@pytest.mark.parametrize(
    ("fields", "binary", "message"),
    [
        ({"data": [1, 2]}, b"", "must have 1 elements"),
        ({"data": [1], "datatype": "FP65"}, b"", "unknown datatype"),
        ({"data": [1], "shape": [-1]}, b"", "shape"),
        ({"data": [1], "shape": [10**12]}, b"", "too many"),
        ({"data": [1, 2, 3], "shape": [1, 3]}, b"", "has 3 columns"),
        ({"data": [[80, 50, 60], [0.2, 0.3, 0.1]], "shape": [3, 2]}, b"", "in rows of 2"),
        ({"data": [1], "parameters": {"binary_data_size": 8}}, b"12345678", "has both"),
        ({"parameters": {"binary_data_size": 8}}, b"1234567890", "2 bytes more"),
        ({}, b"", "needs `data`"),
        ({"parameters": {"binary_data_size": 8}}, b"1234", "that many bytes"),
        ({"parameters": {"binary_data_size": 7}}, b"1234567", "not valid binary"),
        ({"parameters": {"binary_data_size": 5}, "datatype": "BYTES"}, b"\xff\xff\xff\xffa", "not valid binary"),
    ],
)
def test_malformed_tensors_are_refused(client, fields, binary, message):
    head = json.dumps({"inputs": [{"name": "runout_um", "datatype": "FP64", "shape": [1]} | fields]}).encode()
    reply = client.post(INFER, content=head + binary, headers={JSON_LENGTH: str(len(head))})
    assert reply.is_client_error
    assert message in reply.json()["error"]


def test_each_way_to_name_a_version_is_checked_and_counted_under_its_route(client):
    for path in ("/v2/models/leather/versions/{}/infer", INFER + "?version={}"):
        assert [client.post(path.format(version), content=PLAIN).status_code for version in (1, 2)] == [200, 404]
    assert client.get(INFER).status_code == 405
    counted = client.get("/metrics").text
    for route in ("/v2/models/{name}/infer", "/v2/models/{name}/versions/{version}/infer"):
        assert f'method="POST",route="{route}",status="404"' in counted
