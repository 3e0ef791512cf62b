import numpy as np
import pytest

from expert.errors import InputError
from expert.instruments.measurement.measurement import measure
from expert.instruments.phasors import ELEMENTS, read_phasors
from expert.instruments.setup import Setup
from expert_datasets.tiles import Rig, simulate_objects, simulate_tiles

IDEAL = {name: 0 for name in Rig.model_fields if "_sd" in name} | {"port_leakage": 0}


def matrices(table):
    return read_phasors(table, ELEMENTS)[0].reshape(-1, 4, 2, 2)


def ideal(defect, count=100, **changes):
    """Noise-free tiles of one class: their matrices, sizes and places."""
    table = simulate_tiles(count, rig=Rig(**IDEAL | changes), mix={defect: 1})
    return matrices(table), table.numbers("defect_size")[0][::4], table.numbers("defect_place")[0][::4]


def test_the_seed_decides_the_table():
    assert simulate_tiles(8, 3).to_rows() == simulate_tiles(8, 3).to_rows() != simulate_tiles(8, 4).to_rows()


def test_the_mix_is_met_exactly():
    table = simulate_tiles(300, mix={"sound": 9, "crack": 1}, prefix="L2-")
    defects = table.texts("defect")[::4]
    assert (defects.count("sound"), defects.count("crack")) == (270, 30)
    assert table.texts("tile")[::4] == [f"L2-{number:04}" for number in range(1, 301)]


@pytest.mark.parametrize("mix", [{"dent": 1}, {"chip": -1, "sound": 2}, {}])
def test_an_unusable_mix_is_refused(mix):
    with pytest.raises(InputError):
        simulate_tiles(4, mix=mix)


def test_a_sound_tile_measures_as_the_material_it_was_made_of():
    table = simulate_tiles(1, rig=Rig(**IDEAL, permittivity=9, thickness_mm=7), mix={"sound": 1})
    for result in measure(table, Setup(frequency_hz=10e9, thickness_mm=7, permittivity_range=(7, 11)))["results"]:
        assert (result["permittivity_2"], result["loss_tangent_2"]) == pytest.approx((9, 0.05), abs=1e-3)


def test_the_odd_objects():
    rig = Rig(**IDEAL | {"cross_polar": 0})
    assert matrices(simulate_objects("metal", 2, rig=rig)) == pytest.approx(np.broadcast_to(-np.eye(2), (2, 4, 2, 2)))
    assert not matrices(simulate_objects("empty", rig=rig)).any()


def test_a_warp_agrees_with_a_sum_over_pixels():
    rig = Rig(**IDEAL | {"cross_polar": 0})
    s, sizes, places = ideal("warp", 5, cross_polar=0)
    flat = ideal("sound", 1, cross_polar=0)[0][0, 0, 0, 0]
    x, y = np.meshgrid(*[np.arange(-49.75, 50, 0.5)] * 2)
    k, u, v = 2 * np.pi / 29.9792458, x - rig.aim_mm[0], y - rig.aim_mm[1]
    weight = np.cos(np.pi * v / rig.horn_mm) ** 2 * np.exp(-1j * k * (u**2 + v**2) / rig.horn_length_mm)
    for tile, sag_mm, place in zip(s, sizes, places, strict=True):
        expected = []
        for axis in np.pi * place + np.pi / 2 * np.arange(4):
            height = -sag_mm * ((y * np.cos(axis) - x * np.sin(axis)) / 50) ** 2
            corner = -sag_mm * (abs(np.cos(axis)) + abs(np.sin(axis))) ** 2
            expected.append(flat * np.sum(weight * np.exp(2j * k * (height - min(corner, 0)))) / weight.sum())
        assert min(abs(np.roll(expected, start) - tile[:, 0, 0]).max() for start in range(4)) < 1e-4


@pytest.mark.parametrize("defect", ["chip", "crack", "warp"])
def test_a_defect_is_reciprocal_and_shows_more_as_it_grows(defect):
    s, sizes, _ = ideal(defect)
    assert np.array_equal(s[..., 0, 1], s[..., 1, 0])
    change = abs(s - ideal("sound", 1)[0]).mean(axis=(1, 2, 3))
    assert np.corrcoef(abs(sizes), change)[0, 1] > 0.5


@pytest.mark.parametrize("defect", ["chip", "crack", "warp"])
def test_under_a_centred_horn_a_quarter_turn_swaps_the_ports(defect):
    s = ideal(defect, 20, aim_mm=(0, 0))[0]
    assert s[:, 1:, 0, 0] == pytest.approx(s[:, :-1, 1, 1], abs=3e-6)
    assert s[:, 1:, 0, 1] == pytest.approx(-s[:, :-1, 0, 1], abs=3e-6)


def test_phase_offset_and_drift_turn_every_value():
    turned = matrices(simulate_tiles(5, rig=Rig(phase_offset_deg=170, phase_drift_deg_per_tile=2)))
    phases = np.exp(1j * np.deg2rad(170 + 2 * np.arange(5)))
    assert turned == pytest.approx(matrices(simulate_tiles(5)) * phases[:, None, None, None], abs=2e-6)
