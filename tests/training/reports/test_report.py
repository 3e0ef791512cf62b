import re
from html import escape
from xml.etree import ElementTree

import numpy as np
import pytest
from sklearn.metrics import r2_score

from expert.inference.summary import summarize
from expert.tables import Table, read_table
from expert_training.pipelines import fit
from expert_training.recipe import Recipe
from expert_training.reports.charts import Axis, Chart
from tests.cases import INSPECTION, PROCESS
from tests.findings import codes, fields

rng = np.random.default_rng(0)
A, B = rng.uniform(0, 10, (2, 30))


def train(table, **fields):
    table = Table({k: list(v) for k, v in table.items()}) if isinstance(table, dict) else read_table(table)
    return fit(Recipe(name="m", **{"kind": "surrogate", "family": "quadratic", **fields}), table)


def first_screen(trained):
    return trained.report_html.partition("<h2>")[0]


def drawings(html):
    return [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", html)]


def vertices(path):
    return np.array(re.findall(r"([-\d.]+),([-\d.]+)", path.get("d")), dtype=float)


def test_an_experiment_s_first_screen_has_the_least_squares_figures():
    trained = train(PROCESS / "box_behnken.csv", outputs=["hardness"])
    summary, screen = summarize(trained.bundle.card), first_screen(trained)
    measured, predicted = np.array(trained.bundle.card.analyses[0].held_out).T
    assert "predicts 'hardness' well, with a typical error of 0.24, and 'current_a' matters most" in summary.sentence
    assert summary.figures[0]["R²"] == f"{r2_score(measured, predicted):.3f}"
    assert escape(summary.sentence) in screen and "quadratic: R² 0.998, RMSE 0.24" in screen
    assert screen.index("<td>current_a^2") < screen.index("<td>ph^2") < screen.index("<td>bath_c * ph")
    assert "noise floor" not in screen

    dots = np.array([[dot.get("cx"), dot.get("cy")] for dot in drawings(screen)[0].iter("circle")], dtype=float)
    assert np.corrcoef(dots.T, [measured, predicted])[[0, 1], [2, 3]] == pytest.approx([1, -1], abs=1e-5)
    assert len(trained.report_html.encode()) < 200_000
    assert not re.search(r"<script|https?:|url\(", trained.report_html)


def test_the_sentence_covers_every_output_and_warnings_come_before_notes():
    name = '<i>温度 & $подача$ "1"'
    columns = {name: A, "b": B, "good": A + B, "noise": rng.normal(size=30), "flat": np.ones(30)}
    trained = train(columns, inputs=[name, "b"], outputs=["good", "noise", "flat"])
    summary, page = summarize(trained.bundle.card), trained.report_html
    assert "'good' well, and 'noise' hardly better than the mean does, or worse, and 'flat' as a" in summary.sentence
    assert [row["Matters most"] for row in summary.figures[1:]] == ["unknown"] * 2
    assert len(drawings(first_screen(trained))) == 3
    assert page.index("warnings below") < page.index("<h2>Warnings") < page.index("<h2>Notes")
    assert escape(name) in page and "<i>温度" not in page
    assert not any(re.search(r"\b(nan|inf)\b", ElementTree.tostring(each, "unicode")) for each in drawings(page))


def test_the_difference_between_blocks_does_not_count_as_explained():
    day = np.arange(30) % 2
    columns = {"a": A, "b": B, "day": day, "y": 100 * day + rng.normal(size=30)}
    assert "hardly better" in summarize(train(columns, outputs=["y"], block="day").bundle.card).sentence


def test_a_formula_s_verdict_and_constants_are_on_the_first_screen():
    trained = train({"a": A, "y": 3 * A + 7 + rng.normal(0, 1e-5, 30)}, outputs=["y"], formula="k * a + c")
    screen = first_screen(trained)
    assert trained.report_html.count(escape(trained.bundle.card.analyses[0].against_formula)) == 1
    assert "beat the formula" in screen
    assert re.findall(r'<td>([kc])</td><td class="number">(\d+)<', screen) == [("k", "3"), ("c", "7")]


def test_a_classifier_s_first_screen_counts_its_escapes():
    trained = train(INSPECTION / "lots.csv", kind="classifier", label="result", sound="pass", family="nearest-mean")
    card, screen = trained.bundle.card, first_screen(trained)
    # One lot of the five with defects looks sound.
    assert "accepted 34 of 170 defective rows" in screen and "The limit of 1 % on escapes was missed" in screen
    counts = re.findall(r">(\d+)</td>", screen.partition("Confusion matrix")[2].partition("</figure>")[0])
    assert list(map(int, counts)) == np.ravel(card.confusion).tolist()
    assert "Escapes against reviews" in screen


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0, 0.3], ["0.00", "0.05", "0.10", "0.15", "0.20", "0.25", "0.30"]),
        ([-10, 10, np.nan, np.inf], ["-10", "-5", "0", "5", "10"]),
        ([1e9, 1e9 + 2e3], ["1e+09", "1.0000005e+09", "1.000001e+09", "1.0000015e+09", "1.000002e+09"]),
        ([10, 10], ["9.0", "9.5", "10.0", "10.5", "11.0"]),
    ],
)
def test_ticks_are_round_and_distinct(values, texts):
    assert list(Axis.over("", values).ticks.values()) == texts


def test_a_bowl_s_contours_are_its_circles():
    x = np.linspace(-1, 1, 41)
    chart = Chart("", *[Axis.over("", x, margin=0)] * 2)
    chart.contours(x, x, np.add.outer(x**2, x**2))
    chart.line([-1, 1], [-1, 1])
    *paths, diagonal = drawings(chart.html())[0].findall("path[@fill]")
    start, end = vertices(diagonal)
    lowest = re.findall(r"</i>([-\d.]+) to ([\d.]+)<", chart.html())
    radii = np.hypot(*(2 * (vertices(paths[lowest.index(("0.5", "1.0"))]) - start) / (end - start) - 1).T)
    assert np.abs(radii[:, None] - [0.5**0.5, 1]).min(axis=1).max() < 0.005


@pytest.mark.parametrize("family", ["nearest-mean", "mlp"])
def test_only_a_network_classifier_is_told_of_the_rule_of_thumb_for_rows(family):
    columns = {"a": A[:12], "kind": np.where(np.arange(12) % 2, "x", "y").tolist()}
    card = train(columns, kind="classifier", label="kind", family=family).bundle.card
    assert ("few_rows_for_network" in codes(card, "warning")) == (family == "mlp")
    assert family != "mlp" or fields(card, "few_rows_for_network") == {"advised": 20}
