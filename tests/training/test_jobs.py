import os
import sys
from pathlib import Path

import psutil
import pytest

from expert.findings import sentence
from expert.jobs import JobFolder, JobQueue, Retraining, queue
from tests.findings import codes
from tests.server import wait_for
from tests.training.oven import parts, save

FIELDS = {"name": "parts", "kind": "classifier", "label": "state", "family": "svm"}


def finished(client, job):
    return wait_for(lambda: (found := client.get(f"/v1/jobs/{job['id']}").json())["finished"] and found, 240)


def test_the_whole_loop_over_http(serve):
    first = serve()
    table = Path(save("parts.csv", parts(30, 1, wobble=4))).read_bytes()
    started = first.client.post("/v1/jobs", data=FIELDS, files={"file": ("--help/../x.csv", table)})
    assert started.status_code == 202, started.text
    first.stop()
    client = serve("--workers", "2").client
    job = finished(client, started.json())
    assert (job["state"], job["stage"], job["done"], job["total"]) == ("succeeded", "Registering", 1, 1), job
    assert job["result"]["live"]

    def inspect(rows):
        measured = [{"ring": row["ring"], "mass": row["mass"]} for row in rows]
        return client.post("/v1/models/parts/inspect", json={"rows": measured}).json()

    new = parts(200, 2, wobble=4)
    for result, row in zip(inspect(new)["results"], new, strict=True):
        client.post(f"/v1/inspections/{result['id']}/confirm", json={"label": row["state"]}).raise_for_status()
    job = finished(client, client.post("/v1/jobs", json={"action": "retrain", "name": "parts"}).json())
    assert [(result["promoted"], result["new_rows"]) for result in job["result"]["results"]] == [(True, 200)], str(job)
    wait_for(lambda: inspect(new[:1])["version"] == 2)

    moved = client.post("/v1/models/parts/rollback", json={"reason": "--all; $(reboot)"})
    assert (moved.status_code, moved.json()["version"]) == (200, 1)
    wait_for(lambda: inspect(new[:1])["version"] == 1)
    assert [job["action"] for job in client.get("/v1/jobs").json()["results"]] == ["retrain", "train"]


def test_jobs_queue_at_low_priority_and_can_be_cancelled_or_die(client, home):
    def start():
        before = set(psutil.Process().children())
        job = client.post("/v1/jobs", json={"action": "retrain", "name": "tiles"}).json()
        (process,) = set(psutil.Process().children()) - before
        return job, process

    with JobFolder.create(home / "jobs" / "1", 1, Retraining(name="tiles"), {}, None).held():
        (cancelled, process), (killed, other) = start(), start()
        if sys.platform != "win32":
            wait_for(lambda: process.nice() >= min(os.nice(0) + 10, 19))
        assert client.get(f"/v1/jobs/{cancelled['id']}").json()["state"] == "queued"
        client.post(f"/v1/jobs/{cancelled['id']}/cancel").raise_for_status()
        other.kill()
        assert [finished(client, job)["state"] for job in (cancelled, killed)] == ["cancelled", "failed"]
        wait_for(lambda: not process.is_running())
    assert "stopped before it finished" in JobQueue().get(1).error
    assert client.post("/v1/jobs/1/cancel").status_code == 409


@pytest.mark.parametrize(
    ("fields", "status", "field"),
    [
        (FIELDS | {"data": "/etc/hostname"}, 422, "data"),
        (FIELDS | {"labels": "../labels.csv"}, 422, "labels"),
        (FIELDS | {"calibration": "../x"}, 422, "calibration"),
        (FIELDS | {"name": "-rf"}, 422, "name"),
        (FIELDS | {"label": ""}, 422, "label"),
        (FIELDS | {"escape_rate": "nan"}, 422, "escape_rate"),
        ({"action": "promote", "name": "tiles"}, 422, "action"),
        ({"action": "retrain", "name": "tils"}, 404, "name"),
    ],
)
def test_a_bad_request_starts_nothing(client, fields, status, field):
    reply = client.post("/v1/jobs", data=fields, files={"file": ("a.csv", b"a,b\n1,2\n")})
    assert (reply.status_code, reply.json()["field"]) == (status, field)
    assert client.get("/v1/jobs").json()["results"] == []


def test_a_refusal_in_the_other_process_keeps_its_status(client):
    assert client.post("/v1/models/tiles/rollback").status_code == 409
    reply = client.post("/v1/models/tiles/promote", json={"version": 7})
    assert (reply.status_code, reply.json()["field"]) == (404, "version")


def test_a_failed_job_gives_its_error_as_a_finding_too(client, home):
    table = Path(save("parts.csv", parts(30, 1))).read_bytes()
    fields = {"name": "parts", "kind": "surrogate", "outputs": "state,ring,mass"}
    job = finished(client, client.post("/v1/jobs", data=fields, files={"file": ("parts.csv", table)}).json())
    assert (job["state"], codes(job), job["error"]) == ("failed", ["no_inputs"], sentence(job["findings"][0]))
    assert "findings" not in (home / "jobs/1/job.json").read_text(encoding="utf-8")  # so earlier releases read it


def test_a_station_says_that_it_can_not_train(client, monkeypatch):
    monkeypatch.setattr(queue, "find_spec", lambda name: None)
    reply = client.post("/v1/jobs", json={"action": "retrain", "name": "tiles"})
    assert (reply.status_code, "[train]" in reply.json()["error"]) == (409, True)


def test_a_stations_key_starts_nothing(stocked_home, expert, serve):
    key = expert("keys", "add", "line-1", "--role", "station").out.split()[-1]
    client = serve().client
    for path in ("jobs", "jobs/1/cancel", "models/tiles/promote", "models/tiles/rollback"):
        assert client.post(f"/v1/{path}", headers={"Authorization": f"Bearer {key}"}).status_code == 403
