import re
import shutil
import ssl
import subprocess

import pytest
from fastapi.routing import iter_route_contexts

from expert_serving.app import create_app
from expert_serving.gateway.keys import KeyRing
from tests.samples import INSPECT, PREDICT, SETTING, tile_rows
from tests.server import wait_for

OPEN_TO_ALL = {"/", "/docs", "/console/x", "/openapi.json", "/health/live", "/health/ready"}
OPEN_TO_ALL |= {"/v2/health/live", "/v2/health/ready"}
STATION_WRITES = ("predict", "inspect", "infer", "confirm", "what-if", "profile", "contour", "solve", "suggest")
STATION_WRITES += ("plan", "measure", "check", "csv", "xlsx", "simulator", "runs", "results", "withdraw")


def every_route():
    for route in iter_route_contexts(create_app().app.routes):
        for method in (route.methods or {"GET"}) - {"HEAD"}:
            yield method, re.sub(r"\{.*?\}", "x", route.path)


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_every_route_needs_its_key_and_no_key_is_kept_or_logged(stocked_home, serve, expert):
    station = expert("keys", "add", "line-1").out.strip()
    engineer = expert("keys", "add", "office", "--role", "engineer").out.strip()
    server = serve()
    routes = list(every_route())
    assert len(routes) > 30
    for method, path in routes:
        as_nobody, as_guesser, as_station, as_engineer = (
            server.client.request(method, path, headers=headers, json={}).status_code
            for headers in ({}, bearer(station[:-1]), bearer(station), {"X-API-Key": engineer})
        )
        is_open = method == "GET" and (path in OPEN_TO_ALL or path.startswith("/console/"))
        assert (as_nobody == as_guesser == 401) != is_open, path
        assert as_engineer not in (401, 403), path
        if method != "GET":
            assert (as_station == 403) != path.endswith(STATION_WRITES), path

    server.client.post(INSPECT, json={"rows": tile_rows()}, headers=bearer(station) | {"X-Station": "line-9"})
    assert server.client.get("/v1/inspections", headers=bearer(station)).json()["results"][0]["station"] == "line-1"

    for name in ("line-1", "office"):
        assert expert("keys", "revoke", name).code == 0
    wait_for(lambda: server.client.get("/v1/models", headers=bearer(engineer)).status_code == 401)
    assert server.client.get("/v1/models").status_code == 401
    server.stop()
    kept = server.log().encode() + b"".join(path.read_bytes() for path in stocked_home.glob("*.*"))
    assert b"line-1" in kept
    assert station.encode() not in kept
    assert engineer.encode() not in kept


def test_only_a_hash_is_stored(home):
    secret = KeyRing().add("line-1", "station")
    assert secret not in (home / "keys.json").read_text()


@pytest.mark.parametrize("arguments", [("--host", "0.0.0.0"), ("--host", "::"), ("--allow-host", "expert.example")])
def test_it_will_not_start_for_other_machines_without_keys(expert, arguments):
    outcome = expert("serve", *arguments)
    assert outcome.code == 2
    assert "expert keys add" in outcome.err


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "[::1"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_foreign_hosts_and_cross_site_writes_are_refused(client, headers, status):
    assert client.post(PREDICT, json={"rows": [SETTING]}, headers=headers).status_code == status


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_tls(serve, tmp_path, expert):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=test",
        "-keyout",
        key,
        "-out",
        certificate,
    ]
    subprocess.run(["openssl", *request, "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    assert "PEM" in expert("serve", "--tls-cert", key).err
    server = serve("--tls-cert", certificate, "--tls-key", key, verify=ssl.create_default_context(cafile=certificate))
    assert server.url.startswith("https://")
    assert server.client.get("/health/ready").status_code == 200
