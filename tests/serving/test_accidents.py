"""What operators and their tools do to a running service."""

import codecs
import json
import os
import shutil
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

import expert as package
from expert.jobs import JobFolder, Retraining
from expert.store.model_store import ModelStore
from expert.tables.writing import write_table
from expert_serving.gateway.keys import KeyRing
from tests.samples import INSPECT, PREDICT, SETTING, tile_rows
from tests.server import wait_for


def predict(client, **options):
    return client.post(PREDICT, json={"rows": [SETTING]}, **options)


@pytest.mark.parametrize("content", [b"{", b'{"format_version": 2, "keys": []}', None])
def test_no_key_works_while_the_keys_can_not_be_read(client, home, capfd, content):
    path, headers = home / "keys.json", {"X-API-Key": KeyRing().add("line-1", "station")}
    whole = path.read_bytes()
    wait_for(lambda: predict(client).status_code == 401)
    if content:
        path.write_bytes(content)
    else:
        path.unlink()
        path.mkdir()
    wait_for(lambda: predict(client, headers=headers).status_code == 503, 10)
    assert predict(client).status_code == 503
    assert "keys.json" in client.get("/health/ready").json()["error"]
    assert client.get("/v2/health/ready").is_client_error
    assert client.get("/health/live").status_code == 200
    wait_for(lambda: "keys unreadable" in capfd.readouterr().err)
    path.rename(home / "aside")
    path.write_bytes(codecs.BOM_UTF8 + whole)
    wait_for(lambda: predict(client, headers=headers).status_code == 200)


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root can write another's file")
def test_root_leaves_the_keys_readable_by_the_services_user(home):
    KeyRing().add("line-1", "station")
    os.chown(home / "keys.json", 4242, 4242)
    KeyRing().revoke("line-1")
    assert (home / "keys.json").stat().st_uid == 4242


def test_a_deleted_model_stops_answering_and_a_replaced_one_is_loaded(client, home):
    models = home / "models"
    assert predict(client).status_code == 200
    shutil.rmtree(models / "leather" / "1")
    shutil.copytree(models / "coating" / "1", models / "leather" / "1")
    wait_for(lambda: predict(client).status_code == 422, 10)
    shutil.rmtree(models / "leather" / "1")
    wait_for(lambda: predict(client).status_code == 503, 10)
    assert list(client.get("/v1/models").json()["damaged"]) == ["leather"]
    shutil.rmtree(models / "leather")
    wait_for(lambda: predict(client).status_code == 404, 10)
    assert 'model="leather"} 1' not in client.get("/metrics").text


def test_a_version_that_was_rolled_back_never_stands_in(stocked_home, bundles):
    from expert.errors import UnavailableError
    from expert.station.live_models import LiveModels

    store = ModelStore()
    store.add("leather", 2, bundles["leather"].bundle)
    store.set_live("leather", 2, "")
    store.set_live("leather", 1, "2 is bad", rollback=True)
    shutil.rmtree(store.root / "leather" / "1")
    with pytest.raises(UnavailableError):
        LiveModels().get("leather")


def test_stray_folders_break_nothing(client, home, expert):
    for original, copy in (("leather", "leather - Copy"), ("leather/1", "leather/1 - Copy"), ("tiles/1", "tiles/007")):
        shutil.copytree(home / "models" / original, home / "models" / copy)
    listing = client.get("/v1/models").json()
    assert [model["name"] for model in listing["models"]] == ["coating", "leather", "tiles"]
    assert (listing["ignored"], ModelStore().versions("tiles")) == (["leather - Copy"], [1])
    assert "leather - Copy" in expert("models", "list").err
    assert client.get("/v2/health/ready").status_code == 200


def test_removing_and_renaming_over_http_keep_the_journal(client):
    first = client.post(INSPECT, json={"rows": tile_rows()}, headers={"Idempotency-Key": "k"}).json()
    client.post("/v1/inspections/1/confirm", json={}).raise_for_status()
    assert client.post("/v1/models/tiles/rename", json={"new_name": "leather"}).status_code == 409
    assert client.post("/v1/models/tiles/rename", json={"new_name": "floor"}).json()["model"] == "floor"
    assert client.post(INSPECT, json={"rows": tile_rows()}).status_code == 404
    again = client.post("/v1/models/floor/inspect", json={"rows": tile_rows()}, headers={"Idempotency-Key": "k"})
    assert again.json() == first | {"model": "floor"}
    assert len(client.get("/v1/models/floor/confirmed").text.splitlines()) == 5
    assert client.delete("/v1/models/floor").json() == {
        "model": "floor",
        "versions": [1],
        "warnings": [],
        "findings": [],
    }
    assert client.post("/v1/models/floor/inspect", json={"rows": tile_rows()}).status_code == 404
    assert client.delete("/v1/models/flor").status_code == 404
    assert [entry["model"] for entry in client.get("/v1/inspections").json()["results"]] == ["floor"]


def test_a_later_releases_job_is_refused_and_left_as_it_is(client, home):
    path = JobFolder.create(home / "jobs" / "1", 1, Retraining(name="tiles"), {}, None).path / "job.json"
    (path.parent / "started").touch()  # with no process, this release would mark it as failed
    path.write_bytes(later := path.read_bytes().replace(b'"format_version":1', b'"format_version":2'))
    for reply in (client.get("/v1/jobs/1"), client.post("/v1/jobs/1/cancel")):
        assert (reply.status_code, "Upgrade" in reply.json()["error"]) == (409, True)
    assert list(client.get("/v1/jobs").json()["unreadable"]) == ["1"]
    assert path.read_bytes() == later


def test_an_offer_to_upgrade_keeps_its_body_and_head_has_none(stocked_home, serve):
    body, address = json.dumps({"rows": [SETTING]}).encode(), urlsplit(serve().url)
    offer = b"POST %b HTTP/1.1\r\nHost: localhost\r\n" % PREDICT.encode()
    offer += b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
    sized = offer + b"Content-Length: %d\r\n\r\n" % len(body)
    chunked = offer + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
    with socket.create_connection((address.hostname, address.port), 10) as connection:
        connection.sendall(sized[:-2] + b"Expect: 100-continue\r\n\r\n")
        assert connection.recv(25).startswith(b"HTTP/1.1 100")  # so the body comes in a later packet
        last = b"HEAD /health/ready HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
        connection.sendall(body + sized + body + chunked + last)
        replies = b"".join(iter(lambda: connection.recv(65536), b""))
    assert (replies.count(b"HTTP/1.1 200"), replies.count(b'"step_height_um":')) == (4, 3)
    assert replies.endswith(b"\r\n\r\n")


@pytest.mark.parametrize("path", ["/health/live", "/v2/health/ready", "/v2/models/tiles/ready", "/metrics", "/docs"])
def test_head_is_answered_wherever_get_is(client, path):
    assert client.head(path).status_code == 200


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("content_type", ["application/json", "application/x-www-form-urlencoded"])
def test_json_as_powershell_writes_it(client, encoding, content_type):
    question = {"targets": {"step_height_um": {"max": 85}}, "fixed": {"runout_um": 80}, "maximize": "feed_m_s"}
    for action, body in (("solve", question), ("predict", {"dataframe_records": [SETTING]})):
        path, content = f"/v1/models/leather/{action}", json.dumps(body).encode(encoding)
        marked = client.post(path, content=content, headers={"Content-Type": content_type})
        assert marked.json() == client.post(path, json=body).raise_for_status().json()


def test_several_workers_need_no_temporary_folder(stocked_home, serve, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    (stocked_home / "run" / "left-by-a-kill").mkdir(parents=True)
    server = serve("--workers", "2", env=os.environ | {"TMPDIR": str(temporary)})
    assert not (stocked_home / "run" / "left-by-a-kill").exists()

    def counted():
        assert predict(server.client, headers={"Connection": "close"}).status_code == 200
        return 'expert_results_total{model="leather"' in server.client.get("/metrics").raise_for_status().text

    shutil.rmtree(temporary)
    assert all(counted() for _ in range(8))
    assert server.client.post("/v1/models/leather/promote").status_code == 200
    shutil.rmtree(stocked_home / "run", ignore_errors=True)
    wait_for(counted, 10)


def test_a_busy_port_is_a_passing_fault(expert):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = expert("serve", "--port", taken.getsockname()[1])
    assert (outcome.code, "Can't listen" in outcome.err) == (1, True)


def test_the_version(expert):
    assert expert("--version").out == f"shopfloor-expert {package.__version__}\n"
    assert package.__version__[0].isdecimal()


@pytest.mark.skipif(not shutil.which("setpriv"), reason="setpriv makes root obey permissions")
def test_a_read_only_home_is_read_and_a_write_gets_one_line(stocked_home, expert, tmp_path):
    write_table(tile_rows(), tmp_path / "tiles.csv")
    expert("inspect", "tiles", tmp_path / "tiles.csv")
    expert("keys", "add", "line-1")
    commands = {"journal backup copy.db": 0, "journal export all.csv": 0, "keys list": 0, "models list": 0}
    commands |= dict.fromkeys(("keys add b", "keys revoke line-1", "inspect tiles tiles.csv", "journal confirm 1"), 1)
    commands |= dict.fromkeys(("models remove tiles --yes", "models rename tiles floor", "serve --port 0"), 1)
    script = (
        "import sys\nfrom expert_cli.main import run\nfor command in sys.argv[1:]:\n"
        "    try: run(command.split())\n    except SystemExit as stop: print('exit', stop.code or 0)"
    )
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    subprocess.run(["chmod", "-R", "a-w", stocked_home], check=True)
    command = [*as_user, sys.executable, "-c", script, *commands]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    subprocess.run(["chmod", "-R", "u+w", stocked_home], check=True)
    codes = [int(line[5:]) for line in done.stdout.splitlines() if line.startswith("exit ")]
    assert codes == list(commands.values()), done.stderr
    assert "Backed up 1 inspections" in done.stderr
