from playwright.sync_api import expect

from expert.store.model_store import ModelStore
from tests.training.sweeps.test_sweeps import PARTS, trained_on


def test_a_dropped_sweep_is_drawn_over_the_sound_band(home, start):
    ModelStore().add("line", 1, trained_on(PARTS).bundle, b"")
    ModelStore().set_live("line", 1, "first version")
    console = start()
    page = console.open("station")
    console.drop({"w1.s1p": (PARTS / "wet" / "w1.s1p").read_text()})
    expect(page.locator(".verdict .item")).to_have_text("w1.s1p")
    plot = page.get_by_role("region", name="Why").get_by_role("img", name="S11 in dB, over GHz")
    expect(plot.locator(".in-spec")).to_be_visible()
    assert plot.locator(".trace").get_attribute("d").count("L") == 20
    console.check_widths()
