import re

from playwright.sync_api import expect

from expert.tables.writing import csv_bytes
from tests.console.odd_models import LONG_NAME, MARKUP, add_classifier
from tests.samples import INSPECT, tile_rows, touchstone


def items(*glosses):
    return [{"gloss": gloss, LONG_NAME: 40, "line": "A"} for gloss in glosses]


def confirmed(console):
    entries = console.server.client.get("/v1/inspections", params={"confirmed": True}).json()["results"]
    return {entry["id"]: entry["confirmed_label"] for entry in entries}


def test_tiles_from_a_station_from_files_and_from_the_simulator(console):
    page = console.open("station")
    verdict = page.locator(".verdict")
    expect(verdict).to_contain_text("Nothing has been inspected yet")

    rows = tile_rows(name=MARKUP, mix={"warp": 1})
    [result] = console.server.client.post(INSPECT, json={"rows": rows}).json()["results"]
    expect(verdict.locator(".item")).to_have_text(MARKUP)
    expect(verdict.locator(".word")).to_have_text(result["verdict"].capitalize())
    why = page.get_by_role("region", name="Why")
    expect(why.locator(".reasons p")).to_have_text([reason["text"] for reason in result["reasons"]])
    expect(why.locator(".reason .in-spec")).to_have_count(len(result["reasons"]))
    expect(why.locator(f".sketch .defect.{result['label']}")).to_be_visible()

    console.drop({f"Плитка-7_{row['rotation']}.s2p": touchstone(row) for row in rows})
    expect(verdict.locator(".item")).to_have_text("Плитка-7")

    console.button("Simulate 100").click()
    expect(page.get_by_text("100 simulated tiles:")).to_be_visible()
    expect(page.locator(".case button").first).to_be_visible()
    page.locator(".case").scroll_into_view_if_needed()
    page.get_by_label("Kind of simulated tile").press("c")  # picks "chip", though C also confirms a label
    console.button("Simulate a tile").click()
    expect(page.get_by_text("was simulated as: chip")).to_be_visible()
    page.get_by_role("region", name="Over time").scroll_into_view_if_needed()
    expect(page.get_by_role("img", name="Drift", exact=True).locator(".alarm")).to_have_count(1)
    drift = console.server.client.get("/v1/models/tiles/drift", params={"window": 50}).json()
    expect(page.get_by_text(f"Rejected {100 * drift['reject_rate']['recent']:.0f} %")).to_be_visible()
    expect(page.locator(".rectangles rect.class")).to_have_count(4)
    assert confirmed(console) == {}
    console.check_widths()


def test_one_key_labels_the_item_that_is_open(start):
    add_classifier("gloss", sound="good")
    console = start()
    page = console.open("station")
    page.get_by_label("Which items").select_option("reject")
    console.drop({"shift.csv": csv_bytes(items(20, 30, 20, 10)).decode()})
    expect(page.locator(".verdict .word")).to_have_text("3 rejected")
    expect(console.button("Simulate a tile")).to_have_count(0)
    case = page.locator(".case")
    expect(case).to_contain_text("No. 3")
    case.scroll_into_view_if_needed()

    console.server.client.post("/v1/models/gloss/inspect", json={"rows": items(30)})
    expect(page.get_by_text("4 waiting")).to_be_visible()
    page.keyboard.press("c")
    expect(case).to_contain_text("No. 2")
    page.keyboard.press("2")
    expect(case).to_contain_text("No. 1")
    assert confirmed(console) == {3: MARKUP, 2: "good"}

    console.button("Change").click()
    expect(case).to_contain_text("No. 2")
    page.keyboard.press("n")
    console.type("Its name", "пятно 2")
    expect(page.get_by_text("No. 2 is recorded as пятно 2.")).to_be_visible()
    assert confirmed(console) == {3: MARKUP, 2: "пятно 2"}


def test_a_classifier_with_no_sound_class_and_a_service_that_goes_away(start, serve):
    add_classifier("grades", sound=None)
    console = start()
    page = console.open("station")
    console.server.client.post("/v1/models/grades/inspect", json={"rows": items(30)})
    expect(page.locator(".verdict .word")).to_have_text("брак")
    expect(page.locator(".case")).to_contain_text("gloss")

    console.expect_refusal("net::ERR_")
    console.server.stop()
    expect(page.locator("#offline")).to_be_visible()
    expect(page.locator(".unheard .verdict")).to_be_visible()

    again = serve("--port", re.search(r"\d+$", console.server.url)[0])
    again.client.post("/v1/models/grades/inspect", json={"rows": items(20)})
    expect(page.locator(".verdict .word")).to_have_text(MARKUP)
    expect(page.locator("#offline")).to_be_hidden()
    expect(page.locator(".unheard")).to_have_count(0)
    console.check_widths()
