"""Retraining keeps what the first training found out about the columns."""

import numpy as np
import pytest

import expert
from expert_training import Recipe, retrain, train
from tests.findings import codes


def runs(count, seed):
    rng = np.random.default_rng(seed)
    machine, dose, block = rng.integers(1, 4, count), rng.uniform(0, 4, count).round(2), rng.integers(1, 3, count)
    residue = (4.2 - dose + (machine == 2) + rng.normal(0, 0.1, count)).round(2)
    columns = {
        "Run": range(1, count + 1),
        "Block": block.tolist(),
        "machine": machine.tolist(),
        "dose": dose.tolist(),
        "residue": ["<0.6" if value < 0.6 else value for value in residue.tolist()],
        "verdict": np.where(residue + rng.normal(0, 0.5, count) < 2.5, "OK", "NG").tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def test_blocks_bounds_names_and_verdicts_survive_a_retraining():
    first, more = runs(24, 0), runs(60, 1)
    train(Recipe(name="wash", kind="surrogate", outputs=("residue", "verdict"), family="linear"), first)
    (result,) = retrain("wash", [more])
    assert result.outcome == "promoted"
    before, after = (expert.load("wash", version).card for version in (1, 2))
    assert [(each.name, each.levels) for each in after.inputs] == [("machine", ("1", "2", "3")), ("dose", None)]
    assert after.outputs[1].outcomes == before.outputs[1].outcomes == ("NG", "OK")
    assert after.blocks.names == ("1", "2")
    assert after.analyses[0].censored == sum(row["residue"] == "<0.6" for row in first + more) > 0
    assert after.provenance.rows == 84


def test_a_row_outside_a_formulas_domain_stays_out_of_the_gate():
    def rows(count, seed):
        rng = np.random.default_rng(seed)
        return [{"x": x, "y": 3 * np.log(x) + rng.normal(0, 0.05)} for x in rng.uniform(1, 9, count).tolist()]

    train(Recipe(name="law", kind="surrogate", outputs=("y",), formula="k * log(x)", family="linear"), rows(8, 0))
    (result,) = retrain("law", [[*rows(40, 1), {"x": -1, "y": 40}]])
    assert result.new_rows == 40
    assert [figure.challenger for figure in result.figures] == pytest.approx([0.05] * 3, abs=0.03)
    assert codes(result, "warning") == ["rows_left_out"]
    assert "log(x) has no value where x is -1" in result.warnings[0]
