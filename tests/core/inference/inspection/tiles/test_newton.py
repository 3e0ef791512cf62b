import numpy as np
import pytest

from expert.inference.inspection.tiles import newton
from expert.inference.inspection.tiles.newton import solve_pairs
from expert_models.inspection.sizing import fit_polynomials


def responses(size, place):
    return np.column_stack(
        [size + place, size**3 + size, size * place + 2 * size, np.sin(place) - size, place**3 + place]
    )


@pytest.fixture(scope="module")
def polynomials():
    size, place = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 8), np.linspace(-0.5, 0.5, 8)))
    return fit_polynomials(responses(size, place), np.column_stack([size, place]))


def test_it_finds_the_middle_of_the_bar_that_holds_the_root(polynomials):
    size, place = np.tile([0.31, 0.78], 10), np.tile([-0.21, 0.44], 10)
    np.testing.assert_allclose(
        solve_pairs(polynomials, responses(size, place)), [[0.325, -0.225, 1], [0.775, 0.425, 1]] * 10
    )


def test_a_wild_parameter_costs_its_pairs_and_not_the_answer(polynomials):
    measured = responses(np.array([0.31]), np.array([-0.21])) + np.array([50, 0, 0, 0, 0])
    np.testing.assert_allclose(solve_pairs(polynomials, measured), [[0.325, -0.225, 6 / 10]])


def test_no_root_gives_no_size(polynomials):
    np.testing.assert_array_equal(solve_pairs(polynomials, np.full((1, 5), 1e6)), [[np.nan, np.nan, 0]])


def test_ruling_out_pairs_loses_no_root(monkeypatch):
    rng = np.random.default_rng(0)
    wavy = fit_polynomials(rng.normal(size=(12, 6)), rng.uniform(size=(12, 2))).model_copy(
        update={"degree": 3, "coefficients": rng.normal(size=(6, 10)).tolist()}
    )
    measured = rng.normal(0, 1.5, (100, 6))
    found = solve_pairs(wavy, measured)
    assert 0.2 < found[:, 2].mean() < 0.8
    monkeypatch.setattr(newton, "_may_cross", lambda *_: np.ones((len(measured), 6, 6), dtype=bool))
    monkeypatch.setattr(newton, "_BATCH_TILES", len(measured))
    np.testing.assert_array_equal(found, solve_pairs(wavy, measured))
