from itertools import zip_longest

import pytest

from expert.tables import ReadOptions, read_bytes
from tests.core.tables.ways import text, xlsx
from tests.findings import codes, fields

NAMES = ["current", "bath", "hardness"]
RUNS = [[20 + 10 * (run % 3), 40 + 5 * (run // 3), 46.5 + run] for run in range(9)]
DATA = [NAMES, *RUNS]
COLUMNS = {name: [run[column] for run in RUNS] for column, name in enumerate(NAMES)}

ANOVA = [["Source", "DF", "SS", "MS", "F"], ["Model", 2, 50.5, 25.25, 12.1], ["Error", 6, 12.5, 2.1], ["Total", 8, 63]]
REGRESSION = [
    ["SUMMARY OUTPUT"],
    [],
    ["Regression Statistics"],
    ["Multiple R", 0.99],
    ["R Square", 0.98],
    [],
    ["ANOVA"],
    *ANOVA,
    [],
    ["", "Coefficients", "Standard Error", "t Stat"],
    ["Intercept", 20.1, 0.4, 50.2],
    ["current", 0.1, 0.01, 10],
    [],
    ["Observation", "Predicted", "Residuals"],
    *([run, 46.4 + run, 0.1] for run in range(9)),
]
MEANS = [["Stufe", "Mittel"], ["tief", 49.5], ["hoch", 51.5]]
STATISTICS = [["Mean", 50.5], ["SD", 2.7], ["Max", 54.5]]


def beside(left, right, gap=1):
    width = max(map(len, left)) + gap
    return [[*one, *[""] * (width - len(one)), *other] for one, other in zip_longest(left, right, fillvalue=[])]


def padded(grid):
    return text([[*row, *[""] * (max(map(len, grid)) - len(row))] for row in grid])


@pytest.mark.parametrize("save", [text, padded, lambda grid: xlsx({"a": grid})])
@pytest.mark.parametrize(
    "grid",
    [
        *(beside(DATA, [*[[]] * down, *each]) for each in (ANOVA, REGRESSION, MEANS, STATISTICS) for down in (0, 2)),
        beside([[], [], *DATA], REGRESSION),
        beside(DATA, [[], *STATISTICS], gap=0),
        beside(ANOVA, DATA),
        *([*DATA, [], *each] for each in (ANOVA, REGRESSION, MEANS)),
        [*DATA, *ANOVA],
        [*beside(DATA, STATISTICS), [], *ANOVA],
    ],
)
def test_an_analysis_is_left_out(save, grid):
    table = read_bytes(save(grid), "t")
    assert table.to_columns() == COLUMNS
    assert "columns_skipped" in codes(table) or fields(table, "summary_skipped")["reason"] == "analysis"


def test_the_notes_say_where_the_analyses_were():
    table = read_bytes(padded([*beside(DATA, STATISTICS), [], *ANOVA]), "t")
    assert fields(table, "columns_skipped") == {"sheet": None, "first": 5, "last": 6}
    assert fields(table, "summary_skipped") == {
        "sheet": None,
        "reason": "analysis",
        "first": 12,
        "last": 15,
        "count": 4,
    }


@pytest.mark.parametrize(
    "right",
    [
        [["Ra", "Rz"], *([run / 8, run] for run in range(9))],
        [["Ra", "Rz"], [0.5, 3], [0.25, 2]],
        [["Mean", "SD"], [0.5, 3], [0.25, 2]],
        [["remark"], [], ["redone"], [], ["error"], ["best"]],
        [["grade", "Ra"], ["good", 0.5], ["bad", 0.75], ["good", 0.25]],
        [["defect", "size"], [], ["chip", 0.5], [], [], ["crack", 0.75]],
        [["SS", "MS"], *([run / 8, run] for run in range(9))],
    ],
)
def test_results_past_an_empty_column_are_data(right):
    table = read_bytes(padded(beside(DATA, right)), "t")
    assert (table.names, len(table), codes(table)) == ((*NAMES, *right[0]), 9, [])


@pytest.mark.parametrize("between", [[[], NAMES], [[], ["Second day", "new bath"]], [[]]])
def test_data_that_goes_on_after_a_gap_is_kept(between):
    table = read_bytes(padded([*DATA[:7], *between, *DATA[7:]]), "t")
    assert table.numbers("hardness")[0][-3:].tolist() == COLUMNS["hardness"][-3:]


def test_the_last_row_overrides_the_search():
    assert len(read_bytes(padded([*DATA, *ANOVA]), "t", ReadOptions(last_row=14))) == 13
