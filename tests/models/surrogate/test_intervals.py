import numpy as np
import pytest

from expert_models.surrogate.intervals import HalfWidth


def draw(rng, count, scale):
    values, distances = rng.uniform(1, 10, count), rng.uniform(0, 1, count)
    return scale(values, distances) * rng.standard_t(5, count), values, distances


@pytest.mark.parametrize("count", [6, 15, 200])
def test_nine_new_rows_in_ten_are_covered(count):
    rng, covered = np.random.default_rng(0), []
    for _ in range(60):
        half_width = HalfWidth.fit(*draw(rng, count, lambda values, distances: 1), count)
        errors, values, distances = draw(rng, 200, lambda values, distances: 1)
        covered.append(np.abs(errors) <= half_width(values, distances))
    assert 0.86 < np.mean(covered) < 0.94


def test_the_width_follows_noise_that_grows_with_the_level_and_the_distance():
    rng = np.random.default_rng(1)
    half_width = HalfWidth.fit(*draw(rng, 2000, lambda values, distances: values * (0.5 + distances)), 2000)
    errors, values, distances = draw(rng, 20_000, lambda values, distances: values * (0.5 + distances))
    covered = np.abs(errors) <= half_width(values, distances)
    for part in (values < 4, values > 7, distances < 0.3, distances > 0.7):
        assert covered[part].mean() == pytest.approx(0.9, abs=0.04)
