import json

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from expert import load
from expert_serving.journal import Journal, Query
from tests.samples import tile_rows


def tensor(name, values, binary=True):
    values = np.asarray(values)
    values = values.astype(object) if values.dtype.kind == "U" else values
    made = triton.InferInput(name, list(values.shape), np_to_triton_dtype(values.dtype))
    made.set_data_from_numpy(values, binary_data=binary)
    return made


def test_the_stock_client(stocked_home, serve):
    client = triton.InferenceServerClient(serve().url.removeprefix("http://"))
    assert client.is_server_live()
    assert client.is_server_ready()
    assert client.is_model_ready("leather", "1")
    assert not client.is_model_ready("leather", "2")
    assert client.get_server_metadata()["name"] == "shopfloor-expert"
    assert [spec["name"] for spec in client.get_model_metadata("leather")["inputs"]] == ["runout_um", "feed_m_s"]

    expected = load("leather").predict({"runout_um": [80, 50], "feed_m_s": [0.25, 0.125]})["results"]
    for inputs in (
        [tensor("feed_m_s", np.float32([0.25, 0.125])), tensor("runout_um", [[80], [50]])],
        [tensor("runout_um", [80, 50], binary=False), tensor("feed_m_s", [0.25, 0.125])],
        [tensor("input-0", [[80, 0.25], [50, 0.125]])],
    ):
        reply = client.infer("leather", inputs, request_id="r-1")
        assert reply.get_response().items() >= {"id": "r-1", "model_version": "1"}.items()
        for field in expected[0]:
            assert reply.as_numpy(field).tolist() == [result[field] for result in expected]

    rows = tile_rows(3, prefix="плитка ")
    inputs = [tensor(name, [row[name] for row in rows]) for name in rows[0]]
    reply = client.infer("tiles", inputs, outputs=[triton.InferRequestedOutput(name) for name in ("tile", "verdict")])
    expected = load("tiles").predict(rows)["results"]
    assert reply.as_numpy("tile").tolist() == [result["tile"] for result in expected]
    assert reply.as_numpy("verdict").tolist() == [result["verdict"] for result in expected]
    assert reply.as_numpy("label") is None
    assert len(list(Journal().entries(Query()))) == 3

    with pytest.raises(InferenceServerException, match="runout_um"):
        client.infer("leather", [tensor("runout_um", [np.nan]), tensor("feed_m_s", [0.2])])
    client.close()


@pytest.mark.parametrize(
    ("fields", "binary", "message"),
    [
        ({"data": [1, 2]}, b"", "must have 1 elements"),
        ({"data": [1], "datatype": "FP65"}, b"", "unknown datatype"),
        ({"data": [1], "shape": [-1]}, b"", "shape"),
        ({"data": [1], "shape": [10**12]}, b"", "too many"),
        ({"data": [1, 2, 3], "shape": [1, 3]}, b"", "has 3 columns"),
        ({}, b"", "needs `data`"),
        ({"parameters": {"binary_data_size": 8}}, b"1234", "that many bytes"),
        ({"parameters": {"binary_data_size": 7}}, b"1234567", "not valid binary"),
        ({"parameters": {"binary_data_size": 5}, "datatype": "BYTES"}, b"\xff\xff\xff\xffa", "not valid binary"),
    ],
)
def test_malformed_tensors_are_refused(client, fields, binary, message):
    head = json.dumps({"inputs": [{"name": "runout_um", "datatype": "FP64", "shape": [1]} | fields]}).encode()
    headers = {"Inference-Header-Content-Length": str(len(head))}
    reply = client.post("/v2/models/leather/infer", content=head + binary, headers=headers)
    assert reply.is_client_error
    assert message in reply.json()["error"]
