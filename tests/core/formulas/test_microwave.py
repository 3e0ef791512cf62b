import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.errors import LimitError
from expert.formulas.microwave import LIGHT_SPEED_M_S, half_space_index, material_quantities, polarisation_ellipse
from expert.formulas.microwave_slab import LOSS_TANGENTS, Line, slab_reflection, slab_roots

THREE_CM = Line(LIGHT_SPEED_M_S / 0.03)
LINES = st.sampled_from([Line(10e9), Line(10e9, 0.02286), Line(7e9, 0.02286)])


def polar(modulus, degrees):
    return np.array(modulus * np.exp(1j * np.deg2rad(degrees)))


def test_half_space_check_values():
    found = material_quantities(half_space_index(polar(0.420641, 178.5994)) ** 2, 10e9)
    expected = {
        "permittivity": 6,
        "loss_factor": 0.3,
        "loss_tangent": 0.05,
        "conductivity_s_m": 0.16690,
        "refractive_index": 2.45025,
        "absorption_index": 0.024984,
    }
    assert found == pytest.approx(expected, rel=5e-5)


def test_a_slab_misleads_the_half_space_formula_and_not_the_inversion():
    reflection = polar(0.091002, 143.771)
    assert (half_space_index(reflection) ** 2).real == pytest.approx(1.31, abs=0.005)
    roots = THREE_CM.permittivity(slab_roots(reflection, THREE_CM, 0.006, (2, 20)))
    assert roots == pytest.approx([6 - 0.3j], abs=1e-4)


@pytest.mark.parametrize("width_m", [np.inf, 0.02286])
def test_the_slab_agrees_with_scikit_rf(width_m):
    import skrf
    from skrf.media import Freespace, RectangularWaveguide

    band, permittivity, line = skrf.Frequency(10, 10, 1, "GHz"), 4.4 - 0.1j, Line(10e9, width_m)
    if np.isinf(width_m):
        air, filled = Freespace(band), Freespace(band, ep_r=permittivity)
    else:
        air, filled = (RectangularWaveguide(band, a=width_m, ep_r=eps, rho=None) for eps in (1, permittivity))
    slab = filled.line(3, "mm")
    slab.renormalize(air.z0, s_def="traveling")
    ours = slab_reflection(line.index(np.array(permittivity)), line.wavenumber * 0.003)
    assert ours == pytest.approx(slab.s[0, 0, 0], abs=1e-6)


@given(LINES, st.floats(1.01, 19.9), st.floats(0, 0.99), st.floats(0.0002, 0.05))
def test_the_true_material_is_among_the_roots(line, permittivity, loss_tangent, thickness_m):
    index = line.index(np.array(permittivity * complex(1, -loss_tangent)))
    roots = slab_roots(slab_reflection(index, line.wavenumber * thickness_m), line, thickness_m, (1, 20))
    assert np.nanmin(abs(roots - index)) < 1e-5


@given(LINES, st.floats(0.02, 0.9), st.floats(-180, 180), st.floats(0.001, 0.03))
def test_there_are_as_many_roots_as_the_argument_principle_counts(line, modulus, degrees, thickness_m):
    reflection = polar(modulus, degrees)
    low, high = (complex(1, -tangent) for tangent in LOSS_TANGENTS)
    corners = [1.1 * high, 20 * high, 20 * low, 1.1 * low]
    index = line.index(np.concatenate(np.linspace(corners, np.roll(corners, -1), 20_000, axis=1)))
    angle = line.wavenumber * thickness_m * index
    sine = 1j * np.sin(angle) / index
    mismatch = reflection * (2 * np.cos(angle) + (1 + index**2) * sine) - (1 - index**2) * sine
    windings = np.angle(np.roll(mismatch, -1) / mismatch).sum() / (2 * np.pi)
    assert np.isfinite(slab_roots(reflection, line, thickness_m, (1.1, 20))).sum() == round(windings)


def test_the_search_for_roots_is_bounded():
    with pytest.raises(LimitError, match="narrow the permittivity range"):
        slab_roots(np.full(1000, 0.5j), Line(1e12), 10.0, (1, 20))


@given(st.floats(0.05, 20), st.floats(-179, 179))
def test_the_ellipse_is_the_one_that_the_field_draws(modulus, degrees):
    second = polar(modulus, degrees)
    cycle = np.exp(1j * np.linspace(0, 2 * np.pi, 360, endpoint=False))
    drawn = np.stack([cycle.real, (second * cycle).real])
    squares, axes = np.linalg.eigh(drawn @ drawn.T)
    found = polarisation_ellipse(np.array(1 + 0j), second)
    assert found["ellipticity"] == pytest.approx(np.sign(degrees) * np.sqrt(abs(squares[0]) / squares[1]), abs=1e-6)
    if abs(found["ellipticity"]) < 0.99:  # a circle has no tilt
        tilt = np.deg2rad(found["tilt_deg"])
        assert abs(axes[:, 1] @ [np.cos(tilt), np.sin(tilt)]) == pytest.approx(1)
