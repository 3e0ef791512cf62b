import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.inference.inspection.card import Reference
from expert.inference.inspection.tiles.features import FEATURES, TileFeatures
from expert.inference.inspection.tiles.parameters import PARAMETERS, tile_parameters


def test_the_parameters_of_a_tile_whose_phase_wraps():
    s = np.ones((1, 4, 4), complex)
    s[0, :, 1] = np.array([0.3, 0.5, 0.2, 0.9]) * np.exp(1j * np.radians([178, -176, 174, -170]))
    values = tile_parameters(s, np.exp(1j * np.radians([0, 179, 0, 0])))[0]
    found = {parameter.name: value for parameter, value in zip(PARAMETERS, values, strict=True)}
    # Unwrapped, the phases are 178, 184, 174 and 190.
    assert [found[f"s12_phase_{name}"] for name in ("mean", "quarter", "half")] == pytest.approx([2.5, 11, 5])
    assert [found[f"s12_modulus_{name}"] for name in ("mean", "quarter", "half")] == pytest.approx([0.475, 0.45, 0.25])
    assert found["s21_modulus_mean"] == 1 and found["s21_phase_half"] == 0


def any_rig(seed):
    random = np.random.default_rng(seed)
    modes = random.normal(size=(3, 8, 8)).tolist()
    reference = Reference(
        phase_deg=random.uniform(-180, 180, 4).tolist(), mean=random.normal(size=8).tolist(), modes=modes
    )
    return TileFeatures(reference), random.normal(size=(5, 4, 8)).view(complex)


@given(seed=st.integers(0, 10**6), quarters=st.integers(1, 3))
def test_no_feature_changes_with_the_starting_position(seed, quarters):
    features, s = any_rig(seed)
    np.testing.assert_allclose(features(np.roll(s, quarters, axis=1)), features(s), atol=1e-9)


def test_a_mirror_changes_only_the_sign_of_the_imaginary_invariants():
    features, s = any_rig(0)
    signs = np.array([-1 if name.endswith("_im") else 1 for name in FEATURES])
    np.testing.assert_allclose(features(s[:, ::-1].copy()), signs * features(s), atol=1e-9)
    assert np.abs(features(s)[:, signs < 0]).min() > 1e-4
