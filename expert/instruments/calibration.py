"""A two-channel rig's raw readings, and the calibration that turns them into scattering matrices.

Each channel, 1 and 2, is read under each of two incident polarisations, i and ii: (..., polarisation, channel).
"""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from pydantic import Field

from expert.errors import InputError
from expert.formulas.microwave import scattering_matrix, wavenumber
from expert.instruments.phasors import has_phasor, read_phasors
from expert.instruments.setup import CalibrationSetup, Polarisations
from expert.tables import Table, match_key
from expert.types import Complexes, Frozen, Problems, Row

FORMAT_VERSION = 1
READINGS = ("ch1_i", "ch2_i", "ch1_ii", "ch2_ii")
OBJECTS = ("empty", "metal")

# Taken when the errors are neither given nor shown by repeats.
ASSUMED_AMPLITUDE_SD = 0.005
ASSUMED_PHASE_SD_DEG = 0.5


class Standard(Frozen):
    """The mean readings of a known object, in the order of `READINGS`."""

    readings: tuple[complex, complex, complex, complex]
    repeats: int = Field(ge=1)

    @property
    def mean(self) -> Complexes:
        return np.reshape(self.readings, (2, 2))


class Calibration(Frozen):
    """What turns a rig's raw readings into S: the two standards, and one reading's standard deviations."""

    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    time: datetime
    frequency_hz: float = Field(gt=0)
    polarisations: Polarisations
    empty: Standard
    metal: Standard
    amplitude_sd: float = Field(ge=0)
    phase_sd_deg: float = Field(ge=0)
    errors_assumed: bool

    def matrices(self, readings: Complexes) -> Complexes:
        """The scattering matrices, (..., 2, 2), for raw `readings`, (..., polarisation, channel)."""
        return self._solve(readings, self.empty.mean, self.metal.mean)

    def disturbed_matrices(self, readings: Complexes, steps: float) -> Iterator[Complexes]:
        """Yield S once for each independent error, with that one reading off by `steps` standard deviations."""
        return (self._solve(*groups) for groups in self._disturbed(readings, steps))

    def summary(self) -> Row:
        """The figures that tell whether the rig is in order. Distances hold modulo half a wavelength."""
        paths = _paths(self.empty.mean, self.metal.mean)
        mm_per_radian = 1000 / (2 * wavenumber(self.frequency_hz))
        moved = np.array([_paths(empty, metal) for _, empty, metal in self._disturbed(self.metal.mean, 1.0)])
        distance_sd = mm_per_radian * np.linalg.norm(np.angle(moved / paths), axis=0)
        summary = self.model_dump(mode="json", exclude={"format_version", *OBJECTS})
        for channel, (path, sd) in enumerate(zip(paths, distance_sd, strict=True), start=1):
            summary[f"distance_mm_{channel}"] = float(mm_per_radian * (-np.angle(path) % (2 * np.pi)))
            summary[f"distance_mm_{channel}_sd"] = float(sd)
            summary[f"plate_echo_{channel}"] = float(abs(path))
        return summary

    def _disturbed(self, readings: Complexes, steps: float) -> Iterator[list[Complexes]]:
        """The readings of the object, the empty rig and the plate, with one amplitude or one phase off in turn."""
        groups = [readings, self.empty.mean, self.metal.mean]
        for group, repeats in enumerate((1, self.empty.repeats, self.metal.repeats)):
            for error in (self.amplitude_sd, 1j * np.deg2rad(self.phase_sd_deg)):
                for one_reading in np.eye(4).reshape(4, 2, 2):
                    disturbed = groups.copy()
                    disturbed[group] = groups[group] * np.exp(one_reading * error * steps / np.sqrt(repeats))
                    yield disturbed

    def _solve(self, readings: Complexes, empty: Complexes, metal: Complexes) -> Complexes:
        return scattering_matrix(readings / empty, _paths(empty, metal), self.polarisations)


def holds_readings(table: Table) -> bool:
    """Whether the table has raw readings, and no scattering matrix, which would be used in their place."""
    return not has_phasor(table, "s11") and has_phasor(table, READINGS[0])


def read_readings(table: Table) -> tuple[Complexes, Problems]:
    """The complex readings, (rows, polarisation, channel), and why any rows can't be used."""
    values, problems = read_phasors(table, READINGS)
    return values.reshape(-1, 2, 2), problems


def calibrate(table: Table, setup: CalibrationSetup) -> Calibration:
    """Calibrate from readings of the empty rig and of a metal plate, told apart by the column `object`.

    Errors that `setup` leaves out are pooled from repeats, or else assumed. Nothing is stored.
    """
    empty, metal = _readings_by_object(table)
    if abs(empty.mean(axis=0)).min() <= 1e-6 * abs(empty).max():
        raise InputError(f"{table.source}: a channel of the empty rig reads nothing. Check the source and the cables.")
    pooled = _pooled_sds(empty, metal)
    amplitude_sd, phase_sd_deg = pooled or (ASSUMED_AMPLITUDE_SD, ASSUMED_PHASE_SD_DEG)
    calibration = Calibration(
        time=datetime.now(UTC).replace(microsecond=0),
        frequency_hz=setup.frequency_hz,
        polarisations=setup.polarisations,
        empty=Standard(readings=empty.mean(axis=0).ravel().tolist(), repeats=len(empty)),
        metal=Standard(readings=metal.mean(axis=0).ravel().tolist(), repeats=len(metal)),
        amplitude_sd=amplitude_sd if setup.amplitude_sd is None else setup.amplitude_sd,
        phase_sd_deg=phase_sd_deg if setup.phase_sd_deg is None else setup.phase_sd_deg,
        errors_assumed=pooled is None and None in (setup.amplitude_sd, setup.phase_sd_deg),
    )
    _check_echo(calibration, table.source)
    return calibration


def _paths(empty: Complexes, metal: Complexes) -> Complexes:
    """Each channel's exp(-2j beta x), from a plate whose S is -1. Its modulus takes in the loss on the way."""
    return (1 - metal / empty).mean(axis=0)


def _readings_by_object(table: Table) -> list[Complexes]:
    rule = "Mark each row of a calibration as 'empty' or 'metal'."
    if not table.has("object"):
        raise InputError(f"{table.source} has no column 'object'. {rule}", "object")
    readings, problems = read_readings(table)
    if problems:
        raise InputError(problems[min(problems)])
    objects = [match_key(text or "") for text in table.texts("object")]
    for row, name in enumerate(objects):
        if name not in OBJECTS:
            raise InputError(f"{table.where(row, 'object')}: {name!r} is not a known object. {rule}", "object")
    for name in OBJECTS:
        if name not in objects:
            raise InputError(
                f"{table.source} has no {name!r} row. Read both the empty rig and a metal plate.", "object"
            )
    return [readings[np.array(objects) == name] for name in OBJECTS]


def _pooled_sds(*standards: Complexes) -> tuple[float, float] | None:
    """One reading's relative amplitude error and phase error in degrees, pooled over repeats, where there are any.

    Strong readings weigh more, since the plate may put a channel in a node, where the phase is all noise.
    """
    radial = tangential = power = 0.0
    for readings in standards:
        mean = readings.mean(axis=0)
        deviations = (readings - mean) * np.exp(-1j * np.angle(mean))
        radial += np.sum(deviations.real**2)
        tangential += np.sum(deviations.imag**2)
        power += (len(readings) - 1) * np.sum(abs(mean) ** 2)
    return (float(np.sqrt(radial / power)), float(np.rad2deg(np.sqrt(tangential / power)))) if power else None


def _check_echo(calibration: Calibration, source: str) -> None:
    echoes = 1 - calibration.metal.mean / calibration.empty.mean
    noise = np.hypot(calibration.amplitude_sd, np.deg2rad(calibration.phase_sd_deg))
    for channel, (first, second) in enumerate(echoes.T, start=1):
        if min(abs(first), abs(second)) < max(3 * noise, 1e-6):
            fault = "can't be told from the empty rig"
        elif abs(first - second) > abs(first + second) / 4:
            fault = "echoes differently in the two polarisations"
        else:
            continue
        raise InputError(f"{source}: in channel {channel} the metal plate {fault}. Check the plate and the columns.")
