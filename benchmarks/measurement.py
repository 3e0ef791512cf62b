"""The microwave figures of docs/measurement.md: `python -m benchmarks.measurement`."""

import tempfile
import time
from pathlib import Path

import numpy as np
import skrf

from benchmarks.common import REFERENCE_DATA, print_markdown
from expert.errors import InputError
from expert.instruments.analyser_files.touchstone import read_touchstone
from expert.instruments.measurement.measurement import measure
from expert.instruments.setup import Setup
from expert.instruments.sweep import Sweep
from expert.instruments.tiles.sources import read_tiles
from expert_datasets.tiles import simulate_tiles
from tests.core.instruments.fakes import TILE, touchstone
from tests.core.instruments.monte_carlo import stated_over_simulated

SLABS = {
    "FR4": ("FR4_d1_82_d2_81_delta_2.S2P", 2, (82, 81)),
    "Glass": ("GLASS_d1_82_d2_70.15_delta_5.85.S2P", 5.85, (82, 70.15)),
}


def check_values():
    (thick,) = measure([{"s11_mag": 0.420641, "s11_deg": 178.5994}], Setup(frequency_hz=10e9))["results"]
    for name in ("permittivity", "loss_factor", "refractive_index", "absorption_index", "conductivity_s_m"):
        yield f"Half-space, {name}", f"{thick[f'{name}_1']:.6g}"
    thin, three_cm = [{"s11_mag": 0.091002, "s11_deg": 143.771}], 299_792_458 / 0.03
    (result,) = measure(thin, Setup(frequency_hz=three_cm))["results"]
    yield "6 mm slab taken as a half-space", f"{result['permittivity_1']:.4f}"
    (result,) = measure(thin, Setup(frequency_hz=three_cm, thickness_mm=6))["results"]
    yield "6 mm slab, roots", roots(result, 1)


def roots(result, port):
    return "; ".join(f"{root['permittivity']:.3f} {-root['loss_factor']:+.3f}j" for root in result[f"roots_{port}"])


def waveguide_slabs():
    for material, (name, thickness, offsets) in SLABS.items():
        setup = Setup(frequency_hz=10e9, thickness_mm=thickness, waveguide_mm=22.86, offset_mm=offsets)
        (result,) = measure(REFERENCE_DATA / "waveguide-slabs" / name, setup)["results"]
        yield f"{material} in WR-90, from S11 and from S22", f"{roots(result, 1)} and {roots(result, 2)}"


def interpolation():
    """Thin a measured sweep, and ask for the points that were left out."""
    cases = {
        "waveguide-slabs/" + SLABS["FR4"][0]: 100,
        "touchstone/keysight_N5242A_resonator.s2p": 2,
        "touchstone/rs_RsaToolbox_ntwk4.s2p": 2,
        "touchstone/rs_ZVA67_line_R1.s2p": 2,
    }
    for name, every in cases.items():
        whole = read_touchstone(REFERENCE_DATA / name)
        thinned = Sweep(name, whole.frequencies_hz[::every], whole.matrices[::every])
        asked = range(every // 2, (len(thinned.matrices) - 1) * every, every)
        errors = []
        for point in asked:
            try:
                found = thinned.at(whole.frequencies_hz[point])
            except InputError:
                continue
            chord = (whole.matrices[point - every // 2] + whole.matrices[point + every // 2]) / 2
            errors.append([abs(value - whole.matrices[point]).max() for value in (found, chord)])
        figure = f"{len(errors)} of {len(asked)} answered"
        if errors:
            figure += ", worst error {:.4f} (a straight line: {:.4f})".format(*np.max(errors, axis=0))
        yield f"{Path(name).name}, 1 point in {every} kept", figure


def monte_carlo(trials=5000):
    slab = {"thickness_mm": 8, "thickness_sd_mm": 0.02, "offset_sd_mm": 0.01, "permittivity_range": (4.5, 8)}
    for name, settings in (("half-space", {}), ("slab", slab)):
        ratios = stated_over_simulated(trials, **settings).values()
        figure = f"{min(ratios):.3f} to {max(ratios):.3f} over {len(ratios)} quantities"
        yield f"Stated sd over the scatter of {trials} simulated experiments, {name}", figure


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def speed():
    yield "Simulating 10,000 tiles", f"{cpu_seconds(lambda: simulate_tiles(10_000)):.1f} CPU s"
    for points in (201, 1601):
        text = touchstone(TILE, np.linspace(8.2e9, 12.4e9, points))
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"T{tile}_{angle}.s2p") for tile in range(400) for angle in (0, 90, 180, 270)]
            for path in paths:
                path.write_text(text)
            ours = cpu_seconds(lambda: read_tiles([folder], 10e9))
            peer = cpu_seconds(lambda paths=paths: [skrf.Network(path).s[0] for path in paths])
        yield f"1,600 files of {points} points", f"{ours:.1f} CPU s, {ours / peer:.2f} of skrf.Network's time"


def main():
    parts = [check_values, *([waveguide_slabs, interpolation] if REFERENCE_DATA.is_dir() else []), monte_carlo, speed]
    print_markdown(["What", "Figure"], (row for part in parts for row in part()))


if __name__ == "__main__":
    main()
