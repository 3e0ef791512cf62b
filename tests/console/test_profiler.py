import re

import pytest
from playwright.sync_api import expect

import expert
from tests.console.odd_models import LONG_NAME, MARKUP, add_hostile, add_wide


def test_a_what_if_with_the_formula_and_nothing_trained(start):
    console = start()
    page = console.open("profiler")
    prediction = page.get_by_label("Predicted step_height_um")
    console.type("runout_um", "80")
    console.type("feed_m_s", "0,27")
    expect(prediction).to_have_text("94.0 µm")  # the published example
    console.button("Pin this point").click()
    console.type("feed_m_s", "0.2513")
    expect(prediction).to_have_text("83.8 µm")
    expect(page.locator(".change")).to_contain_text("−10.2 µm (−10.8 %)elasticity +1.57")

    page.get_by_label("knives, slider").press("ArrowRight")
    [result] = expert.load("leather-formula").predict({"runout_um": 80, "feed_m_s": 0.2513, "knives": 13})["results"]
    thirteen = f"{result['step_height_um']:.1f} µm"
    expect(prediction).to_have_text(thirteen)

    console.expect_refusal("422")
    console.type("feed_m_s", "fast")
    expect(page.get_by_role("alert").filter(has_text="'fast'")).to_be_visible()
    expect(page.get_by_label("feed_m_s", exact=True)).to_have_attribute("aria-invalid", "true")
    console.type("feed_m_s", "0.2513")
    expect(page.locator(".stale")).to_have_count(0)

    page.wait_for_url(re.compile(r"at.feed_m_s=0.2513.*at.knives=13"))
    page.reload()
    expect(prediction).to_have_text(thirteen)
    expect(page.locator(".change")).to_contain_text("%")


def test_the_map_marks_what_the_model_says(console):
    page = console.open("profiler?model=leather&at.feed_m_s=0.4&max.step_height_um=60")
    expect(page.locator(".standing")).to_contain_text("Extrapolating")
    expect(page.locator(".slice .band")).to_have_count(2)
    expect(page.locator(".map .limit")).to_have_count(1)
    places = [(across / 8 + 0.06, up / 8 + 0.06) for across in range(8) for up in range(8)]
    marks = page.evaluate(
        """(places) => {
          const { x, y, width, height } = document.querySelector(".map .outline").getBBox();
          const regions = [".map clipPath path", ".map .extrapolated"].map((each) => document.querySelector(each));
          const point = ([across, up]) => new DOMPoint(x + across * width, y + (1 - up) * height);
          return places.map((place) => regions.map((region) => region.isPointInFill(point(place))));
        }""",
        [list(place) for place in places],
    )
    rows = [{"runout_um": 25 + 175 * across, "feed_m_s": 0.05 + 0.35 * up} for across, up in places]
    results = console.server.client.post("/v1/models/leather/predict", json={"rows": rows}).json()["results"]
    assert marks == [[result["step_height_um"] <= 60, result["extrapolating"]] for result in results]
    assert len(set(map(tuple, marks))) >= 3

    frame = page.locator(".map .outline").bounding_box()
    page.mouse.click(frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] * 6 / 7)
    expect(page.locator(".standing")).to_contain_text("In specification")
    assert float(page.get_by_label("feed_m_s", exact=True).input_value()) == pytest.approx(0.1, abs=0.003)
    assert float(page.get_by_label("runout_um", exact=True).input_value()) == pytest.approx(112.5, abs=2)
    console.check_widths()


def test_moves_made_during_a_request_become_one_more(console):
    page = console.open("profiler?model=leather")
    expect(page.locator(".slice .curve")).to_have_count(2)
    console.requests.clear()
    page.get_by_label("runout_um, slider").evaluate(
        """(slider) => {
          for (let value = 30; value <= 80; value++) {
            slider.value = value;
            slider.dispatchEvent(new Event("input"));
          }
        }"""
    )
    rows = [{"runout_um": 80, "feed_m_s": 0.175}]
    [result] = console.server.client.post("/v1/models/leather/predict", json={"rows": rows}).json()["results"]
    expect(page.get_by_label("Predicted step_height_um")).to_have_text(f"{result['step_height_um']:.1f} µm")
    expect(page.get_by_label("runout_um, slider")).to_have_value("80")
    assert sum(url.endswith("/profile") for url in console.requests) == 2


def test_odd_models(start):
    add_hostile()
    add_wide()
    add_wide("single", n_inputs=1, n_outputs=1)
    console = start()
    page = console.open("profiler?model=ванна")
    prediction = page.get_by_label(f"Predicted {MARKUP}")
    console.type(LONG_NAME, "30")
    page.get_by_label("__proto__", exact=True).select_option("АМг6")
    expect(prediction).to_have_text(re.compile(r"^(79\.[5-9]|80\.[0-4])"))
    page.get_by_label("Up").select_option("__proto__")
    expect(page.locator(".map")).to_contain_text("АМг6")
    expect(page.locator(".x-axis").nth(1)).to_contain_text("<b>Д16</b>")
    console.check_widths()
    console.check()

    page.get_by_label("Model").select_option("wide")
    expect(page.get_by_role("slider")).to_have_count(30)
    page.get_by_label("output_2", exact=True).uncheck()
    last = page.locator(".slice").last
    last.scroll_into_view_if_needed()
    expect(last.locator(".curve")).to_have_count(1)
    expect(page.locator(".slice")).to_have_count(60)
    console.check_widths()

    page.get_by_label("Model").select_option("single")
    expect(page.locator(".slice .curve")).to_have_count(1)
    expect(page.locator(".map")).to_have_count(0)
