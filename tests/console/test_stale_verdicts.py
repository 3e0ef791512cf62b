"""The colour that an operator sees, as the browser computes it."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from expert.journal import Journal
from expert.tables.writing import csv_bytes
from expert_serving.gateway.keys import KeyRing
from tests.console.odd_models import LONG_NAME, add_classifier
from tests.samples import INSPECT, tile_rows

GREEN, RED, AMBER = "rgb(22, 113, 63)", "rgb(180, 35, 28)", "rgb(245, 185, 30)"
SLATE, GREY = "rgb(61, 70, 84)", "rgb(230, 233, 238)"


def item(gloss):
    return {"gloss": gloss, LONG_NAME: 40, "line": "A"}


class Screen:
    def __init__(self, console, address="station"):
        self.console, self.server, self.page = console, console.server, console.open(address)
        self.verdict = self.page.locator(".verdict")

    def send(self, *rows, **options):
        return self.server.client.post("/v1/models/gloss/inspect", json={"rows": list(rows)}, **options)

    def accept(self, **options):
        self.send(item(10), **options)
        self.shows("Accept", GREEN)

    def shows(self, word, colour):
        expect(self.verdict.locator(".word")).to_have_text(word)
        expect(self.verdict).to_have_css("background-color", colour)

    def stays(self, word, colour):
        """Through two more polls."""
        for _ in range(2):
            self.page.wait_for_event("response", lambda reply: "/status" in reply.url and reply.ok)
        self.shows(word, colour)


@pytest.fixture
def screen(start):
    add_classifier("gloss", sound="good")
    return Screen(start())


def test_a_part_with_no_verdict_a_table_and_an_old_verdict_are_never_green(screen):
    screen.accept()
    refused = screen.send({"gloss": "?!", "line": "A"})
    screen.shows("No verdict", SLATE)
    expect(screen.verdict).to_contain_text(refused.json()["error"])

    screen.console.drop({"shift.csv": csv_bytes([item(20), item(10), item(30), item(10.1)]).decode()})
    screen.shows("2 rejected", RED)
    expect(screen.verdict).to_contain_text("2 accepted")
    expect(screen.page.get_by_role("region", name="Not accepted").locator(".name")).to_have_text(["No. 3", "No. 5"])
    assert screen.console.findings() == {}

    screen.accept()
    expect(screen.verdict.locator(".age")).to_have_text(re.compile(r"\d+ s ago"))
    screen.console.open("station?life=1")
    screen.stays("Accept", GREY)


def test_a_frozen_analyser_raises_an_alarm_and_its_tile_is_not_drawn_as_sound(console):
    page = console.open("station?model=tiles")
    for number in range(5):
        console.server.client.post(INSPECT, json={"rows": tile_rows(name=f"T{number}", mix={"sound": 1})})
    expect(page.locator(".verdict")).to_have_css("background-color", AMBER)
    expect(page.locator(".notice.error")).to_contain_text("Sensor fault")
    expect(page.locator(".now .evidence")).to_contain_text("Sensor fault")
    expect(page.locator(".now .evidence")).not_to_contain_text("sound")


def test_a_stopped_service_and_a_restart_turn_the_verdict_grey(screen, serve):
    screen.accept()
    screen.console.expect_refusal("net::ERR_")
    screen.server.stop()
    screen.shows("Accept", GREY)
    expect(screen.page.locator("#offline")).to_be_visible()

    screen.server = serve("--port", re.search(r"\d+$", screen.server.url)[0])
    screen.stays("Accept", GREY)
    screen.page.reload()
    screen.stays("Accept", GREY)
    screen.accept()
    expect(screen.page.locator("#offline")).to_be_hidden()


def test_a_service_that_hangs_and_a_clock_that_was_set_back_turn_the_verdict_grey(screen):
    screen.accept()
    service = screen.server.process
    service.suspend()
    try:
        screen.shows("Accept", GREY)
    finally:
        service.resume()

    screen.accept()
    earlier = {"time": "2001-01-01T00:00:00Z"}
    screen.page.route("**/status*", lambda route: route.fulfill(json=route.fetch().json() | earlier))
    screen.shows("Accept", GREY)
    screen.page.unroute_all(behavior="ignoreErrors")


def test_a_replaced_journal_a_missing_model_and_a_revoked_key_turn_the_verdict_grey(screen, home, tmp_path):
    for status in ("401", "404", "503"):
        screen.console.expect_refusal(status)
    screen.accept()
    Journal().backup(tmp_path / "backup.db")
    screen.send(item(30))
    screen.shows("Reject", RED)
    (tmp_path / "backup.db").replace(home / "journal.db")
    screen.stays("Accept", GREY)
    screen.send(item(20))  # it gets an id that the page has seen before
    screen.shows("Reject", RED)
    expect(screen.page.locator(".recent button")).to_have_count(2)

    screen.accept()
    shutil.move(home / "models/gloss", tmp_path / "gloss")
    screen.shows("Accept", GREY)
    shutil.move(tmp_path / "gloss", home / "models/gloss")
    screen.stays("Accept", GREY)

    screen.accept()
    KeyRing().add("another", "station")
    expect(screen.page.get_by_role("dialog")).to_be_visible()
    screen.shows("Accept", GREY)
