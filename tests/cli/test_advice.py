import csv
import io

import openpyxl
import pytest

from expert.advice.optimisation.solver import solve
from expert.inference.surrogate.model import Surrogate
from expert.tables import read_table
from expert_training.pipelines import fit
from expert_training.recipe import Recipe

AT = ("runout_um=80", "feed_m_s=0.27")
FASTEST = ("solve", "leather-formula", "--fix", "runout_um=80", "--maximize", "feed_m_s")


def rows_of(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


@pytest.mark.parametrize("targets", [["=..85"], ["<=85"], [" < 85"], ["=85"], ["=10..85"], [">=10", "<=85"]])
def test_each_way_to_write_a_target(expert, targets):
    flags = [part for target in targets for part in ("--target", f"step_height_um{target}")]
    assert round(expert(*FASTEST, *flags, "--format", "json").json["results"][0]["feed_m_s"], 4) == 0.2533


def test_the_table_has_a_column_for_each_setting(expert):
    lines = [line.split() for line in expert(*FASTEST, "--target", "step_height_um=..85").out.splitlines()]
    assert ["feed_m_s", "0.2533", "[0.01", "to", "0.25333]"] in lines
    assert ["chance_in_spec", "100%"] in lines


def test_an_impossible_target_is_an_answer(expert):
    outcome = expert(*FASTEST, "--target", "step_height_um>=900", "--format", "csv")
    assert "impossible" in outcome.err
    assert [row["feed_m_s"] for row in rows_of(outcome)] == ["0.5"]


def test_what_if_in_its_four_forms(expert):
    def ask(*flags):
        return rows_of(expert("what-if", "leather-formula", *AT, *flags, "--format", "csv"))

    assert float(ask("--change", "runout_um=74")[0]["after"]) == pytest.approx(91)
    assert float(ask()[0]["slope"]) == pytest.approx(0.5)
    assert [float(row["input_value"]) for row in ask("--slices") if row["input"] == "knives"] == list(range(4, 25))
    grid = ask("--contour", "runout_um", "feed_m_s")
    assert (len(grid), float(grid[-1]["step_height_um"])) == (31 * 31, pytest.approx(310.185, abs=1e-3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("what-if", "leather-formula", *AT, "--slices", "--change", "knives=8"), "Give one of them"),
        ((*FASTEST, "--target", "step_height_um"), "NAME=VALUE"),
        ((*FASTEST, "--target", "step_height_um<5", "--target", "step_height_um<6"), "twice"),
        (("suggest", "leather-formula"), "targets is empty"),
        (("plan", "x=9..5"), "smaller end first"),
    ],
)
def test_bad_input_exits_with_2(expert, arguments, words):
    outcome = expert(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_filled_in_plan_trains_and_is_never_overwritten(expert, tmp_path):
    path = tmp_path / "plan.xlsx"
    command = ("plan", "heat=100..200", "alloy=cast,wrought", "time=5..9", "--outputs", "wear", "--out", path)
    assert expert(*command).code == 0
    book = openpyxl.load_workbook(path)
    for _, heat, alloy, time, wear in book.active.iter_rows(min_row=2):
        wear.value = heat.value * time.value / 100 + 3 * (alloy.value == "cast")
    book.save(path)
    assert expert(*command).code == 2

    recipe = Recipe(name="wear", kind="surrogate", outputs=["wear"], family="quadratic").as_draft()
    model = Surrogate.from_bundle(fit(recipe, read_table(path)).bundle, "wear", 1)
    best = solve(model, {"wear": "..12"}, {"time": 8}, maximize="heat")["results"][0]
    assert [variable.name for variable in model.card.inputs] == ["heat", "alloy", "time"]
    assert (best["alloy"], best["heat"]) == ("wrought", pytest.approx(150, abs=0.5))


def test_constraints_steps_and_a_compromise(expert):
    best = rows_of(expert(*FASTEST, "--target", "step_height_um=..85", "--step", "feed_m_s=0.02", "--format", "csv"))
    assert best[0]["feed_m_s"] == "0.24"
    best = rows_of(expert(*FASTEST, "--where", "runout_um + 100*feed_m_s <= 93", "--format", "csv"))
    assert best[0]["feed_m_s"] == "0.13"
    weighed = ("--ramp", "feed_m_s=0..0.5", "--ramp", "speed_rpm=1000..1200..2000", "--importance", "speed_rpm=2")
    (best,) = rows_of(expert(*FASTEST, *weighed, "--fix", "speed_rpm=1600", "--format", "csv"))
    assert float(best["desirability"]) == pytest.approx(0.5 ** (2 / 3))
    refused = expert(*FASTEST, "--where", "feed_m_s <= 0.1", "--where", "feed_m_s >= 0.2")
    assert refused.code and "'feed_m_s <= 0.1' and 'feed_m_s >= 0.2' contradict each other" in refused.err


def test_a_plan_says_its_aliases_and_is_added_to_in_one_sheet(expert, tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    factors = ("a=0..1", "b=0..1", "c=0..1")
    said = expert("plan", *factors, "--design", "fractional-factorial", "--runs", 4, "--out", first).err
    assert "resolution III" in said
    assert "Aliased: c = a * b" in said
    assert expert("plan", "--add-to", first, "--runs", 4, "--out", second).code == 0
    rows = read_table(second).to_rows()
    assert rows[:4] == read_table(first).to_rows()
    assert len({(row["a"], row["b"], row["c"]) for row in rows}) == len(rows) == 8
