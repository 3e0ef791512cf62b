import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from expert.store.model_store import ModelStore
from expert_serving.gateway.keys import KeyRing
from tests.console.odd_models import LONG_NAME, MARKUP, add_classifier, add_hostile

FIRST_RELEASE = Path(__file__).parents[1] / "formats" / "1" / "home" / "models"


def points_of(path):
    """(n_points, 2): the pixels of a plot's dots."""
    return np.array(re.findall(r"M([-\d.]+),([-\d.]+)", path.get_attribute("d")), dtype=float)


def test_pictures_of_a_surrogate_a_classifier_and_older_cards(stocked_home, start, bundles):
    add_hostile()
    for name in ("bath", "parts"):
        shutil.copytree(FIRST_RELEASE / name, stocked_home / "models" / name)
    console = start()
    page = console.open("models?model=coating")
    page.get_by_label("Output").select_option("outer_layer_um")
    drawn = points_of(page.get_by_role("img", name="against measured outer_layer_um").locator(".dots"))
    held_out = np.array(bundles["coating"].bundle.card.analyses[2].held_out)
    assert np.corrcoef(drawn.T, held_out.T)[[0, 1], [2, 3]] == pytest.approx([1, -1], abs=1e-5)

    # The temperature moves the output by 40 either side of its middle, the alloy by 10, and the third input not at all.
    console.open("models?model=ванна")
    expect(page.get_by_role("list", name="Inputs").locator(".name")).to_have_text([LONG_NAME, "__proto__", "a&b=c?#"])
    page.get_by_text("Interactions and curvature").click()
    largest = page.get_by_role("list", name="Terms").get_by_role("listitem").first
    expect(largest).to_have_text(re.compile(rf"{LONG_NAME}\+(39|40)\.\d"))
    expect(page.get_by_role("region", name="What matters most")).to_contain_text(MARKUP)
    console.check_widths()

    console.open("models?model=tiles")
    card = bundles["tiles"].bundle.card
    expect(page.locator(".confusion tbody td")).to_have_text([str(count) for row in card.confusion for count in row])
    drawn = points_of(page.get_by_role("img", name="Reviews against escapes").locator(".dots.rows"))
    rates = np.array([(each.escapes, each.reviews) for each in card.trade_off])
    assert np.corrcoef(drawn.T, rates.T)[[0, 1], [2, 3]] == pytest.approx([1, -1], abs=1e-5)
    console.check_widths()

    for name, kept in (("bath", "What matters most"), ("parts", "Verdicts by class")):
        console.open(f"models?model={name}")
        expect(page.get_by_role("region", name=kept).locator(".bar").first).to_be_visible()
        expect(page.get_by_text("This version was stored without")).to_be_visible()
    # An older card has only sentences, which are shown as they were stored, flags and all.
    console.open("models?model=tiles")
    expect(page.locator(".confusion")).to_be_visible()


def test_quality_promotion_and_rollback(console, bundles):
    store = ModelStore()
    store.add("coating", 2, bundles["coating"].bundle, b"")
    page = console.open("models")
    expect(page.locator(".model-list a", has_text="Simulated data").locator("strong")).to_have_text(
        ["coating", "tiles"]
    )
    quality = bundles["coating"].bundle.card.quality[0]
    expect(page.get_by_role("region", name="Quality")).to_contain_text(f"{quality.value:.3g} HV")
    console.check_widths()

    console.button("Promote version 2").click()
    console.type("Reason, for the history (optional)", "<b>better</b>")
    expect(page.get_by_text("Version 2, live")).to_be_visible()
    expect(page.get_by_role("cell", name="<b>better</b>")).to_be_visible()
    assert store.live_version("coating") == 2

    console.button("Roll back").click()
    page.keyboard.press("Escape")
    console.button("Roll back").click()
    page.get_by_role("dialog").get_by_role("button", name="Roll back").click()
    expect(page.get_by_text("Version 1, live")).to_be_visible()
    assert [promotion.version for promotion in store.history("coating")] == [1, 2, 1]


def test_a_station_key_reads_a_sandboxed_report_and_the_rules_and_changes_nothing(stocked_home, start, bundles):
    # The first release's reports draw their figures with an inline script.
    scripted = b'<p class="figure"></p><script>document.querySelector(".figure").textContent = "drawn"</script>'
    ModelStore().add("leather", 2, bundles["leather"].bundle, scripted)
    add_classifier("gloss", sound="good", family="learned-intervals")
    secret = KeyRing().add("line-1", "station")
    console = start()
    console.expect_refusal("401")
    page = console.open("models?model=leather")
    console.type("API key", "sfe_mistyped")
    expect(page.get_by_text("That key was not accepted")).to_be_visible()
    assert console.findings() == {}
    console.type("API key", secret)
    expect(page.get_by_text("Promoting needs an engineer's key")).to_be_visible()
    expect(page.get_by_role("button", name="Promote")).to_have_count(0)

    page.get_by_role("link", name="Training report").click()
    report = page.frame_locator("iframe")
    expect(report.get_by_role("img", name="Predicted against measured")).to_be_visible()
    assert report.locator("body").evaluate("() => origin") == "null"
    console.open("report?model=leather&version=2")
    expect(report.locator(".figure")).to_have_text("drawn")

    console.open("models?model=gloss")
    assert "starting points" in console.download("Download CSV")

    page.get_by_role("link", name="Train", exact=True).click()
    expect(page.get_by_text("Training needs an engineer's key")).to_be_visible()
    console.button("Sign out").click()
    expect(page.get_by_label("API key")).to_be_visible()


def test_empty_and_mistaken_addresses_say_what_to_do(start):
    console = start()
    for address in ("models", "station"):
        page = console.open(address)
        expect(
            page.get_by_role("heading", name="No model has been trained yet" if address == "models" else "inspects")
        ).to_be_visible()
        expect(page.get_by_role("link", name="Train a model")).to_be_visible()
    console.open("profiler?model=gone")
    page.get_by_role("link", name="Start afresh").click()
    expect(page.get_by_label("Model")).to_have_value("leather-formula")
