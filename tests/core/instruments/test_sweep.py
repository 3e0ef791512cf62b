import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.errors import InputError
from expert.instruments.analyser_files.touchstone import read_touchstone
from expert.instruments.sweep import TOLERANCE, Sweep
from tests.core.instruments.fakes import TILE, delayed

STEP_HZ = 50e6
GRID = 10e9 + STEP_HZ * np.arange(-5, 6)


def turning(degrees_a_step, frequencies_hz):
    return delayed(TILE, frequencies_hz, degrees_a_step / 360 / STEP_HZ)


@given(st.floats(-25, 145), st.floats(GRID[0], GRID[-1]))
def test_a_fast_turning_phase_does_no_harm(degrees, frequency):
    found = Sweep("a", GRID, turning(degrees, GRID)).at(frequency)
    assert found == pytest.approx(turning(degrees, [frequency])[0], abs=1e-6)


@pytest.mark.parametrize("degrees", [160, 180, 205, 270, 320])
def test_a_turn_that_could_be_either_way_is_too_sparse(degrees):
    sweep = Sweep("a", GRID, turning(degrees, GRID))
    with pytest.raises(InputError, match=r"too sparse.*Choose 10 GHz or 10\.05 GHz"):
        sweep.at(10.02e9)
    assert sweep.at(10e9) == pytest.approx(TILE)


def test_a_null_between_two_points_is_found():
    values = turning(40, GRID) * ((GRID - 10.02e9) / 1e9)[:, None, None]
    assert abs(Sweep("a", GRID, values).at(10.02e9)).max() < 1e-4


@given(st.floats(0, 145), st.floats(0, 145), st.floats(0, 1), st.floats(GRID[0], GRID[-1]))
def test_two_echoes_are_right_or_refused(first, second, share, frequency):
    def truth(frequencies):
        return share * turning(first, frequencies) + (1 - share) * turning(second, frequencies)

    try:
        found = Sweep("a", GRID, truth(GRID)).at(frequency)
    except InputError as error:
        assert "too sparse" in str(error)
    else:
        assert abs(found - truth([frequency])[0]).max() < 2 * TOLERANCE


def test_the_gap_between_two_segments_is_too_sparse():
    frequencies = np.concatenate([GRID, GRID + 4e9])
    with pytest.raises(InputError, match="too sparse"):
        Sweep("a", frequencies, turning(20, frequencies)).at(12e9)


def test_noise_alone_is_not_taken_for_a_sparse_sweep():
    noise = np.random.default_rng(0).normal(0, 0.001, (len(GRID), 2, 2, 2)) @ [1, 1j]
    sweep = Sweep("a", GRID, noise)
    assert max(abs(sweep.at(frequency + 2e7)).max() for frequency in GRID[:-1]) < TOLERANCE


@pytest.mark.parametrize("frequency", [9.749e9, 10.251e9])
def test_a_frequency_outside_the_sweep_is_refused(frequency):
    with pytest.raises(InputError, match=r"outside the sweep, which runs from 9\.75 GHz to 10\.25 GHz"):
        Sweep("a", GRID, turning(10, GRID)).at(frequency)


def test_points_left_out_of_a_measured_sweep_are_recovered(reference_data):
    whole = read_touchstone(reference_data / "waveguide-slabs" / "FR4_d1_82_d2_81_delta_2.S2P")
    thinned = Sweep("a", whole.frequencies_hz[::100], whole.matrices[::100])  # up to 90 degrees a step
    for point in range(150, 1500, 100):
        assert abs(thinned.at(whole.frequencies_hz[point]) - whole.matrices[point]).max() < TOLERANCE
