"""An MLflow server's REST API: a station pulls without MLflow installed, and a rollback does not wait to import it."""

import base64
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlencode, urlsplit
from urllib.request import Request, urlopen

from expert.inference.bundle import Bundle
from expert.store.model_store import Promotion
from expert_training.registry.tracking import location
from expert_training.registry.tracking.location import BUNDLE_FOLDER, CHAMPION, KIND_TAG, Version

_TIMEOUT_S = 30
_PAGE_SIZE = 100
_ABSENT = (b"RESOURCE_DOES_NOT_EXIST", b"INVALID_PARAMETER_VALUE")  # no such model; no such alias
_CLIENT_SETTINGS = ("MLFLOW_TRACKING_AUTH", "MLFLOW_TRACKING_AWS_SIGV4", "MLFLOW_WORKSPACE")
_CLIENT_TLS_SETTINGS = (
    "MLFLOW_TRACKING_CLIENT_CERT_PATH",
    "MLFLOW_TRACKING_INSECURE_TLS",
    "MLFLOW_TRACKING_SERVER_CERT_PATH",
    "REQUESTS_CA_BUNDLE",
)


def needs_mlflow_client(uri: str) -> bool:
    """Whether the user reaches the server with settings that only MLflow's own client reads."""
    with suppress(OSError, RuntimeError):  # a service's user may have no home
        if (Path.home() / ".mlflow" / "credentials").exists():
            return True
    return any(map(os.environ.get, _CLIENT_SETTINGS + (_CLIENT_TLS_SETTINGS if uri.startswith("https") else ())))


class Server:
    """A `RegistryClient` for `uri`. `tracking` is the server that holds the runs' files, if that is another one."""

    def __init__(self, uri: str, tracking: "Server | None" = None) -> None:
        parts = urlsplit(uri)
        self._uri = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
        self._authorization = _authorization(unquote(parts.username or ""), unquote(parts.password or ""))
        self._tracking = tracking

    def names(self) -> list[str]:
        return sorted(model["name"] for model in self._search("registered_models", {}) if KIND_TAG in _tags(model))

    def versions(self, name: str) -> list[Version]:
        found = self._search("model_versions", {"filter": f"name = '{name}'"})  # a model's name holds no quote
        return sorted(_version(each) for each in found if each["name"] == name and each.get("run_id"))

    def champion(self, name: str) -> Version | None:
        found = self._api("registered-models/alias", {"name": name, "alias": CHAMPION}, _ABSENT).get("model_version")
        return _version(found) if found else None

    def set_champion(self, name: str, version: int) -> None:
        self._api("registered-models/alias", {"name": name, "alias": CHAMPION, "version": str(version)}, post=True)

    def note_promotion(self, name: str, promotion: Promotion) -> None:
        key, value = location.promotion_tag(promotion)
        fields = {"name": name, "version": str(promotion.version), "key": key, "value": value}
        self._api("model-versions/set-tag", fields, post=True)

    def download(self, name: str, version: int) -> tuple[Bundle, bytes]:
        server, route, folder = self, "model-versions/get-artifact", BUNDLE_FOLDER
        fields: dict[str, Any] = {"name": name, "version": version}
        if self._tracking and (runs := [each.run_id for each in self.versions(name) if each.number == version]):
            server, route, folder, fields = self._tracking, "get-artifact", f"model/{folder}", {"run_id": runs[0]}
        return location.read_version(
            lambda file: server._request(route, fields | {"path": f"{folder}/{file}"}), name, version
        )

    def _search(self, subject: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
        query = query | {"max_results": _PAGE_SIZE}
        while True:
            page = self._api(f"{subject.replace('_', '-')}/search", query)
            yield from page.get(subject, ())
            if not page.get("next_page_token"):
                return
            query["page_token"] = page["next_page_token"]

    def _api(
        self, route: str, fields: dict[str, Any], absent: tuple[bytes, ...] = (), *, post: bool = False
    ) -> dict[str, Any]:
        try:
            return dict(json.loads(self._request(f"api/2.0/mlflow/{route}", fields, absent, post=post) or b"{}"))
        except (ValueError, TypeError) as error:
            raise location.out_of_reach("what answers there is not an MLflow server") from error

    def _request(
        self, route: str, fields: dict[str, Any], absent: tuple[bytes, ...] = _ABSENT, *, post: bool = False
    ) -> bytes:
        """Send a request, and return the body. That is empty if MLflow answers with one of the `absent` error codes."""
        try:
            url = f"{self._uri}/{route}"
            if post:
                request = Request(url, json.dumps(fields).encode(), {"Content-Type": "application/json"})
            else:
                request = Request(f"{url}?{urlencode(fields)}")
            if self._authorization:
                request.add_unredirected_header("Authorization", self._authorization)
            with urlopen(request, timeout=_TIMEOUT_S) as response:
                return response.read()
        except HTTPError as error:
            with error:
                body = error.read()
            if any(code in body for code in absent):
                return b""
            raise location.out_of_reach(_refusal(error, body)) from error
        except (OSError, HTTPException, ValueError) as error:
            raise location.out_of_reach(error) from error


def _version(entity: dict[str, Any]) -> Version:
    return Version(int(entity["version"]), entity.get("run_id", ""), _tags(entity))


def _tags(entity: dict[str, Any]) -> dict[str, str]:
    return {tag["key"]: tag.get("value", "") for tag in entity.get("tags", ())}


def _refusal(error: HTTPError, body: bytes) -> str:
    """The error with MLflow's reason, which the body has as JSON, or as plain text for a host that isn't allowed."""
    if error.headers.get_content_type() == "text/plain":
        return f"{error} ({body.decode(errors='replace').strip()})"
    with suppress(ValueError, LookupError, TypeError):
        return f"{error} ({json.loads(body)['message']})"
    return str(error)


def _authorization(user: str, password: str) -> str | None:
    """The Authorization header, from the URI's credentials or the variables that MLflow's own client reads."""
    user = user or os.environ.get("MLFLOW_TRACKING_USERNAME", "")
    password = password or os.environ.get("MLFLOW_TRACKING_PASSWORD", "")
    token = os.environ.get("MLFLOW_TRACKING_TOKEN")
    if user and password:
        return f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"
    return f"Bearer {token}" if token else None
