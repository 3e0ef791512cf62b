import numpy as np
import pytest

from expert.errors import BundleError, InputError
from expert.findings import sentences
from expert.tables import Table
from expert_models.graph import Graph
from expert_training.fitting.columns import choose_columns, left_out_findings, unit_of
from expert_training.fitting.cross_validation import fold_groups
from expert_training.fitting.parity import check_parity
from expert_training.recipe import Recipe
from tests.findings import codes, fields

RECIPE = Recipe(name="m", kind="surrogate", outputs=("y",))


def test_ids_and_remarks_are_not_inputs():
    table = Table(
        {
            "entry": list(range(1, 13)),
            "Sample ID": [7] * 12,
            "passes": list(range(1, 13)),
            "alloy": ["A", "B"] * 6,
            "remark": [f"run {n} was fine" for n in range(12)],
            "y": [1.0] * 12,
        }
    )
    recipe, findings = choose_columns(table, RECIPE, ["y"])
    assert recipe.inputs == ("passes", "alloy")
    assert codes(findings, "note") == ["inputs_chosen", *["column_left_out"] * 3]
    assert {each["fields"]["column"] for each in findings[1:4]} == {"entry", "Sample ID", "remark"}


def test_a_column_is_not_both_input_and_output():
    with pytest.raises(InputError, match="both an input"):
        choose_columns(Table({"x": [1], "y": [2]}), RECIPE.model_copy(update={"inputs": ("x,Y",)}), ["y"])


def test_repeats_and_named_groups_share_a_fold():
    settings = np.array([[5.0], [0.0], [5.0], [-0.0], [2.0], [3.0]])
    assert fold_groups(settings).tolist() == [0, 1, 0, 1, 2, 3]
    assert fold_groups(settings, [None, "a", None, None, "A ", "b"]).tolist() == [0, 1, 0, 1, 1, 2]


def test_parity_catches_a_graph_that_is_right_at_one_batch_size_only():
    x = np.random.default_rng(0).normal(size=(100, 2))
    graph = Graph("x", 2)
    check_parity(graph.serialize(y=graph.x - x.mean(axis=0)), x, {"y": x - x.mean(axis=0)})
    with pytest.raises(BundleError, match="batch size 1,"):
        check_parity(graph.serialize(y=graph.x - graph.x.reduce("Mean", 0)), x, {"y": x - x.mean(axis=0)})


def test_a_recipe_cannot_relabel_a_unit_that_the_table_gives():
    table = Table({"soak": ["1:30"], "y": [1]}, units={"soak": "h"})
    recipe = RECIPE.model_copy(update={"units": {"soak": "min", "y": "um"}})
    assert unit_of(table, "y", recipe) == "um"
    with pytest.raises(InputError, match="'soak' was read in h, but the recipe says min"):
        unit_of(table, "soak", recipe)


def test_rows_left_out_for_one_fault_share_a_warning():
    table = Table({"x": [0] * 50, "y": [0] * 50}, "a.csv")
    empty = {row: f"{table.where(row, 'x')}: the cell is empty" for row in (2, 4, 39)}
    typos = {row: f"{table.where(row, 'y')}: 'O{row}' is no number" for row in range(9, 16)}
    findings = left_out_findings(table, empty | typos)
    assert codes(findings, "warning") == [*["rows_left_out"] * 5, "more_rows_left_out"]
    assert findings[0]["fields"] == {"rows": [3, 5, 40], "count": 3, "column": "x", "output": None}
    assert sentences(findings[:2]) == [
        "Left out a.csv, rows 3, 5, 40, column 'x': the cell is empty",
        f"Left out {typos[9]}",
    ]
    assert fields(findings, "more_rows_left_out")["rows"] == [14, 15, 16]


def test_a_problem_of_a_whole_file_is_given_as_it_stands():
    (finding,) = left_out_findings(Table({"x": [0]}), {0: "b.s2p is empty"})
    assert (finding["message"], finding["fields"]["rows"]) == ("Left out b.s2p is empty", [])
