"""The real server under load, while it is killed, its disk fills and its models change."""

import itertools
import json
import random
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from expert.journal import Journal, Query
from expert.store.model_store import ModelStore
from tests.samples import INSPECT, PREDICT, SETTING, tile_rows, touchstone
from tests.server import wait_for


@contextmanager
def load(url, send, connections=4):
    """Call `send(client)` on each connection until the block ends, or it returns False, or 20,000 times."""
    stopped = threading.Event()

    def repeat():
        with httpx.Client(base_url=url, trust_env=False, verify=False, timeout=60) as client:
            for _ in range(20_000):
                if stopped.is_set() or send(client) is False:
                    return

    with ThreadPoolExecutor(connections) as pool:
        running = [pool.submit(repeat) for _ in range(connections)]
        try:
            yield
        finally:
            stopped.set()
        for each in running:
            each.result()


def test_after_twenty_kills_every_answered_inspection_is_recorded_once(stocked_home, serve):
    rows, numbers, chance = tile_rows(), itertools.count(), random.Random(0)
    answered, unanswered = {}, []

    def send(client, tile=None):
        tile = tile or f"T{next(numbers)}"
        body = {"rows": [row | {"tile": tile} for row in rows]}
        try:
            reply = client.post(INSPECT, json=body, headers={"Idempotency-Key": tile})
        except httpx.TransportError:
            unanswered.append(tile)
            return False
        answered[tile] = reply.raise_for_status().json()["results"][0]["id"]
        return True

    for _ in range(20):
        enough = len(answered) + chance.randint(10, 60)
        server = serve()
        with load(server.url, send):
            wait_for(lambda enough=enough: len(answered) > enough)
            server.process.kill()

    def recorded():
        return sorted((entry["tile"], entry["id"]) for entry in Journal().entries(Query()))

    assert set(answered.items()) <= set(recorded())
    # A station retries what got no answer. Some of those were recorded before the kill, and some were not.
    assert unanswered
    client = serve().client
    assert all(send(client, tile) for tile in list(unanswered))
    assert recorded() == sorted(answered.items())


def test_fifty_promotions_under_load_fail_no_request(stocked_home, serve, bundles):
    store, server = ModelStore(), serve("--workers", "2")
    rows, versions, sent = tile_rows(), set(), []

    def send(client):
        reply = client.post(INSPECT, json={"rows": rows}, headers={"Connection": "close"})
        versions.add(reply.raise_for_status().json()["version"])
        sent.append(reply.headers["X-Request-Id"])

    def workers_that_loaded(version):
        lines = [json.loads(line) for line in server.log().split("\n")[:-1]]
        return sum(line["event"] == "model changed" and (line["model"], line["version"]) == version for line in lines)

    with load(server.url, send):
        for version in range(2, 52):
            store.add("tiles", version, bundles["tiles"].bundle)
            store.set_live("tiles", version, "")
            wait_for(lambda version=version: version in versions)
        wait_for(lambda: workers_that_loaded(("tiles", 51)) == 2)
    assert len(list(Journal().select("time", Query()))) == len(sent)

    def counted():
        families = text_string_to_metric_families(server.client.get("/metrics").text)
        totals = Counter()
        for sample in (sample for family in families for sample in family.samples):
            totals[sample.name, sample.labels.get("route") or sample.labels.get("model")] += sample.value
        return totals

    wait_for(lambda: counted()["expert_requests_total", "/v1/models/{name}/inspect"] == len(sent))
    assert counted()["expert_results_total", "tiles"] == len(sent)
    assert counted()["expert_model_version", "tiles"] == 51
    server.stop()
    assert {json.loads(line).get("request_id") for line in server.log().splitlines()} >= set(sent)


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("model.onnx", lambda content: content[:-9]),
        ("card.json", lambda content: content.replace(b'"format_version": ', b'"format_version": 9')),
    ],
    ids=["damaged", "newer"],
)
def test_a_bad_bundle_leaves_the_old_one_serving_even_across_a_restart(stocked_home, serve, bundles, file, damage):
    store, server = ModelStore(), serve()
    store.add("leather", 2, bundles["leather"].bundle)
    path = store.root / "leather" / "2" / file
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    live = store.root / "leather" / "live.json"
    history = json.loads(live.read_text())["history"]
    live.write_text(json.dumps({"history": [*history, history[0] | {"version": 2}]}))

    def version(server):
        return server.client.post(PREDICT, json={"rows": [SETTING]}).json()["version"]

    wait_for(lambda: 'expert_model_refused{model="leather"} 1' in server.client.get("/metrics").text)
    assert version(server) == version(serve()) == 1
    path.write_bytes(whole)
    wait_for(lambda: version(server) == 2)


@pytest.mark.skipif(sys.platform != "linux", reason="a limit on a running process's file size stands for a full disk")
def test_a_full_disk_gives_503_and_no_unrecorded_verdict(stocked_home, serve):
    import resource

    server, rows = serve(), tile_rows()
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (400_000, resource.RLIM_INFINITY))
    replies = [server.client.post(INSPECT, json={"rows": rows}) for _ in range(60)]
    statuses = Counter(reply.status_code for reply in replies)
    assert set(statuses) == {200, 503}
    assert "If the disk is full" in replies[-1].json()["error"]
    assert server.client.get("/health/ready").status_code == 503
    assert server.client.get("/v2/health/ready").is_client_error
    assert server.client.post(PREDICT, json={"rows": [SETTING]}).status_code == 200

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    assert server.client.get("/health/ready").status_code == 200
    assert server.client.post(INSPECT, json={"rows": rows}).status_code == 200
    assert len(list(Journal().entries(Query()))) == statuses[200] + 1


def test_inspections_pass_slow_work(client, monkeypatch):
    release, entered = threading.Event(), threading.Semaphore(0)

    def slow(*arguments):
        entered.release()
        release.wait(60)
        raise TimeoutError

    monkeypatch.setattr("expert.monitoring.drift.check_drift", slow)
    rows = tile_rows()
    files = [("file", (f"T_{row['rotation']:.0f}.s2p", touchstone(row))) for row in rows]
    with ThreadPoolExecutor(6) as pool:
        waiting = [pool.submit(client.get, "/v1/models/tiles/drift") for _ in range(6)]
        entered.acquire()
        assert client.post(INSPECT, json={"rows": rows}).status_code == 200
        assert client.post(INSPECT, files=files).status_code == 200
        assert not any(each.done() for each in waiting)
        release.set()
