"""MLflow's address, and the names of our tags and files in it. Importing this needs no MLflow."""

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
"""Where the bundle is, inside a version's MLflow model."""

BUNDLE_TAG = "expert.card_sha256"
"""A version's tag that holds the digest of its bundle."""

TAG_LENGTH = 5000
_LIVE_TAG = "expert.live."


class Version(NamedTuple):
    """A registered model version. `run_id` is empty if it was registered by hand, with no run."""

    number: int
    run_id: str
    tags: Mapping[str, str]

    @property
    def was_live(self) -> bool:
        return any(key.startswith(_LIVE_TAG) for key in self.tags)

    def is_bundle(self, bundle: Bundle) -> bool:
        """Whether this version holds that bundle, by checksum. An imported bundle may share its number with another."""
        return self.tags.get(BUNDLE_TAG) == bundle_digest(bundle)


class RegistryClient(Protocol):
    """What MLflow's own client and the REST client both do: enough to follow the champions, and to move an alias."""

    def names(self) -> list[str]:
        """Our models among the registered ones."""

    def versions(self, name: str) -> list[Version]:
        """The model's versions that came from a run, oldest first."""

    def champion(self, name: str) -> Version | None:
        """The version that has the `champion` alias, if any."""

    def download(self, name: str, version: int) -> tuple[Bundle, bytes]:
        """A version's bundle, checked against its checksums, and its report."""

    def note_promotion(self, name: str, promotion: Promotion) -> None:
        """Tag the version with when it went live, and why."""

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
    """The key and value of a version's tag that records when it went live, and why."""
    return f"{_LIVE_TAG}{promotion.time:%Y%m%dT%H%M%S.%fZ}", promotion.reason[:TAG_LENGTH]


def embedded_database() -> Path:
    return home() / "mlflow.db"


def read_version(read: Callable[[str], bytes], name: str, version: int) -> tuple[Bundle, bytes]:
    """A version's bundle and report, given a function that reads the files of `BUNDLE_FOLDER`."""
    return bundle_from_files(read, f"of {name!r}, version {version}, in MLflow"), read(REPORT_FILE)


def out_of_reach(fault: object) -> UnavailableError:
    """The error to raise for any fault of MLflow's, with its address and without any password."""
    chosen = {name: uri for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI") if (uri := os.environ.get(name))}
    remedy = f"Check {', '.join(chosen)} and the server." if chosen else "Check the disk and EXPERT_HOME."
    first_line = str(fault).strip().partition("\n")[0][:300]
    where = " and ".join(dict.fromkeys(chosen.values())) or embedded_database()
    message = f"Can't use MLflow at {where}: {first_line}. {remedy}"
    return UnavailableError(re.sub(r"(?<=://)[^/\s]*@", "", message))  # a URI may hold a password
