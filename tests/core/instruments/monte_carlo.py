"""Stated standard deviations beside the scatter of many whole experiments, each with a calibration of its own."""

import numpy as np

from expert.instruments.calibration import calibrate
from expert.instruments.measurement.quantities import STEP, derive
from expert.instruments.setup import CalibrationSetup, Setup
from expert.tables import Table
from tests.core.instruments.fakes import TILE, raw_readings, standard_rows


def stated_over_simulated(trials, **settings):
    """The ratio for every quantity that has an `_sd`."""
    random = np.random.default_rng(0)
    errors = CalibrationSetup(frequency_hz=10e9, amplitude_sd=0.002, phase_sd_deg=0.2)

    def experiment(random):
        calibration = calibrate(Table.from_rows(standard_rows(random=random, count=2)), errors)
        return calibration, raw_readings(TILE, random=random).reshape(1, 2, 2)

    calibration, readings = experiment(None)
    setup = Setup(**settings)
    disturbed = list(calibration.disturbed_matrices(readings, STEP))
    (stated,), _ = derive(calibration.matrices(readings), disturbed, 10e9, setup)
    results = []
    for _ in range(trials):
        calibration, readings = experiment(random)
        drawn = {"offset_mm": random.normal(setup.offset_mm, setup.offset_sd_mm).tolist(), "offset_sd_mm": 0}
        if setup.thickness_mm:
            drawn |= {"thickness_mm": random.normal(setup.thickness_mm, setup.thickness_sd_mm), "thickness_sd_mm": 0}
        results += derive(calibration.matrices(readings), [], 10e9, Setup(**settings | drawn))[0]
    names = [name for name in stated if f"{name}_sd" in stated]
    names = [name for name in names if stated[name] is not None]
    return {name: stated[f"{name}_sd"] / np.std([result[name] for result in results], ddof=1) for name in names}
