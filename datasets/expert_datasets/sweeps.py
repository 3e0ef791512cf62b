"""Simulated sweeps of parts on a resonant sensor. They show how the product works, and say nothing of a real line."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from expert.errors import InputError
from expert.types import Complexes, Floats

CLASSES = ("sound", "sound", "wet", "void")


def resonator(frequencies_hz: Floats, resonance_hz: float, unloaded_q: float, coupling: float) -> Complexes:
    """S11 of a resonator behind 1 ns of cable, there and back."""
    detuning = 1j * unloaded_q * (frequencies_hz / resonance_hz - resonance_hz / frequencies_hz)
    cable = np.exp(-2j * np.pi * frequencies_hz * 1e-9)
    return np.asarray(cable * (1 - coupling + detuning) / (1 + coupling + detuning), np.complex128)


def simulate_sweeps(count: int = 80, points: int = 201, seed: int = 0) -> Iterator[tuple[str, float, str]]:
    """For each part: its class, its moisture in per cent, and its Touchstone file.

    Water lowers the resonance by 12 MHz for each per cent, and damps it. A void raises it.
    """
    random, frequencies = np.random.default_rng(seed), np.linspace(2e9, 3e9, points)
    for number in range(count):
        label = CLASSES[number % len(CLASSES)]
        moisture = random.uniform(4, 9) if label == "wet" else random.uniform(1, 2.5)
        resonance = 2.52e9 - 12e6 * moisture + random.normal(0, 3e6) + (label == "void") * random.uniform(3e7, 8e7)
        unloaded_q = 60 / (1 + 0.08 * moisture) * random.normal(1, 0.01)
        noise = random.normal(0, 0.002, (points, 2)) @ [1, 1j]
        s11 = resonator(frequencies, resonance, unloaded_q, unloaded_q / 80) + noise
        lines = map("{:.0f} {:.6f} {:.6f}\n".format, frequencies.tolist(), s11.real.tolist(), s11.imag.tolist())
        yield label, round(moisture, 2), "! Simulated\n# Hz S RI R 50\n" + "".join(lines)


def write_sweeps(folder: Path, count: int = 80, points: int = 201, seed: int = 0) -> int:
    """Write simulated parts in a folder for each class, with their moisture in `moisture.csv`, and count them."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Name a new folder for the simulated sweeps.", "file")
    rows = ["file,moisture (%)\n"]
    for number, (label, moisture, text) in enumerate(simulate_sweeps(count, points, seed), start=1):
        (folder / label).mkdir(parents=True, exist_ok=True)
        (folder / label / f"part{number}.s1p").write_text(text, encoding="ascii")
        rows.append(f"{label}/part{number}.s1p,{moisture}\n")
    (folder / "moisture.csv").write_text("".join(rows), encoding="ascii")
    return count
