"""Stored calibrations: `calibrations/<name>.json`, one for each rig."""

import math
import re
from pathlib import Path

from pydantic import ValidationError

from expert.errors import BundleError, ExpertError, InputError, NotFoundError, UnavailableError, did_you_mean, invalid
from expert.instruments.calibration import Calibration
from expert.instruments.frequency import frequency_text
from expert.system.files import check_portable, read_file, write_file
from expert.system.home import home
from expert.types import Row

DEFAULT_NAME = "default"


def save_calibration(calibration: Calibration, name: str | None = None) -> Row:
    """Store `calibration` in place of any other of that name, and return its summary."""
    path = _path(name)
    check_portable(path.stem, "calibration")
    write_file(path, calibration.model_dump_json(indent=1).encode())
    return {"name": path.stem} | calibration.summary()


def load_calibration(name: str | None = None, frequency_hz: float | None = None) -> Calibration:
    """The stored calibration `name`, or the default one. With a frequency, one made at another is refused."""
    path = _path(name)
    try:
        calibration = Calibration.model_validate_json(read_file(path))
    except (FileNotFoundError, NotADirectoryError) as error:
        known = _names()
        remedy = did_you_mean(path.stem, known) if known else "Raw readings need one: run `expert calibrate`."
        raise NotFoundError(f"There is no calibration {path.stem!r}. {remedy}", "calibration") from error
    except OSError as error:
        raise UnavailableError(f"Can't read {path}: {error.strerror}. Check its permissions.") from error
    except ValidationError as error:
        fault = f"{invalid(error, str(path))}. It is damaged, or from a newer release. Calibrate again."
        raise BundleError(fault, "calibration") from error
    if frequency_hz is not None and not math.isclose(frequency_hz, calibration.frequency_hz, rel_tol=1e-6):
        raise InputError(
            f"The calibration {path.stem!r} was made at {frequency_text(calibration.frequency_hz)}, and doesn't hold "
            f"at {frequency_text(frequency_hz)}. Leave the frequency out, or calibrate at this one.",
            "frequency",
        )
    return calibration


def list_calibrations() -> list[Row]:
    """Each stored calibration's name, with its summary or the `error` that keeps it from use."""
    summaries = []
    for name in _names():
        try:
            summaries.append({"name": name} | load_calibration(name).summary())
        except ExpertError as error:
            summaries.append({"name": name, "error": str(error)})
    return summaries


def _names() -> list[str]:
    return sorted(path.stem for path in _path(None).parent.glob("*.json"))


def _path(name: str | None) -> Path:
    name = DEFAULT_NAME if name is None else name
    if not re.fullmatch(r"\w[\w.-]{0,59}", name):
        raise InputError(
            f"{name!r} can't name a calibration. Use up to 60 letters, digits, '_', '-' and '.'.", "calibration"
        )
    return home() / "calibrations" / f"{name}.json"
