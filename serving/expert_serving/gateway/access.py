"""Who may ask. Every path needs a key unless it is listed here, so a new route is closed by default."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlsplit

from fastapi import Depends, Request
from starlette.exceptions import HTTPException

from expert.errors import UnavailableError
from expert.system.logs import log
from expert_serving.gateway.keys import KeyRing, Role, digest
from expert_serving.settings import Settings, is_loopback

_PUBLIC_PATHS = {"/", "/docs", "/openapi.json", "/health/live", "/health/ready", "/v2/health/live", "/v2/health/ready"}
_PUBLIC_FOLDER = "/console/"  # the console's own scripts and styles, which hold no data


class Caller(NamedTuple):
    name: str | None
    role: Role | None


def is_public(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") and (path in _PUBLIC_PATHS or path.startswith(_PUBLIC_FOLDER))


class Access:
    """Decides who may make a request, from its Host, Origin and API key."""

    def __init__(self, settings: Settings) -> None:
        self._on_loopback = is_loopback(settings.host)
        self._allowed_hosts = {host.lower() for host in settings.allowed_hosts}
        self._ring = KeyRing()
        self._callers: dict[str, Caller] = {}
        self._fault: str | None = None
        self.needs_key = settings.needs_keys
        self.refresh()

    def refresh(self) -> None:
        """Take up added and revoked keys. Revoking the last one locks the service; it does not open it."""
        try:
            keys = self._ring.read()
        except UnavailableError as error:  # any key may have been revoked, so none is taken
            if str(error) != self._fault:
                log("keys unreadable", "error", reason=str(error))
            self._fault = str(error)
            return
        self._callers = {key.sha256: Caller(key.name, key.role) for key in keys}
        self.needs_key = self.needs_key or bool(self._callers)
        self._fault = None

    def check_keys(self) -> None:
        """Raise while the keys can't be read."""
        if self._fault:
            raise UnavailableError(
                "keys.json is unreadable or damaged, so every request is refused. The service's log has the cause."
            )

    def admit(self, method: str, path: str, headers: Mapping[bytes, bytes]) -> Caller:
        """The caller of a request that is allowed. Raises for any other."""
        host = headers.get(b"host", b"localhost")
        if self._on_loopback and not _names_loopback(host) and _host_name(host) not in self._allowed_hosts:
            # A web page can point its own name at 127.0.0.1, and then read the answers.
            raise HTTPException(403, "The Host header names another site. Use localhost, or serve with --allow-host.")
        if method not in ("GET", "HEAD") and self._is_cross_site(host, headers):
            raise HTTPException(403, "The Origin is another site. Only the service's own pages may write to it.")
        if not self.needs_key and not self._fault:
            return Caller(None, "engineer")
        if is_public(method, path):
            return Caller(None, None)
        self.check_keys()
        scheme, _, bearer = headers.get(b"authorization", b"").partition(b" ")
        secret = bearer.strip() if scheme.lower() == b"bearer" else headers.get(b"x-api-key", b"")
        if caller := self._callers.get(digest(secret)):
            return caller
        raise HTTPException(
            401,
            "This needs a valid API key, sent as `Authorization: Bearer KEY`. Make one with `expert keys add`.",
            {"WWW-Authenticate": "Bearer"},
        )

    def _is_cross_site(self, host: bytes, headers: Mapping[bytes, bytes]) -> bool:
        if headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site"):
            return True
        origin = headers.get(b"origin")
        if origin is None:
            return False
        origin_host = origin.partition(b"://")[2]
        return origin_host.lower() != host.lower() and _host_name(origin_host) not in self._allowed_hosts


def _host_name(host: bytes) -> str:
    try:
        return urlsplit(f"//{host.decode('latin-1')}").hostname or ""
    except ValueError:
        return ""


@lru_cache(maxsize=16)
def _names_loopback(host: bytes) -> bool:
    return is_loopback(_host_name(host))


def caller_of(request: Request) -> Caller:
    """The caller that the gateway admitted for this request."""
    caller: Caller = request.scope["expert.caller"]
    return caller


async def _require_engineer(request: Request) -> None:
    if caller_of(request).role != "engineer":
        raise HTTPException(403, "This needs a key with the engineer role. A station's key asks and confirms.")


ENGINEER = Depends(_require_engineer)
"""Goes in the `dependencies` of every route that trains, promotes or deletes."""
