from itertools import product
from typing import get_args

import numpy as np
from playwright.sync_api import expect

from expert import load
from expert.findings import note
from expert.jobs import JobFolder, Retraining
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_training import Recipe, Retrained, train
from expert_training.retraining.outcome import DoubtfulLabel, Figure, Outcome, Ratio
from tests.console.odd_models import MARKUP
from tests.console.test_plan import fill_in


def add_retraining(home, number, **fields):
    """A finished job, as the job's process leaves it."""
    result = Retrained(**{"model": "tiles", "reason": "", "version": 1, "champion": 1, **fields})
    folder = JobFolder.create(home / "jobs" / str(number), number, Retraining(name="tiles"), {}, None)
    folder.finish("succeeded", result={"results": [result.model_dump(mode="json")]})


def test_from_next_runs_to_the_gates_decision(start, tmp_path):
    random = np.random.default_rng(0)

    def measure(run):
        return round(60 - (run["heat"] - 3) ** 2 - (run["time"] - 2) ** 2 + random.normal(0, 0.1), 2)

    made = [{"block": block, "heat": a, "time": b} for block, a, b in product((1, 2), (0, 2.5, 5), (0, 2.5, 5))]
    table = Table.from_rows([run | {"gloss": measure(run)} for run in made], "runs")
    train(Recipe(name="paint", kind="surrogate", outputs=("gloss",), block="block", family="quadratic"), table)
    console = start()
    page = console.open("runs?model=paint&aim.gloss=maximize&ask=suggest")
    runs = fill_in(console.download_file("Download Excel"), tmp_path / "more.xlsx", "gloss", measure)
    assert [(run["block"], run["gloss"]) for run in runs] == [(3, None)] * 5

    console.upload(tmp_path / "more.xlsx")
    expect(page.get_by_role("form", name="New rows")).to_contain_text("more.xlsx")
    console.button("Retrain").press("Enter")
    expect(page.get_by_role("progressbar")).to_be_visible()
    assert console.findings() == {}
    decision = page.get_by_role("region", name="Decision")
    expect(page.get_by_role("progressbar")).to_be_hidden(timeout=300_000)
    [result] = console.server.client.get("/v1/jobs/1").json()["result"]["results"]
    live = load("paint").version
    expect(decision).to_contain_text("Version 2 went live" if live == 2 else "Version 1 stayed live")
    expect(page.locator(".outcome")).to_be_focused()
    expect(page.get_by_role("link", name=f"version {live}", exact=True)).to_be_visible()
    card = ModelStore().bundle("paint", 2).card
    assert (card.provenance.rows, card.blocks.names) == (23, ("1", "2", "3"))

    expect(decision).to_contain_text(result["reason"])
    errors = [f"{result['figures'][0][side]:#.3g}" for side in ("champion", "challenger")]
    expect(decision.get_by_role("cell")).to_have_text(["RMS error in gloss", *errors])
    console.check_widths()


def test_each_refusal_is_put_in_words(stocked_home, start):
    figures = [
        Figure(rows="all", count=90, target="defect", metric=metric, champion=champion, challenger=challenger)
        for metric, champion, challenger in [("accuracy", 0.9, 0.95), ("escapes", 1, 4), ("false_rejects", 2, 2)]
    ]
    ratios = [Ratio(rows="all", groups=90, value=0.8, low=0.7, high=40)]
    label = DoubtfulLabel(
        place="a.csv, row 5", name="T7", inspection_id=None, label="chip", predicted="sound", confidence=0.9
    )
    doubted = {"doubtful_labels": [label]}
    add_retraining(stocked_home, 1, outcome="more_escapes", reason=MARKUP, figures=figures, ratios=ratios, **doubted)
    found = [
        note("rows_disagree", "12 rows are set aside.", remedy="Give --process-changed."),
        note("unfit", "It is far off.", remedy="Give --process-changed.") | {"severity": "error"},
    ]
    far_off = {"new_rows": 12, "set_aside_rows": 12, "unfit": "It is far off.", "findings": found}
    add_retraining(stocked_home, 2, outcome="disagreement", **far_off)
    add_retraining(stocked_home, 3, outcome="promoted", dry_run=True)
    for number, outcome in enumerate(get_args(Outcome), start=4):
        add_retraining(stocked_home, number, outcome=outcome, promoted=outcome == "promoted")
    console = start()
    page = console.open("retrain?model=tiles&job=1")
    decision = page.get_by_role("region", name="Decision")
    for text in (
        "Version 1 stayed live",
        "would accept more defects",
        MARKUP,
        "20 % less",
        "Sound items rejected",
        "T7, a.csv, row 5",
    ):
        expect(decision).to_contain_text(text)
    expect(decision.locator("td strong")).to_have_text(["95.0 %", "1"])
    console.check_widths()
    assert console.findings() == {}

    history = page.get_by_role("region", name="Retrainings")
    assert len(set(history.locator(".badge").all_inner_texts())) == len(get_args(Outcome)) + 2  # a dry run, and unfit
    history.get_by_role("row").filter(has_text="Dry run").get_by_role("link").click()
    expect(decision).to_contain_text("A new version would go live")
    console.open("retrain?model=tiles&job=2")
    expect(decision.get_by_role("alert")).to_contain_text("It is far off. If those results are wrong")
    expect(decision).to_contain_text("12 new rows, 12 set aside.")
    expect(decision).to_contain_text("“The process has changed” ticked")
    expect(decision).not_to_contain_text("--process-changed")
    console.open("retrain?model=tiles&job=4")
    expect(decision).to_contain_text("Version 1 went live")
