import csv
import io

from playwright.sync_api import expect

from tests.console.odd_models import FORMULA, LONG_NAME, MARKUP, add_hostile


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_from_wanted_ranges_to_the_profiler_and_from_an_aim_to_next_runs(console):
    page = console.open("settings?model=coating")
    expect(page.get_by_text("Say what you want")).to_be_visible()
    page.get_by_label("koh_g_l, lock at").fill("2,5")
    page.get_by_label("outer_layer_um, at most").fill("25")
    console.type("microhardness_hv, at least", "1500")
    expect(page.get_by_role("columnheader", name="Setting 1")).to_be_visible()
    console.check_widths()

    settings = rows_of(console.download("Download CSV"))
    for row in settings:
        assert float(row["koh_g_l"]) == 2.5
        assert float(row["microhardness_hv"]) >= 1500 and float(row["outer_layer_um"]) <= 25
        assert float(row["time_min_window_low"]) <= float(row["time_min"]) <= float(row["time_min_window_high"])

    page.get_by_role("link", name="Open in profiler").first.click()
    expect(page.get_by_label("Predicted microhardness_hv")).to_have_text(
        f"{float(settings[0]['microhardness_hv']):.0f} HV"
    )
    expect(page.locator(".standing")).to_contain_text("In specification")

    page.get_by_role("navigation").get_by_role("link", name="Find settings").click()
    expect(page.get_by_role("columnheader", name="Setting 1")).to_be_visible()
    console.type("microhardness_hv, at least", "9000")
    expect(page.get_by_text("The target is impossible")).to_be_visible()

    console.open("settings?model=coating&aim.microhardness_hv=maximize&ask=suggest")
    expect(page.get_by_text("5 new runs for a higher microhardness_hv")).to_be_visible()
    page.get_by_label("microhardness_hv, aim").select_option("minimize")
    page.get_by_label("Number of runs").select_option("2")
    console.button("Suggest next runs").click()
    expect(page.get_by_text("2 new runs for a lower microhardness_hv")).to_be_visible()
    expect(page.get_by_text("The best run so far has microhardness_hv")).to_be_visible()


def test_suggested_runs_download_as_text_with_room_for_the_results(start):
    add_hostile()
    console = start()
    page = console.open("settings?model=ванна")
    page.get_by_label(f"{MARKUP}, at least").fill("78")
    page.get_by_label(f"{MARKUP}, at most").fill("82")
    page.get_by_label("__proto__, lock at").select_option(FORMULA)
    console.button("Suggest next runs").click()
    expect(page.get_by_role("region", name="Runs to make next")).to_be_visible()
    runs = rows_of(console.download("Download CSV"))
    assert [run["__proto__"] for run in runs] == [f"'{FORMULA}"] * len(runs) and len(runs) >= 3
    assert all(39 <= float(run[LONG_NAME]) <= 41 and run[MARKUP] == "" for run in runs)
    console.check_widths()
