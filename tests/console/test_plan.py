from openpyxl import load_workbook
from playwright.sync_api import expect

from tests.console.odd_models import MARKUP


def fill_in(sheet, path, output, measure):
    """Open a downloaded workbook, write `measure(run)` under `output`, save it to `path`, and return its runs."""
    with sheet.open("rb") as file:
        workbook = load_workbook(file)
    header, *rows = workbook.active.rows
    names = [cell.value for cell in header]
    runs = [dict(zip(names, (cell.value for cell in row), strict=True)) for row in rows]
    for row, run in zip(rows, runs, strict=True):
        row[names.index(output)].value = measure(run)
    workbook.save(path)
    return runs


def test_from_factors_to_the_train_page_by_keyboard(start, tmp_path):
    console = start()
    console.expect_refusal("422")
    page = console.open("plan")

    def keys(*texts):
        """Type each text, and then Tab."""
        for text in texts:
            page.keyboard.type(text)
            page.keyboard.press("Tab")

    expect(page.locator("main")).to_be_focused()
    keys("", "resin", "", "0", "60", "2,5", "", "resin", "", "60", "0", "", "")
    page.keyboard.press("Enter")  # Add a factor
    keys("cure", "L", f"hot, {MARKUP}", "", "", "resin + filler <= 80", "gloss", "O", "16")
    page.keyboard.type("2\n")
    expect(page.get_by_role("alert").filter(has_text="Two factors are named “resin”")).to_be_visible()
    console.type("Factor 2, name", "filler")
    expect(page.get_by_role("alert").filter(has_text="filler: the range runs from 60 down to 0")).to_be_visible()
    page.get_by_label("Factor 2, low").fill("0")
    console.type("Factor 2, high", "60")
    expect(page.get_by_text("16 runs: I-optimal")).to_be_visible()
    shown = page.locator(".sheet").inner_text()
    page.wait_for_url(lambda url: "high.2=60" in url and "ask=1" in url)
    page.reload()
    expect(page.locator(".sheet")).to_have_text(shown, use_inner_text=True)
    console.check_widths()

    filled = tmp_path / "paint.xlsx"
    runs = fill_in(console.download_file("Download Excel"), filled, "gloss", lambda run: 50.5 + run["resin"] / 3)
    assert [list(run) for run in runs] == [["run", "block", "resin", "filler", "cure", "gloss"]] * 16
    assert all(run["resin"] % 2.5 == 0 and run["resin"] + run["filler"] <= 80 for run in runs)
    assert {run["cure"] for run in runs} == {"hot", MARKUP} and {run["block"] for run in runs} == {1, 2}
    assert {run["gloss"] for run in runs} == {None}

    console.upload(filled)
    expect(page.get_by_text("From 3 inputs, predict gloss")).to_be_visible()
    expect(page.get_by_label("Block column")).to_have_value("block")
    expect(page.get_by_label("Step of resin")).to_have_value("2,5")
