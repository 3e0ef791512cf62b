"""Every page, with answers on it: axe-core finds nothing serious, and the Tab key reaches every control."""

from playwright.sync_api import expect

from tests.samples import INSPECT, tile_rows

# An address, and what is there when the page is complete.
PAGES = {
    "models?model=coating": ".scatter .dots",
    "models?model=tiles": ".confusion",
    "report?model=leather": "iframe",
    "plan?name.1=a&low.1=0&high.1=9&name.2=b&levels.2=x,y&outputs=c&ask=1": ".sheet",
    "train": ".drop",
    "profiler?model=leather&pin=here&max.step_height_um=60": ".map .limit",
    "settings?model=leather&max.step_height_um=60&ask=solve": ".gauge .curve",
    "runs?model=leather&max.step_height_um=60&ask=suggest": ".gauge .curve",
    "production?model=leather": ".errors .dots",
    "station": ".rectangles rect.class",
    "retrain?model=tiles": ".drop",
}

# The queue is one stop, within which the arrow keys move.
WATCH_FOCUS = """() => {
  const controls = document.querySelectorAll("a[href], button, input, select, textarea, summary, [tabindex='0']");
  const isOffered = (each) => each.checkVisibility() && !each.matches(":disabled, .queue [tabindex='-1']");
  window.unreached = new Set([...controls].filter(isOffered));
  document.onkeyup = ({ target }) => getComputedStyle(target).outlineStyle === "none" || unreached.delete(target);
  return unreached.size;
}"""


def unreached_controls(page):
    """The controls that don't get the focus, with a ring about them, when Tab is pressed from the top of the page."""
    count = page.evaluate(WATCH_FOCUS)
    page.locator("nav a").nth(1).press("Shift+Tab")
    for _ in range(count - 1):
        page.keyboard.press("Tab")
    return page.evaluate("[...unreached].map((each) => each.outerHTML)")


def check(console, name):
    assert console.findings() == {}, name
    assert unreached_controls(console.page) == [], name
    assert console.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name


def test_every_page(console):
    page = console.page
    console.server.client.post(INSPECT, json={"rows": tile_rows(name="a") + tile_rows(name="b", mix={"warp": 1})})
    results = [{"runout_um": 80, "feed_m_s": 0.2, "step_height_um": height} for height in (58, 61)]
    console.server.client.post("/v1/models/leather/results", json={"rows": results})
    console.resize(390)  # where tables scroll, and so need a stop of their own
    for address, last in PAGES.items():
        console.open(address)
        expect(page.locator(last).first).to_be_attached()
        expect(page.locator("main")).to_be_focused()
        if address == "train":
            console.drop({"runs.csv": "heat;machine;gloss\n1,5;1;20\n2,5;2;x\n3,5;1;22\n4,5;2;27\n"})
            expect(page.locator(".recipe")).to_be_visible()
        if address == "station":
            page.get_by_label("Which items").select_option("")
            expect(page.locator(".queue li")).to_have_count(2)
        check(console, address)
    tabs = page.locator("nav a").evaluate_all("(tabs) => tabs.map((tab) => tab.hash.slice(2).split('?')[0])")
    assert set(tabs) <= {address.split("?")[0] for address in PAGES}

    page.get_by_label("Model", exact=True).press("ArrowUp")
    expect(page.get_by_role("form", name="New rows")).not_to_contain_text("confirmed")
    expect(page.get_by_label("Model", exact=True)).to_be_focused()

    page.goto(f"{console.server.url}/docs")
    page.get_by_text("/v1/plan", exact=True).click()
    expect(console.button("Send")).to_be_visible()
    check(console, "docs")

    # Both checks can fail.
    page.evaluate(
        "document.querySelector('main').append(Object.assign(document.createElement('input'), {tabIndex: -1}))"
    )
    assert list(console.findings()) == ["label"]
    assert unreached_controls(page) == ['<input tabindex="-1">']
