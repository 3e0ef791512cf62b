import numpy as np
import pytest

from expert.errors import InputError, LimitError
from expert.instruments.measurement.measurement import MAX_ROWS, measure
from expert.instruments.setup import Setup
from tests.core.instruments.monte_carlo import stated_over_simulated
from tests.findings import codes

SLAB = {"s11_mag": 0.091002, "s11_deg": 143.771}


def measured(rows, **settings):
    return measure(rows, Setup.of({"frequency_hz": 299_792_458 / 0.03} | settings, "The test"))


@pytest.mark.parametrize(
    "settings",
    [{}, {"thickness_mm": 8, "thickness_sd_mm": 0.02, "offset_sd_mm": 0.01, "permittivity_range": (4.5, 8)}],
    ids=["half-space", "slab"],
)
def test_every_standard_deviation_agrees_with_monte_carlo(settings):
    ratios = stated_over_simulated(500, **settings)
    assert len(ratios) >= 34
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.12)


def test_an_angle_at_its_jump_has_an_ordinary_error():
    (result,) = measured([{"s11_re": -0.5, "s11_im": -1e-30}], s_sd=0.001)["results"]
    assert result["reflection_deg_1_sd"] == pytest.approx(np.rad2deg(0.001 / 0.5), rel=1e-3)


def test_of_several_roots_none_is_chosen_until_the_range_decides():
    answer = measured([SLAB], thickness_mm=6)
    (result,) = answer["results"]
    assert result["permittivity_1"] is None
    assert [round(root["permittivity"]) for root in result["roots_1"]] == [1, 6]
    assert codes(answer)[0] == "several_roots"
    (result,) = measured([SLAB], thickness_mm=6, permittivity_range="3..10")["results"]
    assert (result["permittivity_1"], result["loss_factor_1"]) == pytest.approx((6, 0.3), abs=1e-4)


def test_no_root_is_said_so():
    answer = measured([SLAB], thickness_mm=6, permittivity_range="10..12")
    assert answer["results"][0]["roots_1"] == []
    assert codes(answer)[0] == "no_root"


@pytest.mark.parametrize(
    ("name", "thickness", "offsets", "expected"),
    [("FR4_d1_82_d2_81_delta_2", 2, (82, 81), 4.66), ("GLASS_d1_82_d2_70.15_delta_5.85", 5.85, (82, 70.15), 6.36)],
)
def test_slabs_in_a_waveguide(reference_data, name, thickness, offsets, expected):
    setup = Setup(frequency_hz=10e9, thickness_mm=thickness, waveguide_mm=22.86, offset_mm=offsets)
    (result,) = measure(reference_data / "waveguide-slabs" / f"{name}.S2P", setup)["results"]
    assert result["permittivity_1"] == pytest.approx(expected, abs=0.01)
    assert result["permittivity_2"] == pytest.approx(expected, rel=0.03)
    assert "ellipticity" not in result


def test_a_metal_plate_keeps_the_ellipse_and_has_no_permittivity():
    plate = {f"s{m}{n}_{part}": -(m == n and part == "re") for m in "12" for n in "12" for part in ("re", "im")}
    (result,) = measured([plate], incident="1j")["results"]
    assert (result["ellipticity"], result["travelling_wave_ratio_1"]) == pytest.approx((1, 0))
    assert result["permittivity_1"] is None


def test_a_bad_row_spoils_only_itself():
    rows = [SLAB | {"tile": "a"}, SLAB | {"tile": "b", "s11_deg": "oops"}, SLAB | {"tile": "c"}]
    first, second, third = measured(rows, thickness_mm=6)["results"]
    assert second.keys() == {"tile", "error"}
    assert "row 2, column 's11_deg'" in second["error"]
    assert third == first | {"tile": "c"}


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ([{"x": 1}], {}, "holds no measurements"),
        ([{"s11_db": -3}], {}, "no column 's11_deg'"),
        ([SLAB | {"s11_mag": -3}], {}, "name the column s11_db"),
        ([SLAB], {"frequency_hz": None}, "Give the frequency"),
        ([SLAB], {"waveguide_mm": 10.16}, "carries nothing below 14.75"),
        ([SLAB], {"thickness_mm": -1}, "thickness_mm"),
        ([SLAB], {"thickness": 6}, "Did you mean 'thickness_mm'"),
        ([SLAB], {"permittivity_range": "8..4"}, "must rise"),
        ([SLAB], {"offset_mm": [1, 2, 3]}, "offset_mm"),
    ],
)
def test_refusals(rows, settings, message):
    with pytest.raises(InputError, match=message):
        measured(rows, **settings)


def test_row_limit():
    with pytest.raises(LimitError):
        measured([SLAB] * (MAX_ROWS + 1))
