"""Where MLflow is, and where things are in it. Reading this needs no MLflow."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from expert.errors import UnavailableError
from expert.inference.bundle import CARD_FILE, Bundle
from expert.inference.kinds import bundle_from_files
from expert.store.model_store import REPORT_FILE, Promotion
from expert.system.home import home

CHAMPION = "champion"
"""The alias of the live version."""

KIND_TAG = "expert.kind"
"""Marks our models among those of a shared server."""

BUNDLE_FOLDER = "data/bundle"
"""Inside a version's MLflow model."""

BUNDLE_TAG = "expert.card_sha256"
"""On a version: which bundle it is."""

TAG_LENGTH = 5000
_LIVE_TAG = "expert.live."


class Version(NamedTuple):
    """A registered model version, with the run that made it."""

    number: int
    run_id: str
    tags: Mapping[str, str]

    @property
    def was_live(self) -> bool:
        return any(key.startswith(_LIVE_TAG) for key in self.tags)

    def is_bundle(self, bundle: Bundle) -> bool:
        """Whether this version holds that bundle, by checksum. An imported bundle may share its number with another."""
        return self.tags.get(BUNDLE_TAG) == bundle_digest(bundle)


class Champion(NamedTuple):
    """The version that has the `champion` alias."""

    version: int
    run_id: str
    """Empty if the version was registered by hand, with no run."""


class ChampionSource(Protocol):
    """Where a station gets its champions from."""

    def names(self) -> list[str]: ...

    def champion(self, name: str) -> Champion | None: ...

    def download(self, name: str, version: int) -> tuple[Bundle, bytes]:
        """A version's bundle, checked, and its report."""


class Publisher(Protocol):
    """Where a change of the live version is made known."""

    def versions(self, name: str) -> list[Version]: ...

    def note_promotion(self, name: str, promotion: Promotion) -> None: ...

    def set_champion(self, name: str, version: int) -> None: ...


def tracking_uri() -> str | None:
    """The tracking store that the user chose, if any."""
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def chosen_uri() -> str | None:
    """The registry that the user chose, if any. As in MLflow, it is by default the tracking store's."""
    return os.environ.get("MLFLOW_REGISTRY_URI") or tracking_uri()


def is_server(uri: str | None) -> bool:
    """Whether the URI names a server that speaks MLflow's REST API."""
    return (uri or "").startswith(("http://", "https://"))


def bundle_digest(bundle: Bundle) -> str:
    """The value of `BUNDLE_TAG`. The card holds the graphs' checksums."""
    return hashlib.sha256(bundle.to_files()[CARD_FILE]).hexdigest()


def promotion_tag(promotion: Promotion) -> tuple[str, str]:
    """The key and value that keep, on a version, when it went live and why."""
    return f"{_LIVE_TAG}{promotion.time:%Y%m%dT%H%M%S.%fZ}", promotion.reason[:TAG_LENGTH]


def embedded_database() -> Path:
    return home() / "mlflow.db"


def read_version(read: Callable[[str], bytes], name: str, version: int) -> tuple[Bundle, bytes]:
    """A version's bundle and report, given a function that reads the files of `BUNDLE_FOLDER`."""
    return bundle_from_files(read, f"of {name!r}, version {version}, in MLflow"), read(REPORT_FILE)


def out_of_reach(fault: object) -> UnavailableError:
    """The error for any fault of MLflow's."""
    chosen = {name: uri for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI") if (uri := os.environ.get(name))}
    remedy = f"Check {', '.join(chosen)} and the server." if chosen else "Check the disk and EXPERT_HOME."
    first_line = str(fault).strip().partition("\n")[0][:300]
    where = " and ".join(dict.fromkeys(chosen.values())) or embedded_database()
    message = f"Can't use MLflow at {where}: {first_line}. {remedy}"
    return UnavailableError(re.sub(r"(?<=://)[^/\s]*@", "", message))  # a URI may hold a password
