import re

from playwright.sync_api import expect

from expert.jobs import JobFolder, Retraining
from expert.tables import read_bytes
from expert_training.pipelines import fit
from expert_training.recipe import make_recipe
from tests.cases import INSPECTION, PROCESS
from tests.console.odd_models import MARKUP


def untidy_table():
    """A title, semicolons, decimal commas, an id and a typo. The thickness is 3 x the current, and a little noise."""
    lines = [f"{run};{1 + run * 7 % 24 / 4};{3 + run * 7 % 24 * 0.75 + run % 3 / 100:.2f}" for run in range(1, 25)]
    return f"Опыты в марте\n\nRun;Ток, А;{MARKUP}\n" + "\n".join([*lines, "25;2.5;x7"]).replace(".", ",")


def choose_family(page, family):
    page.get_by_text("More options").click()
    page.get_by_label("Model family").select_option(family)


def test_from_a_raw_file_to_a_what_if(start, tmp_path):
    path = tmp_path / "Ванна 3.csv"
    path.write_text(untidy_table(), encoding="cp1251")
    console = start()
    page = console.open("models")
    page.get_by_role("link", name="Train a model").click()
    console.upload(path)

    reading = page.get_by_role("region", name="How the file was read")
    expect(reading).to_contain_text("separated by semicolon · decimal comma · header in row 3")
    expect(reading).to_contain_text("'x7'")
    expect(page.get_by_label("Run is an input")).not_to_be_checked()
    expect(page.get_by_label("Ток, А is an input")).to_be_checked()
    expect(page.get_by_label(f"{MARKUP} is an output")).to_be_checked()
    console.check_widths()
    console.check()

    choose_family(page, "linear")
    console.button("Train").click()
    page.wait_for_url(re.compile("job=1"))
    page.reload()
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_label("Model", exact=True)).to_have_value("ванна-3", timeout=300_000)
    slider = page.get_by_role("slider")
    slider.click(position={"x": slider.bounding_box()["width"] - 2, "y": 10})
    expect(page.get_by_label(f"Predicted {MARKUP}")).to_have_text(re.compile(r"^20\.2"))
    expect(page.locator(".change")).to_contain_text("elasticity +1.00")


def test_a_refused_file_or_choice_can_be_mended(start):
    console = start()
    console.expect_refusal("422")
    page = console.open("train")
    console.drop({"runs.csv": "load;wear;grade\n1,234;5;A\n2,468;7;B\n3,702;8;A\n4,936;9;B\n"})
    expect(page.get_by_role("alert").filter(has_text="decimal")).to_be_visible()
    page.get_by_label("Decimal").select_option("comma")
    console.button("Read again").click()
    expect(page.get_by_role("cell", name="1.234 to 4.936")).to_be_visible()
    expect(page.get_by_label("Task")).to_have_value("classifier")

    page.get_by_label("wear is an output").check()
    console.button("Train").click()
    expect(page.get_by_text("“grade” is text")).to_be_visible()
    assert console.server.client.get("/v1/jobs").json()["results"] == []


def test_a_classifier_loses_its_leak_and_takes_several_sound_classes(start):
    console = start()
    page = console.open("train")
    header, *lines = (INSPECTION / "leak.csv").read_text().splitlines()
    lines = [line.replace("pass", "second") if row % 2 else line for row, line in enumerate(lines)]
    console.drop({"parts.csv": "\n".join([header, *lines])})
    expect(page.get_by_role("row").filter(has_text="restates 'result'")).to_contain_text("reason")
    expect(page.get_by_label("reason is an input")).not_to_be_checked()
    page.get_by_role("group", name="Sound classes").get_by_label("second").check()
    console.check_widths()

    # Training from these fields is tested without a browser, so the job is not started.
    page.route("**/v1/jobs", lambda route: None)
    page.evaluate("() => { const send = fetch; window.fetch = (to, how) => send(to, (window.sent = how)); }")
    with page.expect_request("**/v1/jobs"):
        console.button("Train").click()
    sent = page.evaluate("['inputs', 'label', 'sound'].map((name) => sent.body.getAll(name))")
    assert sent == [["pressure", "melt"], ["result"], ["second", "pass"]]


def test_an_exports_roles_are_shown_and_can_be_changed(start, home):
    # A job that never starts keeps ours waiting, and its task is fitted here, where the libraries are already loaded.
    JobFolder.create(home / "jobs" / "1", 1, Retraining(name="other"), {}, None)
    console = start()
    page = console.open("train")
    runs = (PROCESS / "whole_numbers.csv").read_text().splitlines()
    rows = [f"{run},{run % 2 + 1},{line}" for run, line in enumerate(runs[1:], start=1)]
    console.drop({"runs.csv": "\n".join([f"StdOrder,Blocks,{runs[0]}", *rows])})
    expect(page.get_by_role("row").filter(has_text="StdOrder").first).to_contain_text("bookkeeping")
    expect(page.get_by_label("finish is an output")).to_be_checked()
    expect(page.get_by_label("machine is read as")).to_have_value("names")
    expect(page.get_by_label("Block column")).to_have_value("Blocks")
    console.check_widths()

    page.get_by_label("passes is read as").select_option("names")
    page.get_by_label("Block column").select_option("")
    page.get_by_text("Use a formula that you know").click()
    page.get_by_label("Formula for finish").fill("base + k * min(speed, top)")
    page.get_by_label("Known constants").fill("top = 9000, base = 1.5")
    choose_family(page, "linear")
    expect(page.get_by_label("Step of")).to_have_count(1)
    page.get_by_label("Step of speed").fill("2,5")
    console.check_widths()
    console.button("Train").click()
    expect(page.get_by_text("Waiting for its turn")).to_be_visible()
    task, files = JobFolder(home / "jobs" / "2").task()
    console.button("Cancel").click()
    expect(page.get_by_text("Training was cancelled.")).to_be_visible()

    [(filename, content)] = files["file"]
    recipe = make_recipe(task.model_dump(exclude={"action"}, exclude_none=True), "The request")
    card = fit(recipe.as_draft(), read_bytes(content, filename)).bundle.card
    assert [(each.name, bool(each.levels)) for each in card.inputs] == [
        ("machine", True),
        ("passes", True),
        ("speed", False),
    ]
    assert (card.blocks, card.inputs[2].step) == (None, 2.5)
    given = {row["name"]: row["value"] for row in card.constant_rows() if row["given"]}
    assert (card.baseline, given) == ("formula", {"base": 1.5, "top": 9000})
