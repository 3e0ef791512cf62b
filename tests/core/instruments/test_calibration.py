import numpy as np
import pytest

from expert.errors import BundleError, InputError, NotFoundError
from expert.instruments.calibration import calibrate
from expert.instruments.calibration_store import list_calibrations, load_calibration, save_calibration
from expert.instruments.setup import CalibrationSetup
from expert.tables import Table
from tests.core.instruments.fakes import BETA, DISTANCES_M, TILE, raw_readings, standard_rows

# A stored calibration of the first format, which every later release must open.
FORMAT_1 = """{"format_version": 1, "time": "2026-01-05T06:00:00Z", "frequency_hz": 1e10,
"polarisations": ["1j", "-1j"], "amplitude_sd": 0.005, "phase_sd_deg": 0.5, "errors_assumed": true,
"empty": {"readings": ["1", "1", "1", "1"], "repeats": 1}, "metal": {"readings": ["2", "2", "2", "2"], "repeats": 1}}"""


def calibrated(rows, **settings):
    return calibrate(Table.from_rows(rows), CalibrationSetup(frequency_hz=10e9, **settings))


@pytest.mark.parametrize("polarisations", [(1j, -1j), (1, -1), (0.5 + 0.2j, 2j)])
def test_the_matrix_comes_back_from_its_readings(polarisations):
    save_calibration(calibrated(standard_rows(polarisations=polarisations), polarisations=polarisations))
    assert load_calibration().matrices(raw_readings(TILE, polarisations).reshape(2, 2)) == pytest.approx(TILE)


def test_each_reading_is_corrected_as_by_scikit_rfs_one_port_calibration():
    import skrf
    from skrf.calibration import OnePort

    def network(values):  # the four readings stand in for four frequencies
        return skrf.Network(frequency=skrf.Frequency(1, 4, 4, "GHz"), s=np.broadcast_to(values, (1, 4)).ravel())

    # scikit-rf also solves for the source's mismatch, so it needs a third standard.
    standards = (0, -1, 0.5j)
    theirs = OnePort(
        measured=[network(raw_readings(standard * np.eye(2))) for standard in standards],
        ideals=[network(standard) for standard in standards],
    )
    readings = np.random.default_rng(3).normal(size=(4, 2)) @ [1, 1j]
    incident = np.array([[1, 1j], [1, -1j]])
    echoes = incident @ calibrated(standard_rows()).matrices(readings.reshape(2, 2)).T
    assert (echoes / incident).ravel() == pytest.approx(theirs.apply_cal(network(readings)).s.ravel())


def test_the_distances_are_found_modulo_half_a_wavelength_with_honest_errors():
    random = np.random.default_rng(1)
    summaries = [
        calibrated(standard_rows(random=random, count=3), amplitude_sd=0.002, phase_sd_deg=0.2).summary()
        for _ in range(300)
    ]
    for channel, distance in enumerate(DISTANCES_M, start=1):
        found = [summary[f"distance_mm_{channel}"] for summary in summaries]
        assert np.mean(found) == pytest.approx(1000 * (distance % (np.pi / BETA)), abs=0.002)
        assert summaries[0][f"distance_mm_{channel}_sd"] == pytest.approx(np.std(found), rel=0.15)


def test_repeats_show_the_errors_and_without_them_they_are_assumed():
    calibration = calibrated(standard_rows(random=np.random.default_rng(2), count=200))
    assert (calibration.amplitude_sd, calibration.phase_sd_deg) == pytest.approx((0.002, 0.2), rel=0.1)
    assert not calibration.errors_assumed
    assert calibrated(standard_rows()).errors_assumed


EMPTY, METAL = standard_rows()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([EMPTY], "no 'metal' row"),
        ([EMPTY, METAL | {"object": "tile"}], "row 2, column 'object'"),
        ([EMPTY, METAL | {"ch2_i_deg": "x"}], "row 2, column 'ch2_i_deg'"),
        ([EMPTY, EMPTY | {"object": "Metal"}], "can't be told from the empty rig"),
        ([EMPTY | {"ch1_i_mag": 0}, METAL], "reads nothing"),
        ([EMPTY, METAL | {"ch2_ii_deg": METAL["ch2_ii_deg"] + 120}], "channel 2 the metal plate echoes differently"),
    ],
)
def test_unusable_standards_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        calibrated(rows)


@pytest.mark.parametrize("polarisations", [("1j", "1j"), ("0", "1"), ("nan", "1"), ("left", "right")])
def test_unusable_polarisations_are_refused(polarisations):
    with pytest.raises(InputError, match="polarisations"):
        CalibrationSetup.of({"frequency": "10GHz", "polarisations": polarisations}, "The command")


def test_the_store_refuses_what_it_does_not_hold():
    with pytest.raises(NotFoundError, match="expert calibrate"):
        load_calibration()
    save_calibration(calibrated(standard_rows()), "line-2")
    with pytest.raises(NotFoundError, match="Did you mean 'line-2'"):
        load_calibration("line2")
    with pytest.raises(InputError, match="made at 10 GHz"):
        load_calibration("line-2", 9e9)
    with pytest.raises(InputError, match="can't name a calibration"):
        load_calibration("../line-2")


def test_the_first_format_opens_and_a_newer_one_is_refused(home):
    (home / "calibrations").mkdir(parents=True)
    (home / "calibrations" / "old.json").write_text(FORMAT_1)
    (home / "calibrations" / "new.json").write_text(FORMAT_1.replace('version": 1', 'version": 2'))
    assert load_calibration("old").matrices(np.full((2, 2), 2.0)) == pytest.approx(-np.eye(2))
    with pytest.raises(BundleError, match="newer release"):
        load_calibration("new")
    assert ["error" in summary for summary in list_calibrations()] == [True, False]
