import numpy as np
import pytest

from tests.core.instruments.fakes import TILE, matrix_of, raw_readings, reading_rows, standard_rows, touchstone


def test_an_upload_is_answered_as_the_command_answers(serve, expert, tmp_path):
    client = serve().client
    path = tmp_path / "tile.s2p"
    path.write_text(touchstone(TILE))
    flags = ["--frequency", "10GHz", "--thickness-mm", 8, "--offset-mm", 0.1, "--offset-mm", 0.2]
    expected = expert("measure", path, *flags, "--format", "json").json
    fields = {"frequency": "10GHz", "thickness_mm": 8, "offset_mm": [0.1, 0.2]}
    assert client.post("/v1/measure", data=fields, files={"file": (path.name, path.read_bytes())}).json() == expected
    assert client.post("/v1/measure", params=fields, content=path.read_bytes()).json() == expected

    large = touchstone(TILE, np.linspace(9e9, 11e9, 10_000))  # read in a process of its own
    reply = client.post("/v1/measure", params={"frequency": "12GHz"}, content=large)
    assert (reply.status_code, reply.json()["field"]) == (422, "frequency")


def test_calibrate_then_measure_and_refuse(serve):
    client = serve().client
    body = {"calibration": "line-2", "rows": reading_rows(raw_readings(TILE))}
    assert client.post("/v1/measure", json=body).status_code == 404
    made = client.put("/v1/calibrations/line-2", json={"frequency": "10GHz", "rows": standard_rows()})
    assert client.get("/v1/calibrations").json() == made.json()
    (result,) = client.post("/v1/measure", json=body).json()["results"]
    assert matrix_of(result) == pytest.approx(TILE)

    for field, value in (("thickness_mm", "nan"), ("incident", {}), ("frequency", [1]), ("thickness", 6)):
        reply = client.post("/v1/measure", json=body | {field: value})
        assert (reply.status_code, reply.json()["field"]) == (422, field)


def test_the_documented_examples_work(serve):
    client = serve().client
    paths = client.get("/openapi.json").json()["paths"]
    for method, path in (("post", "/v1/measure"), ("put", "/v1/calibrations/{name}")):
        example = paths[path][method]["requestBody"]["content"]["application/json"]["example"]
        assert client.request(method, path.format(name="default"), json=example).status_code == 200
