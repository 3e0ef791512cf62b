"""Reading champions from an MLflow server over its REST API, so that a station can pull without MLflow installed."""

import base64
import json
import os
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlencode, urlsplit
from urllib.request import Request, urlopen

from expert.bundle import Bundle
from expert_training.tracking.location import BUNDLE_FOLDER, CHAMPION, KIND_TAG, Champion, out_of_reach, read_version

_TIMEOUT_S = 30
_PAGE_SIZE = 100
_ABSENT = (b"RESOURCE_DOES_NOT_EXIST", b"INVALID_PARAMETER_VALUE")  # no such model; no such alias


class Server:
    def __init__(self, uri: str) -> None:
        parts = urlsplit(uri)
        self._uri = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
        self._authorization = _authorization(unquote(parts.username or ""), unquote(parts.password or ""))

    def names(self) -> list[str]:
        names = []
        query = {"max_results": _PAGE_SIZE}
        while True:
            page = self._api("search", query, absent=())
            for model in page.get("registered_models", ()):
                if any(tag["key"] == KIND_TAG for tag in model.get("tags", ())):
                    names.append(model["name"])
            if not page.get("next_page_token"):
                return sorted(names)
            query["page_token"] = page["next_page_token"]

    def champion(self, name: str) -> Champion | None:
        found = self._api("alias", {"name": name, "alias": CHAMPION}).get("model_version")
        return Champion(int(found["version"]), found.get("run_id", "")) if found else None

    def download(self, name: str, version: int) -> tuple[Bundle, bytes]:
        def read(file: str) -> bytes:
            query = {"name": name, "version": version, "path": f"{BUNDLE_FOLDER}/{file}"}
            return self._get("model-versions/get-artifact", query)

        return read_version(read, name, version)

    def _api(self, route: str, query: dict[str, Any], absent: tuple[bytes, ...] = _ABSENT) -> dict[str, Any]:
        try:
            return json.loads(self._get(f"api/2.0/mlflow/registered-models/{route}", query, absent) or b"{}")
        except ValueError as error:
            raise out_of_reach("what answers there is not an MLflow server") from error

    def _get(self, route: str, query: dict[str, Any], absent: tuple[bytes, ...] = _ABSENT) -> bytes:
        """The body, which is empty if MLflow answers with one of the `absent` error codes."""
        try:
            request = Request(f"{self._uri}/{route}?{urlencode(query)}")
            if self._authorization:
                request.add_unredirected_header("Authorization", self._authorization)
            with urlopen(request, timeout=_TIMEOUT_S) as response:
                return response.read()
        except HTTPError as error:
            with error:
                body = error.read()
            if any(code in body for code in absent):
                return b""
            raise out_of_reach(_refusal(error, body)) from error
        except (OSError, HTTPException, ValueError) as error:
            raise out_of_reach(error) from error


def _refusal(error: HTTPError, body: bytes) -> str:
    """MLflow gives its reason in the body: as JSON, or as plain text for a host that it doesn't allow."""
    if error.headers.get_content_type() == "text/plain":
        return f"{error} ({body.decode(errors='replace').strip()})"
    with suppress(ValueError, LookupError, TypeError):
        return f"{error} ({json.loads(body)['message']})"
    return str(error)


def _authorization(user: str, password: str) -> str | None:
    """From the URI, or the same variables that MLflow's own client reads."""
    user = user or os.environ.get("MLFLOW_TRACKING_USERNAME", "")
    password = password or os.environ.get("MLFLOW_TRACKING_PASSWORD", "")
    token = os.environ.get("MLFLOW_TRACKING_TOKEN")
    if user and password:
        return f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"
    return f"Bearer {token}" if token else None
