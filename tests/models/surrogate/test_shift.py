import numpy as np
import pytest

from expert_models.surrogate.shift import find_shift

MARKED = np.arange(60) >= 35
NO_FORMULA = np.zeros(60)


def test_on_a_plane_it_is_the_analysis_of_covariance():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (60, 2))
    y = x @ [3, -2] + 0.4 * MARKED + rng.normal(0, 0.1, 60)
    expected = np.linalg.lstsq(np.column_stack([MARKED, np.ones(60), x]), y)[0][0]
    shift = find_shift(x, y, MARKED, NO_FORMULA)
    assert shift.size == pytest.approx(expected, rel=0.05)
    assert shift.scatter == pytest.approx(0.1, rel=0.4)
    assert shift.p_value < 1e-9


def test_a_gain_is_found_where_the_mean_has_not_moved():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (60, 1))
    y = np.sin(3 * x[:, 0]) * (1 + 0.2 * MARKED) + rng.normal(0, 0.05, 60)
    assert find_shift(x, y, MARKED, NO_FORMULA).p_value < 1e-6


def test_it_holds_its_level_on_a_curve_with_uneven_noise_and_uneven_settings():
    rng = np.random.default_rng(2)
    p_values = []
    for _ in range(100):
        x = rng.uniform(0, 1, (60, 2)) + 0.4 * MARKED[:, None]
        y = np.exp(x[:, 0] + x[:, 1] ** 2) * rng.normal(1, 0.03, 60)
        p_values.append(find_shift(x, y, MARKED, NO_FORMULA).p_value)
    assert 2 <= np.sum(np.array(p_values) < 0.05) <= 16  # two tests at 5 % give 5 to 10
