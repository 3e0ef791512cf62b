import numpy as np
import pytest

import expert_datasets
from expert.errors import NotFoundError
from expert_datasets.coating import NOISE, RANGES, coating, simulate_coating


def matrix(table):
    return np.array([list(row.values()) for row in table.to_rows()])


def test_the_simulator_keeps_to_the_figures_on_its_card():
    hardness, inner, outer = coating([[20, 1.5, 9, minutes] for minutes in (50, 150, 250)]).T
    assert inner + outer == pytest.approx([30, 90, 150])
    assert hardness[:2] == pytest.approx([900, 1500], rel=0.01)
    assert 17 < hardness[2] * 0.009807 < 18
    assert 0.67 < inner[0] / (inner[0] + outer[0]) < 0.78
    weak, strong = coating([[11, 2, 8, 60], [44, 2, 8, 60]])[:, 1:].sum(axis=1)
    assert strong / weak == pytest.approx(1.7)
    plain, alkaline, silicated = coating([[20, 2, 8, 90], [20, 3, 8, 90], [20, 2, 12, 90]])
    assert alkaline[1] > plain[1]
    assert silicated[2] > plain[2]


def test_the_experiment_is_seeded_noisy_and_has_repeats():
    rows = matrix(expert_datasets.load("coating"))
    assert (rows == matrix(simulate_coating())).all()
    assert (rows != matrix(simulate_coating(1))).any()
    assert list(zip(rows[:, :4].min(axis=0), rows[:, :4].max(axis=0), strict=True)) == list(RANGES.values())
    assert (len(rows), len(np.unique(rows[:, :4], axis=0))) == (80, 75)
    assert (rows[:, 4:] / coating(rows[:, :4])).std() == pytest.approx(NOISE, rel=0.15)


def test_an_unknown_table_is_refused():
    with pytest.raises(NotFoundError, match="Did you mean 'coating'"):
        expert_datasets.load("coatings")
