from playwright.sync_api import expect

from tests.console.odd_models import LONG_NAME, MARKUP, add_hostile
from tests.console.test_models import points_of


def test_results_raise_a_drift_warning_wherever_the_model_advises(start):
    add_hostile()
    console = start()
    console.expect_refusal("422")
    page = console.open("production?model=ванна")
    expect(page.get_by_text("No results yet")).to_be_visible()
    typed = page.get_by_role("form", name="One run")
    typed.get_by_label(LONG_NAME).fill("30,5")
    typed.get_by_label("__proto__").select_option("АМг6")
    typed.get_by_label("a&b=c?#").fill("0")
    console.type(MARKUP, "much")
    expect(typed.get_by_role("alert")).to_contain_text("'much'")
    console.type(MARKUP, "81,2")
    expect(typed).to_contain_text("1 row: 1 recorded.")
    expect(page.get_by_label(MARKUP, exact=True)).to_have_value("")
    [run] = console.server.client.get("/v1/runs").json()["results"]
    assert (run["settings"], run["measured"]) == ({LONG_NAME: 30.5, "__proto__": "АМг6", "a&b=c?#": 0}, {MARKUP: 81.2})

    # The truth is 2 x the temperature + 20, and these read 6 higher.
    rows = [f"B{heat};{heat};АМг6;0;{2 * heat + 26}" for heat in range(30, 50, 2)]
    console.drop({"lab.csv": "\n".join([f"batch;{LONG_NAME};__proto__;a&b=c?#;{MARKUP}", *rows, "B9;x;АМг6;0;90"])})
    expect(console.button("Remove")).to_be_visible()
    console.type("Column that names each run (optional)", "batch")
    expect(page.get_by_text("11 rows: 10 recorded, 1 not usable.")).to_be_visible()
    expect(page.locator(".notice.warning")).to_contain_text("above the prediction")
    outside = page.locator(".errors .outside")
    assert len(points_of(outside)) == 10
    console.check_widths()

    console.button("Withdraw run 2").press("Enter")
    page.get_by_role("dialog").get_by_role("button", name="Withdraw").press("Enter")
    expect(page.get_by_role("row").filter(has_text="2: B30")).to_contain_text("withdrawn")
    assert len(points_of(outside)) == 9

    for name in ("Models", "Profiler", "Find settings"):
        page.get_by_role("navigation").get_by_role("link", name=name).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(name)
        expect(page.get_by_role("status").filter(has_text="Drift:")).to_be_visible()
