"""What instruments would write for a known scattering matrix."""

import csv

import numpy as np

from expert.instruments.calibration import READINGS
from expert.instruments.phasors import ELEMENTS

TILE = np.array([[-0.52 - 0.21j, 0.03 + 0.02j], [0.025 - 0.01j, -0.48 - 0.25j]])
DISTANCES_M = (0.1234, 0.2051)
BETA = 2 * np.pi * 10e9 / 299_792_458


def raw_readings(s, polarisations=(1j, -1j), random=None, count=1, amplitude_sd=0.002, phase_sd_deg=0.2):
    """(count, 4) readings at 10 GHz, from the rig's equation channel by channel. Only with `random` are they noisy."""
    empty = iter([2.0, 1.5j, -1.8, 1.1 - 0.7j])
    exact = [
        next(empty) * (1 + (s[m, m] + s[m, 1 - m] * (ratio, 1 / ratio)[m]) * np.exp(-2j * BETA * DISTANCES_M[m]))
        for ratio in polarisations
        for m in (0, 1)
    ]
    readings = np.tile(exact, (count, 1))
    if random is not None:
        readings *= random.normal(1, amplitude_sd, (count, 4))
        readings *= np.exp(1j * np.deg2rad(random.normal(0, phase_sd_deg, (count, 4))))
    return readings


def reading_rows(readings, **cells):
    return [
        cells
        | {f"{stem}_mag": abs(value) for stem, value in zip(READINGS, row, strict=True)}
        | {f"{stem}_deg": float(np.angle(value, deg=True)) for stem, value in zip(READINGS, row, strict=True)}
        for row in readings.tolist()
    ]


def standard_rows(**options):
    empty, metal = raw_readings(np.zeros((2, 2)), **options), raw_readings(-np.eye(2), **options)
    return reading_rows(empty, object="empty") + reading_rows(metal, object="metal")


def matrix_of(row):
    return np.reshape([complex(row[f"{name}_re"], row[f"{name}_im"]) for name in ELEMENTS], (2, 2))


def delayed(s, frequencies_hz, delay_s=2e-9):
    """A sweep that equals `s` at 10 GHz."""
    return s * np.exp(-2j * np.pi * delay_s * (np.asarray(frequencies_hz) - 10e9))[:, None, None]


def touchstone(s, frequencies_hz=(9.93e9, 9.97e9, 10.01e9, 10.05e9)):
    lines = ["! a two-port sweep", "# Hz S RI R 50"]
    for frequency, matrix in zip(frequencies_hz, delayed(s, frequencies_hz), strict=True):
        lines.append(f"{frequency:.0f} " + " ".join(f"{z.real:.9e} {z.imag:.9e}" for z in matrix.T.ravel()))
    return "\n".join(lines) + "\n"


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path
