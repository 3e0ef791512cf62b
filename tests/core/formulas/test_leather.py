import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import expert_datasets
from expert.errors import InputError
from expert.formulas.leather import Machine, step_height_um
from expert.store.catalog import load

MISPRINTS = {(175, 0.25): 98.78, (175, 0.30): 127.81, (200, 0.25): 99.18}


def shipped():
    return np.array([list(row.values()) for row in expert_datasets.load("leather").to_rows()])


def brute_force_um(runout_um, feed_m_s, machine, points=6001):
    """The highest of `points` samples of the surface over a revolution, and how much a peak between two may add."""
    advance, radius = 60e6 * feed_m_s / machine.speed_rpm, 500 * machine.shaft_diameter_mm
    share = np.arange(-machine.knives, 2 * machine.knives + 1)[:, None] / machine.knives
    x = np.linspace(0, advance, points)
    surface = (runout_um * (1 - np.cos(2 * np.pi * share)) + (x - share * advance) ** 2 / (2 * radius)).min(axis=0)
    return surface.max(), np.abs(np.diff(surface)).max()


def test_it_gives_the_45_sound_printed_cells():
    sound = np.array([row for row in shipped() if (row[0], row[1]) not in MISPRINTS])
    errors = step_height_um(sound[:, 0], sound[:, 1]) - sound[:, 2]
    off_centre = (sound[:, 0] == 25) & (sound[:, 1] == 0.30)  # the table gives the middle, which is not the peak there
    assert len(sound) == 45
    assert np.abs(errors[~off_centre]).max() < 0.02
    assert errors[off_centre] == pytest.approx([0.04], abs=0.005)


def test_the_corrected_cells_are_the_formulas():
    for runout, feed, step in shipped():
        if (runout, feed) in MISPRINTS:
            assert step_height_um(runout, feed) == pytest.approx(step, abs=0.005)


def test_the_shipped_table_is_the_printed_one_but_for_three_cells(reference_data):
    printed = np.loadtxt(reference_data / "leather" / "step_height_as_printed.csv", delimiter=",", skiprows=1)
    differing = printed[(printed != shipped()).any(axis=1)]
    assert {(runout, feed): step for runout, feed, step in differing} == MISPRINTS


@given(
    st.floats(0, 1).map(lambda share: 400 * share**3),
    st.floats(0, 0.8),
    st.builds(Machine, shaft_diameter_mm=st.floats(80, 500), knives=st.integers(1, 31), speed_rpm=st.floats(500, 3000)),
)
def test_it_is_the_highest_point_of_the_envelope_on_any_machine(runout, feed, machine):
    sampled, allowance = brute_force_um(runout, feed, machine)
    assert sampled - 1e-9 <= step_height_um(runout, feed, machine) <= sampled + allowance + 1e-9


def test_the_limits_in_closed_form():
    advance, radius = 0.2 / 25 * 1e6, 120e3
    expected = [(advance / 12) ** 2 / (8 * radius), advance**2 / (8 * radius)]
    assert step_height_um([0, 5000], 0.2) == pytest.approx(expected)
    assert step_height_um(np.zeros((2, 1)), np.zeros(3)).tolist() == [[0, 0, 0]] * 2


def test_impossible_values_are_refused():
    with pytest.raises(InputError, match="runout_um is -1"):
        step_height_um([5, -1], 0.2)
    with pytest.raises(ValidationError, match="knives"):
        Machine(knives=2.5)


def test_the_formula_answers_for_each_rows_own_machine():
    machines = [Machine(), Machine(knives=7, speed_rpm=1200), Machine(shaft_diameter_mm=300)]
    answer = load("leather-formula").predict([{"runout_um": 80, "feed_m_s": 0.27, **dict(each)} for each in machines])
    assert answer["version"] == 0
    assert [row["step_height_um"] for row in answer["results"]] == [step_height_um(80, 0.27, each) for each in machines]


@pytest.mark.parametrize(("name", "value"), [("runout_um", -1), ("knives", 2.5), ("knives", 1e6), ("speed_rpm", 0)])
def test_an_impossible_row_gets_an_error_in_its_place(name, value):
    good = {"runout_um": 80, "feed_m_s": 0.27, **dict(Machine())}
    bad, answered = load("leather-formula").predict([good | {name: value}, good])["results"]
    assert name in bad["error"]
    assert "impossible" in bad["error"]
    assert answered["step_height_um"] == pytest.approx(94)
    with pytest.raises(InputError, match=name):
        load("leather-formula").predict(good | {name: value})
