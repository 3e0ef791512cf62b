"""The slabs here are scikit-rf's lines of a dielectric between lines of air, which share no formula with the fit."""

import numpy as np
import pytest

from expert.instruments.measurement.measurement import measure
from expert.instruments.setup import Setup
from expert.instruments.traces import PLACES, SweepFile, Trace
from tests.cases import MICROWAVE
from tests.findings import fields


def slab(permittivity, tangent, mm, band=(8, 12), points=101, air_mm=(0, 0), names=PLACES, noise=0.003, seed=0):
    import skrf

    frequency = skrf.Frequency(*band, points, "GHz")
    air = skrf.media.Freespace(frequency)
    filled = skrf.media.Freespace(frequency, ep_r=permittivity * (1 - 1j * tangent), z0_port=air.z0)
    s = (air.line(air_mm[0], "mm") ** filled.line(mm, "mm") ** air.line(air_mm[1], "mm")).s
    s = s + np.random.default_rng(seed).normal(0, noise, (*s.shape, 2)) @ [1, 1j]
    return SweepFile("slab", "", tuple(Trace(name, "complex", frequency.f, s[:, *PLACES[name]]) for name in names))


def fitted(sweep, **settings):
    answer = measure(sweep, Setup(**settings))
    return answer["results"][0], answer["findings"]


@pytest.mark.parametrize(
    ("permittivity", "tangent", "mm", "options"),
    [
        (2.1, 0.001, 50, {"names": ["S21"]}),
        (9.8, 0.002, 25, {}),
        (38, 0.01, 6, {}),
        (12, 0.3, 10, {}),
        (4.4, 0.02, 8, {"names": ["S11"]}),
        (4.4, 0.02, 2, {"air_mm": (0.3, 0.4)}),
        (2.6, 0.01, 10, {"air_mm": (-5, -5), "names": ["S21"]}),
    ],
    ids=["many turns", "thick ceramic", "past the range", "lossy", "reflection", "planes off", "normalised"],
)
def test_the_slab_is_found(permittivity, tangent, mm, options):
    result, _ = fitted(slab(permittivity, tangent, mm, **options), thickness_mm=mm)
    assert result["permittivity"] == pytest.approx(permittivity, rel=0.005)
    assert result["loss_tangent"] == pytest.approx(tangent, abs=0.003)
    assert result["fit_residual"] == pytest.approx(0.003 * 2**0.5, rel=0.2)


def test_a_reflections_plane_that_is_off_does_no_harm():
    result, findings = fitted(MICROWAVE / "slab_w_band.s2p", thickness_mm=2, curve=True)
    assert (result["permittivity"], result["loss_tangent"]) == pytest.approx((2.8, 0.01), abs=1e-4)
    assert [point["permittivity"] for point in result["curve"]] == pytest.approx([2.8] * 31, abs=1e-4)
    shifts_mm = [each["fields"]["mm"] for each in findings if each["code"] == "plane_shifted"]
    assert pytest.approx(0.1, abs=5e-4) in shifts_mm


def test_the_stated_error_is_the_scatter():
    results = [fitted(slab(3, 0.01, 5, names=["S21"], seed=seed), thickness_mm=5)[0] for seed in range(20)]
    scatter = np.sqrt(np.mean([(result["permittivity"] - 3) ** 2 for result in results]))
    assert np.mean([result["permittivity_sd"] for result in results]) == pytest.approx(scatter, rel=0.4)


def test_the_thickness_error_is_carried():
    sweep = slab(3, 0.01, 20, names=["S21"])
    result, _ = fitted(sweep, thickness_mm=20, thickness_sd_mm=0.02)
    moved = result["permittivity"] - fitted(sweep, thickness_mm=20.02)[0]["permittivity"]
    assert result["permittivity_sd"] == pytest.approx(moved, rel=0.1)


def test_a_band_too_narrow_to_tell_the_branch_gives_no_answer():
    result, findings = fitted(slab(2.1, 0.3, 30, band=(10, 10.001), names=["S21"]), thickness_mm=30)
    assert result["permittivity"] is None
    assert len(fields(findings, "ambiguous_fit")["permittivities"]) > 1


def test_a_cross_polar_echo_is_no_transmission():
    sweep = slab(6, 0.05, 8, names=["S11", "S22"])
    grid = sweep.traces[0].frequencies_hz
    leaks = [Trace(name, "complex", grid, 0.02 * np.exp(-2j * np.pi * grid * 1e-10)) for name in ("S21", "S12")]
    result, _ = fitted(SweepFile("tile", "", (*sweep.traces, *leaks)), thickness_mm=8)
    assert (result["permittivity"], result["fitted_to"]) == (pytest.approx(6, abs=0.02), "S11, S22")


@pytest.mark.parametrize(("name", "mm", "theirs"), [("PTFE", 3.16, 1.910), ("acrylic", 2, 2.783)])
def test_measured_slabs_agree_with_their_instruments_fit(reference_data, name, mm, theirs):
    result, _ = fitted(reference_data / "sweeps" / "slabs" / f"{name}.s2p", thickness_mm=mm, frequency_hz=80e9)
    assert result["permittivity"] == pytest.approx(theirs, rel=0.01)
