"""Where MLflow is, and where things are in it. Reading this needs no MLflow."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from expert.bundle import Bundle
from expert.errors import UnavailableError
from expert.home import home
from expert.store import REPORT_FILE

CHAMPION = "champion"
"""The alias of the live version."""

KIND_TAG = "expert.kind"
"""Marks our models among those of a shared server."""

BUNDLE_FOLDER = "data/bundle"
"""Inside a version's MLflow model."""


class Champion(NamedTuple):
    version: int
    run_id: str
    """Empty if the version was registered by hand, with no run."""


class Origin(Protocol):
    """Where a station gets its champions from."""

    def names(self) -> list[str]: ...

    def champion(self, name: str) -> Champion | None: ...

    def download(self, name: str, version: int) -> tuple[Bundle, bytes]:
        """A version's bundle, checked, and its report."""


def chosen_uri() -> str | None:
    """The tracking store that the user chose, if any."""
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def embedded_database() -> Path:
    return home() / "mlflow.db"


def read_version(read: Callable[[str], bytes], name: str, version: int) -> tuple[Bundle, bytes]:
    """The bundle and the report, from a function that reads the files of `BUNDLE_FOLDER`."""
    return Bundle.from_files(read, f"of {name!r}, version {version}, in MLflow"), read(REPORT_FILE)


def out_of_reach(fault: object) -> UnavailableError:
    remedy = "Check MLFLOW_TRACKING_URI and the server." if chosen_uri() else "Check the disk and EXPERT_HOME."
    first_line = str(fault).strip().partition("\n")[0][:300]
    message = f"Can't use MLflow at {chosen_uri() or embedded_database()}: {first_line}. {remedy}"
    return UnavailableError(re.sub(r"(?<=://)[^/\s]*@", "", message))  # a URI may hold a password
